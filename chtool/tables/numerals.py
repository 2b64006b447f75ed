"""Numbers in cells, however they were typed.

A kernel reads the plain forms, `-8.61` and `-8,61`. Python reads the few cells that are left: a
typeset minus, an exponent, grouped thousands.
"""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array, kernel
from chtool.tables.columns import Text

_PLUS, POINT, COMMA, _MINUS, _ZERO, _NINE = b"+.,-09"
_MINUS_SIGNS = re.compile("[\u2010-\u2014\u2212]")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,3})?|inf|infinity)", re.I)
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ '\u2019.,])[0-9]{3}(?:\2[0-9]{3})*)([.,][0-9]+)?")
_POWERS = 10 ** np.arange(19, dtype=np.int64)


class Numerals(NamedTuple):
    """A column's cells as the kernel reads them: each is `digits / 10**decimals`."""

    digits: Array  # int64, with the sign
    decimals: Array  # int64, or -1 where the cell is not a plain number
    mark: Array  # uint8: POINT, COMMA or 0

    @classmethod
    def of(cls, cells: Text) -> "Numerals":
        count = len(cells)
        read = cls(np.zeros(count, np.int64), np.full(count, -1, np.int64), np.zeros(count, "u1"))
        _read_plain(cells.data, cells.starts, cells.ends, *read)
        return read

    @property
    def unread(self) -> Array:
        """The rows that the kernel left to Python."""
        return np.flatnonzero(self.decimals < 0)

    @property
    def like_thousands(self) -> Array:
        """Which cells, such as 1,250 or 1.250, could as well be grouped thousands."""
        size = np.abs(self.digits)
        return (self.decimals == 3) & (size >= 10**3) & (size < 10**6)


def read_floats(cells: Text) -> Array:
    """Each cell's value, or NaN. A lone comma is a decimal comma."""
    numerals = Numerals.of(cells)
    values = numerals.digits / _POWERS[numerals.decimals]
    rows = numerals.unread
    values[rows] = [float(plain_form(cell) or "nan") for cell in cells.take(rows).tolist()]
    return values


def read_integers(cells: Text) -> tuple[Array, Array]:
    """Each cell's value, or 0, and which cells are beyond doubt whole numbers."""
    numerals = Numerals.of(cells)
    values, fraction = np.divmod(numerals.digits, _POWERS[numerals.decimals])
    whole = (numerals.decimals >= 0) & (fraction == 0) & ~numerals.like_thousands
    for row in numerals.unread.tolist():
        number = Decimal(plain_form(cells[row]) or "nan")
        # A spreadsheet that saved 1.23457E+11 has dropped digits.
        complete = number.is_finite() and int(number.as_tuple().exponent) <= 0
        if complete and abs(number) < 2**63 and number == int(number):
            values[row], whole[row] = int(number), True
    return np.where(whole, values, 0), whole


def plain_form(cell: str) -> str | None:
    """The number in a cell as programs write it, or None if there is none."""
    if not cell.isascii():
        cell = _MINUS_SIGNS.sub("-", unicodedata.normalize("NFKC", cell))
        cell = cell.strip().removesuffix("\N{DEGREE SIGN}").rstrip()
    if _NUMBER.fullmatch(plain := cell.replace(",", ".")) and plain.isascii():
        return plain
    if grouped := _GROUPED.fullmatch(cell):
        whole, separator, fraction = grouped.groups("")
        if not fraction.startswith(separator):
            return whole.replace(separator, "") + fraction.replace(",", ".")
    return None


def require_clear_marks(cells: Text, usual: int, name: str, where: Callable[[int], str]) -> None:
    """Refuse a column where 1,250 or 1.250 could be either a fraction or over a thousand."""
    numerals = Numerals.of(cells)
    marks, unsure = _decimal_marks(cells, numerals) or {usual}, numerals.like_thousands
    if len(marks) == 1:
        unsure &= numerals.mark != marks.pop()
    if unsure.any():
        cell = cells[row := int(unsure.argmax())]
        raise Error(
            f"{where(row)}: the {name} {shown(cell)} could be {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}. Save the file with decimal points and without thousands "
            "separators."
        )


def _decimal_marks(cells: Text, numerals: Numerals) -> set[int]:
    """The decimal marks that a column is seen to use, in cells that leave no doubt."""
    marks = set(np.unique(numerals.mark[~numerals.like_thousands]).tolist()) - {0}
    for cell in cells.take(numerals.unread).tolist():
        if "." in (plain_form(cell) or ""):
            marks.add(COMMA if cell.rfind(",") > cell.rfind(".") else POINT)
    return marks


def with_plain_numbers(cells: Text) -> Text:
    """The cells with their numbers in plain form. Decimal commas are overwritten in place."""
    numerals = Numerals.of(cells)
    commas = numerals.mark == COMMA
    cells.data[cells.ends[commas] - numerals.decimals[commas] - 1] = POINT
    rows = numerals.unread
    typed = zip(rows.tolist(), cells.take(rows).tolist(), strict=True)
    return cells.replace(
        {row: plain for row, cell in typed if (plain := plain_form(cell)) and plain != cell}
    )


def needs_plain_numbers(cells: Text, decimal_commas: bool) -> bool:
    """Whether a column of unknown meaning is all numbers, in a form that programs would refuse."""
    numerals = Numerals.of(cells)
    commas = bool((numerals.mark == COMMA).any())
    if commas and (not decimal_commas or (numerals.mark == POINT).any()):
        return False
    needed = commas
    for row in np.flatnonzero((numerals.decimals < 0) & (cells.sizes > 0)).tolist():
        if plain_form(cell := cells[row]) is None:
            return False
        needed |= bool(_MINUS_SIGNS.match(cell)) or (decimal_commas and "," in cell)
    return needed


@kernel
def _read_plain(
    data: Array, starts: Array, ends: Array, digits: Array, decimals: Array, marks: Array
) -> None:
    """Read each cell that is a sign, then digits with at most one mark. Leave others untouched."""
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        negative = at < end and data[at] == _MINUS
        at += negative or (at < end and data[at] == _PLUS)
        value = count = after_mark = mark = 0
        while at < end:
            byte = int(data[at])
            if _ZERO <= byte <= _NINE and count < 18:
                value = 10 * value + byte - _ZERO
                count += 1
                after_mark += mark != 0
            elif mark == 0 and (byte == POINT or byte == COMMA):  # noqa: SIM109
                mark = byte
            else:
                break
            at += 1
        if at == end and count > 0:
            digits[row] = -value if negative else value
            decimals[row] = after_mark
            marks[row] = mark
