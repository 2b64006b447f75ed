"""Files of new speeds, turn penalties and weights, OSRM's traffic files among them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chtool.files.text import PathLike
from chtool.runtime.jit import Array
from chtool.tables.frames import as_frame
from chtool.tables.headers import ARC_WEIGHTS, SEGMENT_SPEEDS, TURN_PENALTIES, WAY_SPEEDS, Form
from chtool.tables.opening import Table, open_table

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
    return _speeds(_open(path, SEGMENT_SPEEDS, WAY_SPEEDS))


def read_turns(path: PathLike) -> ChangeFile:
    """Penalties in seconds, which may be negative or infinite. A key is from, via and to."""
    table = _open(path, TURN_PENALTIES)
    table.require_clear_marks(table.form.roles[-1])
    return _changes(table, np.finfo(float).min, np.inf, "is infinitely negative")


def read_weights(path: PathLike, *, text_ids: bool = False) -> ChangeFile:
    """Weights, infinite for a closed arc. A key is from and to."""
    table = _open(path, ARC_WEIGHTS, text_ids=text_ids)
    table.require_clear_marks(table.form.roles[-1])
    return _changes(table, 0, np.inf, "is negative: to close an arc, write inf", text_ids)


def by_column_name(given: Any, name: str) -> ChangeFile | None:
    """Speeds or turns in a frame whose columns are named as a file's are."""
    if isinstance(given, Mapping) and not all(isinstance(key, str) for key in given):
        return None
    frame = as_frame(given, name)
    if name == "turns":
        return (
            _changes(frame, -np.inf, np.inf, "")
            if frame is not None and frame.fit([TURN_PENALTIES])
            else None
        )
    return _speeds(frame) if frame is not None and frame.fit([SEGMENT_SPEEDS, WAY_SPEEDS]) else None


def _speeds(table: Table) -> ChangeFile:
    return _changes(table, 0, MAX_SPEED, f"is not between 0 and {MAX_SPEED:,} km/h")


def _open(path: PathLike, *forms: Form, text_ids: bool = False) -> Table:
    return open_table(path, forms, text_ids=text_ids)


def _changes(
    table: Table, low: float, high: float, out_of_range: str, text_ids: bool = False
) -> ChangeFile:
    *key_roles, value_role = table.form.roles
    problems = table.new_problems()
    keys = np.column_stack([table.ids(role, problems, as_text=text_ids) for role in key_roles])
    values = table.numbers(value_role, problems)
    table.mark((values < low) | (values > high), value_role, problems, lambda cell: out_of_range)
    good = np.ones(len(values), bool)
    good[list(problems)] = False
    by_line = {int(table.lines[row]): problems[row] for row in sorted(problems)}
    return ChangeFile(table.name, keys[good], values[good], table.lines[good], by_line)
