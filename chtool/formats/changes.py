"""Files of new speeds, turn penalties and weights, OSRM's traffic files among them."""

from typing import NamedTuple

import numpy as np

from chtool.core.jit import Array
from chtool.formats.layouts import ARC_WEIGHTS, SEGMENT_SPEEDS, TURN_PENALTIES, WAY_SPEEDS, Layout
from chtool.formats.table import Table
from chtool.formats.text import PathLike, decode_text, display_name, read_bytes

#: In km/h. A greater number is an id in the wrong column, as when a turn file is given for speeds.
MAX_SPEED = 10_000


class ChangeFile(NamedTuple):
    """The good rows of a file, in order."""

    name: str
    keys: Array  # int64[n, k], or str[n, k] for text ids: what each row changes
    values: Array  # float64[n]
    lines: Array  # int64[n]
    problems: dict[int, str]  # what is wrong with each row that was left out, by line


def read_speeds(path: PathLike) -> ChangeFile:
    """Speeds in km/h. A key is two OSM nodes, from and to, or one OSM way."""
    table = _open(path, SEGMENT_SPEEDS, WAY_SPEEDS)
    return _changes(table, 0, MAX_SPEED, f"is not between 0 and {MAX_SPEED:,} km/h")


def read_turns(path: PathLike) -> ChangeFile:
    """Penalties in seconds, which may be negative or infinite. A key is from, via and to."""
    table = _open(path, TURN_PENALTIES)
    table.require_clear_marks(table.layout.roles[-1])
    return _changes(table, np.finfo(float).min, np.inf, "is infinitely negative")


def read_weights(path: PathLike, *, text_ids: bool = False) -> ChangeFile:
    """Weights, infinite for a closed arc. A key is from and to."""
    table = _open(path, ARC_WEIGHTS, text_ids=text_ids)
    table.require_clear_marks(table.layout.roles[-1])
    return _changes(table, 0, np.inf, "is negative: to close an arc, write inf")


def _open(path: PathLike, *layouts: Layout, text_ids: bool = False) -> Table:
    name = display_name(path)
    return Table(decode_text(read_bytes(path), name), name, layouts, text_ids=text_ids)


def _changes(table: Table, low: float, high: float, out_of_range: str) -> ChangeFile:
    *key_roles, value_role = table.layout.roles
    problems = table.new_problems()
    keys = np.column_stack([table.ids(role, problems) for role in key_roles])
    values = table.numbers(value_role, problems)
    table.mark((values < low) | (values > high), value_role, problems, lambda cell: out_of_range)
    good = np.ones(len(values), bool)
    good[list(problems)] = False
    by_line = {int(table.lines[row]): problems[row] for row in sorted(problems)}
    return ChangeFile(table.name, keys[good], values[good], table.lines[good], by_line)
