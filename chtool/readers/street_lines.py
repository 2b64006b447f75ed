"""Street centre lines from a GIS, such as those that agencies publish."""

import numpy as np
import shapely

from chtool.osm.profile import Profile, load_profile
from chtool.osm.rules import WayRule
from chtool.readers.columns import Column, Columns, distinct, items, role_of, to_number
from chtool.readers.joins import Levels
from chtool.readers.lines import are_lines, lines_of, shapes_of
from chtool.readers.link_attributes import read_attributes
from chtool.readers.nodes import degrees_from_lines, from_tail_to_head, read_ends
from chtool.readers.options import ROLES, Options
from chtool.readers.report import Report
from chtool.readers.streets import Streets, joined_by_id, joined_by_position
from chtool.readers.way_rules import (
    DIRECTION_TAGS,
    USUAL_CLASS,
    classes_in,
    read_directions,
    rule_of_parts,
    with_speeds,
)
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import require_no_problems
from chtool.tables.headers import ONEWAY, SPEED
from chtool.tables.oneways import BOTH
from chtool.tables.readers import Table
from chtool.tables.shapes import wrong_geometry_reason

NAME = role_of("name", "name", "full_name street_name st_name")
_CLASS = role_of("class", "highway", "fclass class road_class")
_OTHER_SPEEDS = "speed_mph mph max_speed_mph speed_limit speed_limit_mph speed_limit_kmh"
_OTHER_SPEED = role_of(
    "speed", "", f"{_OTHER_SPEEDS} speed_limit_kph posted_speed posted_speed_mph"
)
_LEVEL = role_of("level", "level z_level z_lev")
_START_LEVEL = role_of("from level", "f_zlev from_zlev zlev_from f_elev from_level node_level_f")
_END_LEVEL = role_of("to level", "t_zlev to_zlev zlev_to t_elev to_level node_level_t")


def read_street_lines(table: Table, options: Options) -> Roads:
    """Lines join where they share a point, or at their nodes if columns of those are chosen."""
    options.allow_only("street lines", "speed_unit", "crs", *ROLES)
    report, profile = Report(), load_profile(options.profile, options.driving_side)
    columns = Columns(table, options, report)
    shapes, crs = shapes_of(table, options.crs, report)
    is_line = are_lines(shapes)
    if not is_line.any():
        why = f": {wrong_geometry_reason(shapes[0], 'a line')}" if len(shapes) else ""
        raise Error(f"{table.name} has no street lines{why}.")

    direction = _directions(columns)
    streets = Streets(
        table.name,
        profile,
        options.metric,
        report,
        *_rules(columns, direction, profile),
        names=[(name, "") for name in street_names(columns.texts(NAME))],
        way_ids=chosen_way_ids(columns),
        attributes=per_direction(read_attributes(columns), direction),
    )
    if options.columns.get("from"):
        return _joined_at_nodes(streets, columns, shapes, crs)

    if len(others := np.flatnonzero(~is_line)):
        streets.summary.skip("ways", "not lines", len(others))
        where = table.where(others[0]).removeprefix(f"{table.name}, ")
        why = wrong_geometry_reason(shapes[others[0]], "a line")
        more = f", like {len(others) - 1:,} more" if len(others) > 1 else ""
        report.note(f"The {where} is left out{more}: {why}.")
    rows = streets.usable_rows(is_line)
    parts, part_of = shapely.get_parts(shapes[rows], return_index=True)
    has_points = ~shapely.is_empty(parts)
    lines, row = lines_of(parts[has_points], crs, table.name), rows[part_of[has_points]]
    if options.columns.get("level") == "":
        lines.height_m[:] = np.nan
    return joined_by_position(streets, lines, row, _levels(columns, row))


def street_names(texts: list[str]) -> list[str]:
    """Join the names of merged ways."""
    return [" / ".join(items(text)) if text.startswith(("['", '["')) else text for text in texts]


def chosen_way_ids(columns: Columns) -> Array | None:
    """Return the ids in the column that the user chose, if any. Of a list, the least is taken."""
    title = columns.options.columns.get("id")
    if not title:
        return None
    column = columns.named(title)
    columns.report.column("id", column.title)
    ids = integer_ids(column)
    if ids is None:
        problems: dict[int, str] = {}
        columns.table.ids(column.role, problems)
        require_no_problems(columns.table, problems)
    return ids


