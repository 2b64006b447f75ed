"""Reading the time that a tour spends at each of its stops."""

from typing import TYPE_CHECKING

import numpy as np

from chtool.engine.inputs.amounts import amounts_in
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import require_no_problems
from chtool.tables.headers import role_named

if TYPE_CHECKING:
    from chtool.tables.readers import Table

_MOST_MINUTES = 365 * 24 * 60


def seconds_at_stops(table: "Table", minutes: float | str) -> Array:
    """Return the seconds spent at each row of a table of stops, whose first row is the start.

    `minutes` is the name of a column, or one number for every stop but the start.
    """
    if isinstance(minutes, str):
        return 60 * _minutes_in(table, minutes)
    if not 0 <= minutes <= _MOST_MINUTES:
        raise Error(
            f"the minutes at a stop must be from 0 to {_MOST_MINUTES:,}, not {minutes:.10g}."
        )
    seconds = np.full(len(table), 60.0 * minutes)
    seconds[:1] = 0
    return seconds


def _minutes_in(table: "Table", column: str) -> Array:
    minutes = amounts_in(table, [column], empty_is_zero=True)[:, 0]
    role = role_named(column)
    problems: dict[int, str] = {}
    table.add_problems(minutes < 0, role, problems, lambda cell: "is negative")
    too_long = minutes > _MOST_MINUTES
    table.add_problems(too_long, role, problems, lambda cell: "is more minutes than a year has")
    require_no_problems(table, problems)
    return minutes
