"""Reading what places and trips count for, such as jobs, people or tonnes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn

if TYPE_CHECKING:
    from chtool.tables.readers import Table


def amounts_given(
    weights: Any, count: int, what: str, *, max_ndim: int = 1, empty_is_zero: bool = False
) -> Array:
    """Check a caller's `weights` for `count` places or trips, which errors call `what`.

    Returns float64[count], or perhaps [count, columns] if `max_ndim` is 2. None gives ones.
    """
    if weights is None:
        return np.ones(count)
    try:
        amounts = _floats_or_nan(weights)
    except (OverflowError, TypeError, ValueError):
        raise Error(f"weights must be numbers, one for each of the {what}.") from None
    if not 1 <= amounts.ndim <= max_ndim or len(amounts) != count or 0 in amounts.shape[1:]:
        raise Error(f"weights has the shape {amounts.shape}, for {count:,} {what}.")
    if empty_is_zero and (is_empty := np.isnan(amounts)).any():
        _warn_of_empty(f"weights[{np.argwhere(is_empty)[0, 0]}]", int(is_empty.sum()))
        amounts[is_empty] = 0
    not_finite = np.argwhere(~np.isfinite(amounts))
    if len(not_finite):
        index = tuple(not_finite[0])
        raise Error(f"weights[{index[0]}] is {amounts[index]}; it must be finite.")
    return amounts


def _floats_or_nan(values: Any) -> Array:
    """Convert to float64, with NaN for each missing value, such as pandas' NA."""
    try:
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        from chtool.tables.columns import cell_text, is_empty_text

        cells = np.array(values, object)
        numbers = [np.nan if is_empty_text(cell_text(cell)) else cell for cell in cells.flat]
        return np.array(numbers, np.float64).reshape(cells.shape)


def _warn_of_empty(first: str, count: int) -> None:
    more = f", like {count - 1:,} more" if count > 1 else ""
    warn(f"{first} is empty. It counts as 0{more}.")


def amounts_in(table: "Table", columns: list[str], *, empty_is_zero: bool = False) -> Array:
    """Read these columns of a table as float64[rows, columns]. No columns give one of ones.

    A bad cell is an error, since a sum without it would be wrong.
    """
    from chtool.tables.checks import chosen_role, require_no_problems
    from chtool.tables.columns import is_empty_text
    from chtool.tables.headers import role_named

    amounts = []
    problems: dict[int, str] = {}
    for column in columns:
        role = role_named(column)
        chosen_role(table, column, role)
        table.require_unambiguous_decimals(role)
        numbers = table.numbers(role, {})
        if empty_is_zero and np.isnan(numbers).any():
            is_empty = np.array([is_empty_text(text) for text in table.texts(role)])
            numbers[is_empty] = 0
            if is_empty.any():
                first = f"{table.where(int(is_empty.argmax()))}: {column}"
                _warn_of_empty(first, int(is_empty.sum()))
        table.add_problems(np.isnan(numbers), role, problems, lambda cell: "is not a number")
        table.add_problems(~np.isfinite(numbers), role, problems, lambda cell: "is not finite")
        amounts.append(numbers)
    require_no_problems(table, problems)
    return np.stack(amounts, axis=1) if amounts else np.ones((len(table), 1))
