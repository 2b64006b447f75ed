"""Reading files of new speeds, turn penalties and arc weights, including OSRM's traffic files."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chtool.files.text import PathLike
from chtool.runtime.jit import Array
from chtool.tables.frames import as_frame
from chtool.tables.headers import ARC_WEIGHTS, SEGMENT_SPEEDS, TURN_PENALTIES, WAY_SPEEDS
from chtool.tables.readers import Table, open_table

#: In km/h. A greater number is an id in the wrong column, as when a turn file is given for speeds.
MAX_SPEED = 10_000


class ChangeFile(NamedTuple):
    """The valid rows of a file, in order, and the problems of the other rows."""

    name: str
    keys: Array  # int64[n, k], or str[n, k] for text ids: what each row changes
    values: Array  # float64[n]
    lines: Array  # int64[n], the line that each row is on
    problems: dict[int, str]  # what is wrong with each row that was left out, by line


def read_speeds(path: PathLike) -> ChangeFile:
    """Read speeds in km/h, keyed by two OSM nodes (from and to) or by one OSM way."""
    return _parse_speeds(open_table(path, [SEGMENT_SPEEDS, WAY_SPEEDS]))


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
    forms = [TURN_PENALTIES] if name == "turns" else [SEGMENT_SPEEDS, WAY_SPEEDS]
    if frame is None or not frame.fit(forms):
        return None
    if name == "turns":
        return _parse_changes(frame, -np.inf, np.inf, "")
    return _parse_speeds(frame)


def _parse_speeds(table: Table) -> ChangeFile:
    return _parse_changes(table, 0, MAX_SPEED, f"is not between 0 and {MAX_SPEED:,} km/h")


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
    good = np.ones(len(values), bool)
    good[list(problems)] = False
    by_line = {int(table.lines[row]): problems[row] for row in sorted(problems)}
    return ChangeFile(table.name, keys[good], values[good], table.lines[good], by_line)