def integer_ids(column: Column) -> Array | None:
    """Return each row's id, or the least of its list. None if not all are 64-bit integers."""
    try:
        return np.array([min(map(int, items(text))) for text in column.texts], np.int64)
    except (OverflowError, ValueError):
        return None


def per_direction(attributes: dict[str, Array], direction: Array) -> dict[str, Array]:
    """Halve the lanes of two-way streets, which count both directions, as OSM's do."""
    if "lanes" in attributes:
        attributes["lanes"] = attributes["lanes"] / np.where(direction == BOTH, 2, 1)
    return attributes


def _directions(columns: Columns) -> Array:
    if column := columns.use(ONEWAY):
        return read_directions(columns, column)
    if "oneway" not in columns.options.columns:
        columns.report.note("No column of oneway was used, so all lines are two-way: see --oneway.")
    return np.full(len(columns.table), BOTH)


def _rules(columns: Columns, direction: Array, profile: Profile) -> tuple[list[WayRule], Array]:
    """Return the distinct rules, and each row's."""
    report, chosen = columns.report, columns.options.columns
    class_column = columns.use(_CLASS)
    if class_column is None and "class" not in chosen:
        report.note(
            f"No column of class was used, so all lines are {USUAL_CLASS} streets: see --column."
        )
    classes = class_column.texts if class_column else [USUAL_CLASS] * len(direction)
    kinds, kind = distinct(zip(classes, direction.tolist(), strict=True))
    rules = []
    for (text, flow), rows in zip(kinds, np.bincount(kind).tolist(), strict=True):
        parts = [tags | DIRECTION_TAGS[flow] for tags in classes_in(text, rows, report)]
        if len(parts) > 1:
            report.values("Lines of several classes", "open only if all are", [text], rows)
        rules.append(rule_of_parts(profile, parts))

    speed = SPEED if "speed" in chosen or columns.has(SPEED) else _OTHER_SPEED
    if "speed" not in chosen and not columns.has(speed):
        report.note("No column of speed was used, so speeds are the profile's: see --speed.")
    return with_speeds(rules, kind, columns.speeds(speed), profile)


def _levels(columns: Columns, row: Array) -> Levels | None:
    """Read one column of levels, or one for each end, for the lines of these rows."""
    chosen = columns.options.columns.get("level")
    if chosen is None:
        found = [columns.find(_START_LEVEL), columns.find(_END_LEVEL)]
        found = found if all(found) else [columns.find(_LEVEL)]
    elif "," in chosen and chosen not in columns.table.header:
        found = [columns.named(title) for title in chosen.split(",", 1)]
    else:
        found = [columns.find(_LEVEL)]
    used = [column for column in found if column]
    if not used:
        return None
    columns.report.column("level", ",".join(column.title for column in used))

    # An empty cell is level 0. A word, such as a letter, is a level above all the numbers.
    texts, which = distinct(text for column in used for text in column.texts)
    numbers = np.array([to_number(text) if text else 0.0 for text in texts])
    is_word = ~np.isfinite(numbers)
    numbers[is_word] = numbers[~is_word].max(initial=0) + 1 + np.arange(np.count_nonzero(is_word))
    levels = numbers[which].reshape(len(used), -1)[:, row]
    return Levels(levels[0], levels[-1], of_ends=len(used) == 2)


def _joined_at_nodes(streets: Streets, columns: Columns, shapes: Array, crs: object) -> Roads:
    table, chosen = columns.table, columns.options.columns
    if chosen.get("level"):
        raise Error("lines that join at their nodes need no column for level.")
    roles = tuple(columns.named(chosen[end]).role for end in ("from", "to"))
    ends = read_ends(table, roles, None, streets.report)
    lines = lines_of(shapes, crs, table.name)
    degrees = degrees_from_lines(ends, lines)
    if degrees is None:
        where = table.where(int(np.argmin(lines.sizes)))
        raise Error(f"{where} has no line, so not every node has a place.")

    # One-ways go by the line, so a row whose line runs from its to node swaps its nodes.
    turned = from_tail_to_head(lines, ends, degrees)
    has_line = np.flatnonzero(lines.sizes)
    is_backward = np.zeros(len(table), np.bool_)
    start = lines.first[has_line]
    is_backward[has_line] = (turned.points[start] != lines.points[start]).any(axis=1)
    ends = ends._replace(
        tail=np.where(is_backward, ends.head, ends.tail),
        head=np.where(is_backward, ends.tail, ends.head),
    )
    return joined_by_id(streets, lines, ends, degrees, np.zeros(len(table), np.bool_))
