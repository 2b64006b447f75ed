"""GMNS, the General Modeling Network Specification: a table of links, and one of nodes.

A model's links carry their own lengths and speeds, so those are the costs, and turns take no time.
"""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from chtool.core.csr import owners
from chtool.network.geometry import metres
from chtool.network.interface import Network
from chtool.osm.access import Access
from chtool.osm.profile import Profile, load_profile
from chtool.osm.rules import OTHER_PROFILE, WayRule, read_way
from chtool.readers.columns import Columns, distinct, role_of
from chtool.readers.edge_lists import Edges, read_weights
from chtool.readers.gmns_files import GEOMETRY_ID, LENGTH_UNITS, Folder, split_uses
from chtool.readers.lines import Lines, lines_of, shapes_of, stored
from chtool.readers.link_attributes import read_attributes
from chtool.readers.nodes import (
    Ends,
    degrees_from_lines,
    has_coordinates,
    listed_degrees,
    open_nodes,
    read_ends,
)
from chtool.readers.options import ROLES, Options
from chtool.readers.report import Report
from chtool.readers.street_lines import NAME, integer_ids
from chtool.readers.streets import Streets, joined_by_id
from chtool.readers.way_rules import USUAL_CLASS, class_tags, with_speeds
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.headers import VERTEX, Form, Role, normalized_name
from chtool.tables.oneways import ALONG, BOTH, NEITHER
from chtool.tables.readers import Table
from chtool.tables.shapes import parse_geometries

FROM, TO = role_of("from", "from_node_id"), role_of("to", "to_node_id")
#: `node_id` is the key, whatever other ids a node has, such as `osm_node_id`.
_NODE_ID = Role("node", frozenset(["nodeid"]), VERTEX.spellings | VERTEX.fallbacks)
_LINK_ID = role_of("id", "link_id")
_DIRECTED = role_of("oneway", "directed")
_SPEED = role_of("speed", "free_speed")
_USES = role_of("allowed_uses", "allowed_uses")
_CLASS = role_of("class", "facility_type", "link_type_name")
_LENGTH = role_of("length", "length")
_TOLL = role_of("toll", "toll")

#: A table of links has its ends, and one of the columns that only this format has.
FORMS = [Form((FROM, TO, role)) for role in (_DIRECTED, _SPEED, _USES)]

_IS_DIRECTED = dict.fromkeys(["1", "true", "yes"], True) | dict.fromkeys(
    ["0", "false", "no"], False
)
#: The uses that stand for each kind of profile.
_OWN_USES = {
    "walk": {"walk", "foot", "ped", "pedestrian"},
    "bike": {"bike", "bicycle"},
    "truck": {"truck", "hgv"},
    "car": {"car", "sov"},
}
_OTHER_USES = {"bus", "hov", "hov2", "hov3+", "none", "parking", "rail", "shoulder", "transit"}
#: OSM's classes for the kinds of facility that models commonly have.
_FACILITIES = {
    "freeway": "motorway",
    "interstate": "motorway",
    "expressway": "trunk",
    "highway": "trunk",
    "ramp": "motorway_link",
    "onramp": "motorway_link",
    "offramp": "motorway_link",
    "arterial": "primary",
    "collector": "tertiary",
    "local": "residential",
    "bikeway": "cycleway",
    "sidewalk": "footway",
    "crosswalk": "footway",
}
_FITS = 1.3  # the factor within which lengths in some unit agree with their lines
_FITS_WELL = 1.1


