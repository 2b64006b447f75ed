"""Street centre lines from a GIS, taken as OSM's ways. They join where they share a point."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from chtool.core.components import connected_components
from chtool.core.csr import offsets
from chtool.files.text import quoted
from chtool.network.geometry import PER_DEGREE
from chtool.osm.extraction import build_roads
from chtool.osm.profile import Profile
from chtool.osm.reader import Nodes, Ways
from chtool.osm.rules import WayRule, read_node, read_way
from chtool.osm.summary import Summary
from chtool.osm.values import parse_speed
from chtool.osm.vocabulary import HIGHWAYS, NOT_BUILT
from chtool.roads.candidates import candidates
from chtool.roads.network import Roads
from chtool.roads.segments import start_points
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.checks import chosen_role
from chtool.tables.headers import ONEWAY, SPEED, Role, role_named
from chtool.tables.numbers import plain_form
from chtool.tables.oneways import AGAINST, ALONG, BOTH, NEITHER, directions
from chtool.tables.readers import Table
from chtool.tables.shapes import LINES, in_degrees, wrong_geometry_reason

_CLASS = Role("highway", frozenset(["highway"]), frozenset(["fclass"]))
_FLOW_TAGS = {
    ALONG: {"oneway": "yes"},
    AGAINST: {"oneway": "-1"},
    BOTH: {"oneway": "no"},
    NEITHER: {"access": "no"},
}
_NEAR_MISS_M = 2.0
_WELL_CONNECTED = 0.9  # of the segments, in the largest part


def roads_from_lines(
    table: Table, profile: Profile, metric: str, speed: str | None, oneway: str | None
) -> Roads:
    """A way's id is the position of its row, from 0. Nodes are numbered from 1."""
    shapes, system = table.shapes()
    summary = Summary()
    is_line = np.isin(shapely.get_type_id(shapes), LINES) & ~shapely.is_empty(shapes)
    if not is_line.any():
        why = f": {wrong_geometry_reason(shapes[0], 'a line')}" if len(shapes) else ""
        raise Error(f"{table.name} has no street lines{why}.")
    if len(others := np.flatnonzero(~is_line).tolist()):
        summary.skip("ways", "not lines", len(others))
        more = f", like {len(others) - 1:,} more" * (len(others) > 1)
        why = wrong_geometry_reason(shapes[others[0]], "a line")
        warn(f"{table.where(others[0])} is left out{more}: {why}.")
    used = {"speed": chosen_role(table, speed, SPEED), "oneway": chosen_role(table, oneway, ONEWAY)}
    rules, rule = _rules(table, profile, used["speed"], used["oneway"])
    for each, count in zip(rules, np.bincount(rule[is_line]).tolist(), strict=False):
        summary.skip("ways", each.skipped, count)

    rows = np.flatnonzero(is_line & np.array([not each.skipped for each in rules])[rule])
    lines, part_of = shapely.get_parts(
        in_degrees(shapes[rows], system, table.name), return_index=True
    )
    points, line = shapely.get_coordinates(lines, return_index=True)
    spots, node = np.unique(
        np.rint(points * PER_DEGREE).astype(np.int32, order="C").view(np.int64), return_inverse=True
    )
    lon, lat = spots.view(np.int32).reshape(-1, 2).T.copy()
    every, row = np.arange(len(spots)), rows[part_of]
    nodes = Nodes(
        every + 1, every >= 0, lat, lon, np.zeros(len(spots), np.uint32), [read_node(profile, {})]
    )
    names = table.texts(role_named("name")) if table.has(role_named("name")) else [""] * len(table)
    first = offsets(np.bincount(line, minlength=len(lines)))
    ways = Ways(
        row,
        rule[row],
        rules,
        first,
        node.ravel().astype(np.uint32),
        row.astype(np.uint32),
        [(name, "") for name in names],
    )

    roads = build_roads([(ways, nodes, [])], profile, metric, summary, table.name)
    joins: dict[str, Any] = _joins(roads) | {
        "columns": {name: role is not None for name, role in used.items()}
    }
    if joins["largest_share"] < _WELL_CONNECTED:
        warn(
            f"{table.name} falls into {joins['parts']:,} parts, and the largest has only "
            f"{joins['largest_share']:.0%} of the segments. Lines join only where they share a "
            "point."
        )
    return replace(roads, about=roads.about | {"lines": joins})


def _rules(
    table: Table, profile: Profile, speed: Role | None, oneway: Role | None
) -> tuple[list[WayRule], Array]:
    """The distinct ones, and each row's. A line with no known class is a residential street."""
    blank = [""] * len(table)
    classes = table.texts(_CLASS) if table.has(_CLASS) else blank
    speeds = table.texts(speed) if speed else blank
    flows = directions(table, oneway).tolist() if oneway else [BOTH] * len(table)
    numbers: dict[tuple[str, str, int], int] = {}
    rule = np.array(
        [numbers.setdefault(key, len(numbers)) for key in zip(classes, speeds, flows, strict=True)],
        np.uint32,
    )
    rules = []
    for number, (highway, text, flow) in enumerate(numbers):
        kmh = parse_speed(_plainly(text))
        if kmh is None and text.strip() not in ("", "0", "none", "signals"):
            raise Error(
                f"{table.where(int(np.argmax(rule == number)))}: {quoted(text)} is not a speed in "
                "km/h."
            )
        found = read_way(profile, _class_tags(highway) | _FLOW_TAGS[flow])
        if kmh is not None:  # for those who go at their own pace it is only a limit
            given = [
                min(kmh, profile.max_kmh if profile.drives else own) if own else 0.0
                for own in (found.forward_kmh, found.backward_kmh)
            ]
            found = found._replace(forward_kmh=given[0], backward_kmh=given[1])
        rules.append(found)
    return rules, rule


def _plainly(text: str) -> str:
    return f"{float(number):f}" if (number := plain_form(text)) else text


def _class_tags(text: str) -> dict[str, str]:
    """Geofabrik writes a track's grade after its class."""
    highway, _, grade = text.strip().lower().partition("_grade")
    if highway not in HIGHWAYS and highway not in NOT_BUILT:
        return {"highway": "residential"}
    return {"highway": highway} | ({"tracktype": f"grade{grade}"} if grade else {})


def _joins(roads: Roads) -> dict[str, Any]:
    segments = roads.segments
    junction, first = np.asarray(segments.junction), np.asarray(segments.first_leaving)
    sizes = np.bincount(
        connected_components(len(first) - 1, junction[::2], junction[1::2])[junction[::2]]
    )
    loose = start_points(segments, segments.leaving[first[:-1][np.diff(first) == 1]]) * 1.0
    near = candidates(roads, roads.geography.degrees(loose), 2, _NEAR_MISS_M)
    misses = roads.geography.degrees(loose[near.found[1::2]])
    return {
        "parts": int(np.count_nonzero(sizes)),
        "largest_share": float(sizes.max() / sizes.sum()),
        "near_misses": len(misses),
        "near_miss": misses[:1].ravel().tolist(),
    }
