"""Files of new speeds, turn penalties and weights, OSRM's traffic files among them."""

from typing import NamedTuple

import numpy as np

from chtool.files.text import PathLike, decode_text, display_name, read_bytes
from chtool.runtime.jit import Array
from chtool.tables.headers import ARC_WEIGHTS, SEGMENT_SPEEDS, TURN_PENALTIES, WAY_SPEEDS, Form
from chtool.tables.sheet import Sheet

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
    sheet = _open(path, SEGMENT_SPEEDS, WAY_SPEEDS)
    return _changes(sheet, 0, MAX_SPEED, f"is not between 0 and {MAX_SPEED:,} km/h")


def read_turns(path: PathLike) -> ChangeFile:
    """Penalties in seconds, which may be negative or infinite. A key is from, via and to."""
    sheet = _open(path, TURN_PENALTIES)
    sheet.require_clear_marks(sheet.form.roles[-1])
    return _changes(sheet, np.finfo(float).min, np.inf, "is infinitely negative")


def read_weights(path: PathLike, *, text_ids: bool = False) -> ChangeFile:
    """Weights, infinite for a closed arc. A key is from and to."""
    sheet = _open(path, ARC_WEIGHTS, text_ids=text_ids)
    sheet.require_clear_marks(sheet.form.roles[-1])
    return _changes(sheet, 0, np.inf, "is negative: to close an arc, write inf")


def _open(path: PathLike, *forms: Form, text_ids: bool = False) -> Sheet:
    name = display_name(path)
    return Sheet(decode_text(read_bytes(path), name), name, forms, text_ids=text_ids)


def _changes(sheet: Sheet, low: float, high: float, out_of_range: str) -> ChangeFile:
    *key_roles, value_role = sheet.form.roles
    problems = sheet.new_problems()
    keys = np.column_stack([sheet.ids(role, problems) for role in key_roles])
    values = sheet.numbers(value_role, problems)
    sheet.mark((values < low) | (values > high), value_role, problems, lambda cell: out_of_range)
    good = np.ones(len(values), bool)
    good[list(problems)] = False
    by_line = {int(sheet.lines[row]): problems[row] for row in sorted(problems)}
    return ChangeFile(sheet.name, keys[good], values[good], sheet.lines[good], by_line)