def read_gmns(table: Table, path: str | os.PathLike[str] | None, options: Options) -> Network:
    """Make roads of the links. `path` is their file's, beside which the other tables are sought.

    With a chosen weight, text for node ids, or no coordinates, it makes a plain graph.
    """
    options.allow_only("a GMNS network", "coordinates", "weight", "speed_unit", "crs", *ROLES[:-1])
    report = Report()
    columns, folder = Columns(table, options, report), Folder(path, report)
    config = folder.config()
    ends, lines, degrees = _locate(
        columns, folder, config.crs if options.crs is None else options.crs
    )
    free_turns = dict.fromkeys(["u_turn_s", "turn_s", "crossing_turn_s", "sharp_turn_s"], 0.0)
    profile = replace(load_profile(options.profile, options.driving_side), **free_turns)  # type: ignore[arg-type]
    is_directed = _are_directed(columns)
    rules, rule = _rules(columns, is_directed, profile, folder.use_groups())
    attributes = _attributes(columns)
    if folder.path("movement.csv"):
        report.note("movement.csv is not read, so every turn is allowed.")

    is_open = np.array([not each.skipped for each in rules], np.bool_)[rule]
    direction = np.where(is_open, np.where(is_directed, ALONG, BOTH), NEITHER)
    edges = Edges(ends, np.zeros(len(table)), direction, degrees, lines, attributes)
    if options.weight is not None:
        edges.cost = read_weights(table, options.weight, report)
        return _plain_graph(edges, table, profile, report)

    drawn_m = None if degrees is None else _drawn_metres(lines, ends, degrees)
    length_m, unit = _lengths(columns, config.length_unit, drawn_m)
    kmh = columns.speeds(_SPEED, config.speed_unit, "mph" if unit in ("ft", "mi") else "kmh")
    if without := np.count_nonzero(np.isnan(kmh) & is_open):
        report.note(f"Links with no speed, which take the profile's: {without:,}.")
    rules, rule = with_speeds(rules, rule, kmh, profile)

    if degrees is None or ends.are_text:
        by_time = options.metric == "time"
        pace = 3.6 / np.array([each.forward_kmh or math.inf for each in rules])[rule]
        edges.cost = length_m * pace if by_time else length_m
        why = "its node ids are text" if ends.are_text else "it has no coordinates (see --crs)"
        report.note(f"This is a plain graph in {'seconds' if by_time else 'metres'}, as {why}.")
        return _plain_graph(edges, table, profile, report)

    names = [(name, "") for name in columns.texts(NAME)]
    streets = Streets(table.name, profile, options.metric, report, rules, rule, names)
    streets.length_m, streets.attributes = length_m, attributes
    if column := columns.use(_LINK_ID):
        streets.way_ids = integer_ids(column)
        if streets.way_ids is None:
            report.note("Link ids are not all integers, so ways are numbered by row, from 0.")
        else:
            attributes["link_id"] = streets.way_ids
    return joined_by_id(streets, lines, ends, degrees, is_directed)


def _plain_graph(edges: Edges, table: Table, profile: Profile, report: Report) -> Network:
    if closed := np.count_nonzero(edges.direction == NEITHER):
        report.note(f"Links that are closed to the {profile.name} profile: {closed:,}.")
    return edges.graph(report.finish(table.name))


def _locate(columns: Columns, folder: Folder, crs: Any) -> tuple[Ends, Lines, Array | None]:
    """Return the links' nodes and lines, and the nodes' (lat, lon) rows if they can be had."""
    table, options, report = columns.table, columns.options, columns.report
    given = options.coordinates
    if given is None and (given := folder.path("node.csv")):
        report.column("nodes", given.name)
    nodes = None if given is None else open_nodes(given, _NODE_ID)
    roles = [columns.find(role) for role in (FROM, TO)]
    if not (roles[0] and roles[1]):
        raise Error(f"{table.name} needs a column for each of from_node_id and to_node_id.")
    ends = read_ends(table, (roles[0].role, roles[1].role), nodes, report, _NODE_ID)

    shapes, own_crs = shapes_of(table, crs, report)
    geometry_ids = columns.find(GEOMETRY_ID)
    if geometry_ids and any(geometry_ids.texts) and (listed := folder.geometries()) is not None:
        texts = np.array([listed.get(key) for key in geometry_ids.texts], object)
        shapes = np.where(np.equal(shapes, None), parse_geometries(texts), shapes)  # type: ignore[call-overload]
    if crs is not None:
        report.column("crs", str(crs))

    no_lines = lines_of(np.full(len(table), None), None, table.name)
    if nodes is not None and has_coordinates(nodes):
        degrees = listed_degrees(nodes, ends, crs)
        lines = no_lines if degrees is None else lines_of(shapes, own_crs, table.name)
    else:
        lines = lines_of(shapes, own_crs, table.name)
        degrees = degrees_from_lines(ends, lines)
    if 0 < (straight := np.count_nonzero(lines.sizes == 0)) < len(table):
        report.note(f"Links with no line that can be read, which go straight: {straight:,}.")
    return ends, lines, degrees


def _are_directed(columns: Columns) -> Array:
    column = columns.use(_DIRECTED)
    if column is None:
        columns.report.note("There is no column directed, so each link is one-way.")
        return np.ones(len(columns.table), np.bool_)
    words = [text.lower() for text in column.texts]
    unknown = (
        text for text, word in zip(column.texts, words, strict=True) if word not in _IS_DIRECTED
    )
    columns.report.values("Values of directed not understood", "taken as one-way", unknown)
    return np.array([_IS_DIRECTED.get(word, True) for word in words], np.bool_)


