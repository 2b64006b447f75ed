"""Reading files of new speeds, turn penalties and arc weights, including OSRM's traffic files."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chtool.core.units import KMH_PER_MPH
from chtool.files.text import PathLike, quoted
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.frames import as_frame
from chtool.tables.headers import (
    ARC_WEIGHTS,
    FACTOR,
    SEGMENT_FACTORS,
    SEGMENT_SPEEDS,
    SPEED_TYPE,
    TURN_PENALTIES,
    WAY_FACTORS,
    WAY_SPEEDS,
    normalized_name,
)
from chtool.tables.readers import Table, open_table

#: In km/h. A greater number is an id in the wrong column, as when a turn file is given for speeds.
MAX_SPEED = 10_000
#: A greater factor is a percentage, or a speed.
MAX_FACTOR = 10

_SPEED_FORMS = [SEGMENT_SPEEDS, WAY_SPEEDS, SEGMENT_FACTORS, WAY_FACTORS]
#: The words in a column `speed_type`, as `normalized_name` returns them.
_FACTOR_TYPES = ["scale", "factor"]
_UNIT_TYPES = ["kmh", "kph", "mph"]


class ChangeFile(NamedTuple):
    """The valid rows of a file, in order, and the problems of the other rows."""

    name: str
    keys: Array  # int64[n, k], or str[n, k] for text ids: what each row changes
    values: Array  # float64[n]
    lines: Array  # int64[n], the line that each row is on
    problems: dict[int, str]  # what is wrong with each row that was left out, by line
    is_factor: Array | None = None  # bool[n], where a value multiplies the speed and is no km/h


def read_speeds(path: PathLike) -> ChangeFile:
    """Read km/h or factors, keyed by two OSM nodes (from and to) or by one OSM way."""
    return _parse_speeds(open_table(path, _SPEED_FORMS))


def read_turns(path: PathLike) -> ChangeFile:
    """Read turn penalties in seconds, keyed by three OSM nodes: from, via and to.

    A penalty may be negative, or positive infinity.
    """
    table = open_table(path, [TURN_PENALTIES])
    table.require_unambiguous_decimals(table.form.roles[-1])
    return _parse_changes(table, np.finfo(float).min, np.inf, "is infinitely negative")


def read_weights(path: PathLike, *, text_ids: bool = False) -> ChangeFile:
    """Read arc weights, keyed by from and to. An infinite weight closes the arc."""
    table = open_table(path, [ARC_WEIGHTS], text_ids=text_ids)
    table.require_unambiguous_decimals(table.form.roles[-1])
    return _parse_changes(table, 0, np.inf, "is negative: to close an arc, write inf", text_ids)


def changes_from_frame(given: Any, name: str) -> ChangeFile | None:
    """Read speeds or turn penalties from a frame that has the same column names as a file.

    `name` is "speeds" or "turns". Returns None if `given` is not such a frame.
    """
    if isinstance(given, Mapping) and not all(isinstance(key, str) for key in given):
        return None
    frame = as_frame(given, name)
    forms = [TURN_PENALTIES] if name == "turns" else _SPEED_FORMS
    if frame is None or not frame.fit(forms):
        return None
    if name == "turns":
        return _parse_changes(frame, -np.inf, np.inf, "")
    return _parse_speeds(frame)


def _parse_speeds(table: Table) -> ChangeFile:
    """Read a speed for each row, or a factor if the row has only that or its type says so."""
    *key_roles, role = table.form.roles
    problems = table.new_problems()
    keys = np.column_stack([table.ids(key_role, problems) for key_role in key_roles])
    values = table.numbers(role, {})
    is_factor = np.full(len(table), True)
    if role is not FACTOR:
        types = _speed_types(table, problems)
        is_factor = np.isin(types, _FACTOR_TYPES)
        values = np.where(types == "mph", values * KMH_PER_MPH, values)
    if role is not FACTOR and table.has(FACTOR):
        factors = table.numbers(FACTOR, {})
        has_only_factor = (np.array(table.texts(role), object) == "") & ~np.isnan(factors)
        values = np.where(has_only_factor, factors, values)
        is_factor |= has_only_factor
        not_a_factor = has_only_factor & ((values < 0) | (values > MAX_FACTOR))
        table.add_problems(not_a_factor, FACTOR, problems, _why_no_factor)

    table.add_problems(np.isnan(values), role, problems, lambda cell: "is not a number")
    out_of_range = (values < 0) | (values > np.where(is_factor, MAX_FACTOR, MAX_SPEED))
    table.add_problems(out_of_range & is_factor, role, problems, _why_no_factor)
    table.add_problems(
        out_of_range, role, problems, lambda cell: f"is not between 0 and {MAX_SPEED:,} km/h"
    )
    return _good_rows(table, keys, values, problems, is_factor)


def _why_no_factor(cell: str) -> str:
    return f"is not a factor between 0 and {MAX_FACTOR}"


def _speed_types(table: Table, problems: dict[int, str]) -> Array:
    """Return each row's word in the column `speed_type` of r5r's files.

    A column of that name with none of r5r's words is about something else, and is passed over.
    """
    if not table.has(SPEED_TYPE):
        return np.full(len(table), "")
    texts = table.texts(SPEED_TYPE)
    types = np.array([normalized_name(text) for text in texts], object)
    is_known = np.isin(types, _FACTOR_TYPES + _UNIT_TYPES)
    if is_known.any():
        table.add_problems(~is_known, SPEED_TYPE, problems, lambda cell: "is not scale or km/h")
    elif any(texts):
        example = quoted(max(texts))
        warn(f"{table.name}: speed_type {example} is not scale or km/h. All speeds count as km/h.")
    return types


def _parse_changes(
    table: Table, low: float, high: float, out_of_range: str, text_ids: bool = False
) -> ChangeFile:
    """Read the form's last column as the values, and its other columns as the keys.

    A row whose value is not from `low` to `high` is left out, with `out_of_range` as the reason.
    """
    *key_roles, value_role = table.form.roles
    problems = table.new_problems()
    keys = np.column_stack([table.ids(role, problems, as_text=text_ids) for role in key_roles])
    values = table.numbers(value_role, problems)
    table.add_problems(
        (values < low) | (values > high), value_role, problems, lambda cell: out_of_range
    )
    return _good_rows(table, keys, values, problems)


def _good_rows(
    table: Table,
    keys: Array,
    values: Array,
    problems: dict[int, str],
    is_factor: Array | None = None,
) -> ChangeFile:
    good = np.ones(len(values), bool)
    good[list(problems)] = False
    by_line = {int(table.lines[row]): problems[row] for row in sorted(problems)}
    factors = is_factor[good] if is_factor is not None and is_factor[good].any() else None
    return ChangeFile(table.name, keys[good], values[good], table.lines[good], by_line, factors)
