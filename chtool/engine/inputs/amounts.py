"""Reading what places and trips count for, such as jobs, people or tonnes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

if TYPE_CHECKING:
    from chtool.tables.readers import Table


def amounts_given(weights: Any, count: int, what: str, *, max_ndim: int = 1) -> Array:
    """Check a caller's `weights` for `count` places or trips, which errors call `what`.

    Returns float64[count], or perhaps [count, columns] if `max_ndim` is 2. None gives ones.
    """
    if weights is None:
        return np.ones(count)
    try:
        amounts = np.array(weights, np.float64, order="C")
    except (TypeError, ValueError):
        raise Error(f"weights must be numbers, one for each of the {what}.") from None
    if not 1 <= amounts.ndim <= max_ndim or len(amounts) != count or 0 in amounts.shape[1:]:
        raise Error(f"weights has the shape {amounts.shape}, for {count:,} {what}.")
    not_finite = np.argwhere(~np.isfinite(amounts))
    if len(not_finite):
        index = tuple(not_finite[0])
        raise Error(f"weights[{index[0]}] is {amounts[index]}; it must be finite.")
    return amounts


def amounts_in(table: "Table", columns: list[str]) -> Array:
    """Read these columns of a table as float64[rows, columns]. No columns give one of ones.

    A bad cell is an error, since a sum without it would be wrong.
    """
    from chtool.tables.checks import chosen_role, require_no_problems
    from chtool.tables.headers import role_named

    amounts = []
    problems: dict[int, str] = {}
    for column in columns:
        role = role_named(column)
        chosen_role(table, column, role)
        table.require_unambiguous_decimals(role)
        numbers = table.numbers(role, problems)
        table.add_problems(~np.isfinite(numbers), role, problems, lambda cell: "is not finite")
        amounts.append(numbers)
    require_no_problems(table, problems)
    return np.stack(amounts, axis=1) if amounts else np.ones((len(table), 1))