def _rules(
    columns: Columns, is_directed: Array, profile: Profile, groups: dict[str, list[str]]
) -> tuple[list[WayRule], Array]:
    """A link is open by its allowed uses or, if it lists none, by its kind of facility."""
    report, own_uses = columns.report, _OWN_USES[_kind_of(profile)]
    known_uses = _OTHER_USES.union(groups, *groups.values(), *_OWN_USES.values())
    cells = zip(columns.texts(_USES), columns.texts(_CLASS), is_directed.tolist(), strict=True)
    kinds, kind = distinct(cells)
    rules = []
    for (text, facility, directed), rows in zip(kinds, np.bincount(kind).tolist(), strict=True):
        tags = class_tags(_FACILITIES.get(normalized_name(facility), facility))
        usual = read_way(profile, {"highway": USUAL_CLASS, "oneway": "no"})
        by_class = read_way(profile, tags | {"oneway": "no"}) if tags else usual
        suits_class = not by_class.skipped and not by_class.pushed[0]
        if uses := split_uses(text):
            unknown = (use for use in uses if use not in known_uses)
            report.values("Allowed uses not understood", "ignored", unknown, rows)
            is_open = not own_uses.isdisjoint(_expanded(uses, groups))
        else:
            outcome = "open or closed by their facility type" if tags else "taken as open"
            report.values("Links with no allowed uses", outcome, [facility], rows)
            is_open = suits_class

        kmh = (by_class if suits_class else usual).forward_kmh if is_open else 0.0
        access = Access.YES if kmh else Access.NO
        rules.append(
            usual._replace(
                forward=access,
                forward_kmh=kmh,
                backward=Access.NO if directed else access,
                backward_kmh=0.0 if directed else kmh,
                skipped="" if kmh else OTHER_PROFILE,
                highway=tags["highway"] if tags else facility,
            )
        )
    return rules, kind


def _kind_of(profile: Profile) -> str:
    if not profile.drives:
        return "bike" if profile.cycles else "walk"
    return "truck" if "hgv" in profile.modes else "car"


def _expanded(uses: list[str], groups: dict[str, list[str]]) -> set[str]:
    """Return the uses, with all that their groups hold."""
    found, waiting = set[str](), list(uses)
    while waiting:
        if (use := waiting.pop()) not in found:
            found.add(use)
            waiting += groups.get(use, ())
    return found


def _attributes(columns: Columns) -> dict[str, Array]:
    """The specification's capacity is that of one lane."""
    attributes = read_attributes(columns)
    if (toll := columns.numbers(_TOLL)) is not None:
        attributes["toll"] = toll
    if "capacity" in attributes and "lanes" in attributes:
        attributes["capacity"] = attributes["capacity"] * np.fmax(attributes["lanes"], 1)
    return attributes


def _drawn_metres(lines: Lines, ends: Ends, degrees: Array) -> Array:
    """Return the length of each link's line, or of the straight way between its nodes."""
    nodes, line = stored(degrees), owners(lines.first)
    straight = metres(*nodes[ends.tail].T, *nodes[ends.head].T)
    pieces = metres(*lines.points[:-1].T, *lines.points[1:].T) * (line[:-1] == line[1:])
    return np.where(lines.sizes > 0, np.bincount(line[1:], pieces, len(straight)), straight)


def _lengths(columns: Columns, stated: str | None, drawn_m: Array | None) -> tuple[Array, str]:
    """Return each link's metres, and the unit of the file. An empty length is that of the line."""
    table, report = columns.table, columns.report
    column = columns.find(_LENGTH)
    given = columns.numbers_in(column, "length") if column else np.full(len(table), np.nan)
    is_missing = np.isnan(given)
    if drawn_m is None and is_missing.any():
        where = table.where(int(np.argmax(is_missing)))
        raise Error(f"{where}: this link has no length, and there are no coordinates. See --crs.")
    if missing := np.count_nonzero(is_missing):
        report.note(f"Links with no length, which take that of their line: {missing:,}.")
    unit = stated or "m"
    if column and not is_missing.all():
        unit = _length_unit(given, drawn_m, stated, report)
        report.column("length", column.title, unit)
    return np.where(is_missing, 0 if drawn_m is None else drawn_m, given * LENGTH_UNITS[unit]), unit


def _length_unit(given: Array, drawn_m: Array | None, stated: str | None, report: Report) -> str:
    """Take the stated unit, unless the lines show it to be far off, as miles are for feet."""
    if drawn_m is None or not (usable := (given > 0) & (drawn_m > 0)).any():
        if stated:
            return stated
        unit = "m" if np.nanmedian(given) > 20 else "km"
        report.note(f"Lengths are taken to be in {unit}, by their size. Say so in config.csv.")
        return unit

    metres_per_unit = float(np.median(drawn_m[usable] / given[usable]))
    misfit = {
        unit: max(size / metres_per_unit, metres_per_unit / size)
        for unit, size in LENGTH_UNITS.items()
    }
    best = min(misfit, key=misfit.__getitem__)
    unit = stated or best
    if stated and misfit[stated] > 100 and misfit[best] < _FITS:
        report.note(
            f"config.csv says {stated}, but lengths are taken in {best}, which fits the lines."
        )
        unit = best
    elif not stated:
        report.note(f"Lengths are taken to be in {best}, which fits the lines best.")
    if best != unit and misfit[best] < _FITS_WELL:
        report.note(f"Lengths are in {unit}, as config.csv says, but {best} would fit the lines.")
    elif misfit[unit] > 2:
        report.note(
            f"In {unit}, lengths differ from the lines' by a factor of {misfit[unit]:,.1f}."
        )
    return unit
