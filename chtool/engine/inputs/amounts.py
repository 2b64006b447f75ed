"""What places and trips count for: jobs, people, tonnes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

if TYPE_CHECKING:
    from chtool.tables.readers import Table


def amounts_given(weights: Any, count: int, what: str, axes: int) -> Array:
    """A caller's, as float64[count] or, with 2 `axes`, [count, columns]. None counts 1 for each."""
    if weights is None:
        return np.ones(count)
    try:
        amounts = np.array(weights, np.float64, order="C")
    except (TypeError, ValueError):
        raise Error(f"weights must be numbers, one for each of the {what}.") from None
    if not 1 <= amounts.ndim <= axes or len(amounts) != count or 0 in amounts.shape[1:]:
        raise Error(f"weights has the shape {amounts.shape}, for {count:,} {what}.")
    if len(wrong := np.argwhere(~np.isfinite(amounts))):
        raise Error(f"weights[{wrong[0][0]}] is {amounts[tuple(wrong[0])]}; it must be finite.")
    return amounts


def amounts_in(table: "Table", columns: list[str]) -> Array:
    """float64[rows, columns]. A bad cell is an error, since a sum without it would be wrong."""
    from chtool.tables.checks import chosen_role, require_no_problems
    from chtool.tables.headers import role_named

    amounts, problems = [], dict[int, str]()
    for column in columns:
        chosen_role(table, column, role := role_named(column))
        table.require_unambiguous_decimals(role)
        amounts.append(table.numbers(role, problems))
        table.add_problems(~np.isfinite(amounts[-1]), role, problems, lambda cell: "is not finite")
    require_no_problems(table, problems)
    return np.stack(amounts, axis=1) if amounts else np.ones((len(table), 1))
