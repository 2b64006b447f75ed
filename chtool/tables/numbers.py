"""Parsing the numbers in cells of text, however they were typed.

A kernel parses the simple forms, `-8.61` and `-8,61`. Python parses the few cells that are left,
such as those with a Unicode minus sign, an exponent or thousands separators. A *mark* is the
decimal point or decimal comma.
"""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array, kernel
from chtool.tables.columns import Text

_PLUS, POINT, COMMA, _MINUS, _ZERO, _NINE = b"+.,-09"
_MINUS_SIGNS = re.compile("[\u2010-\u2014\u2212]")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,3})?|inf|infinity)", re.I)
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ '\u2019.,])[0-9]{3}(?:\2[0-9]{3})*)([.,][0-9]+)?")
_MAX_DIGITS = 18  # so many always fit in an int64
_POWERS = 10 ** np.arange(_MAX_DIGITS + 1, dtype=np.int64)


class ParsedNumbers(NamedTuple):
    """A column's cells as the kernel parses them: each value is `digits / 10**decimals`."""

    digits: Array  # int64, with the sign
    decimals: Array  # int64, or -1 where the kernel could not parse the cell
    mark: Array  # uint8: POINT, COMMA or 0

    @classmethod
    def of(cls, cells: Text) -> "ParsedNumbers":
        digits = np.zeros(len(cells), np.int64)
        decimals = np.full(len(cells), -1, np.int64)
        mark = np.zeros(len(cells), np.uint8)
        _parse_simple(cells.data, cells.starts, cells.ends, digits, decimals, mark)
        return cls(digits, decimals, mark)

    @property
    def unparsed_rows(self) -> Array:
        """The rows that the kernel left to Python."""
        return np.flatnonzero(self.decimals < 0)

    @property
    def like_thousands(self) -> Array:
        """A mask of the cells, such as 1,250 or 1.250, whose mark could separate thousands."""
        size = np.abs(self.digits)
        return (self.decimals == 3) & (size >= 10**3) & (size < 10**6)


def read_floats(cells: Text) -> Array:
    """Return each cell's value, or NaN if it is no number. A lone comma is a decimal comma."""
    parsed = ParsedNumbers.of(cells)
    values = parsed.digits / _POWERS[parsed.decimals]
    rows = parsed.unparsed_rows
    values[rows] = [float(plain_form(cell) or "nan") for cell in cells.take(rows).tolist()]
    return values


def read_integers(cells: Text) -> tuple[Array, Array]:
    """Return each cell's value, and a mask of those that are surely integers. The others are 0."""
    parsed = ParsedNumbers.of(cells)
    values, fraction = np.divmod(parsed.digits, _POWERS[parsed.decimals])
    whole = (parsed.decimals >= 0) & (fraction == 0) & ~parsed.like_thousands
    for row in parsed.unparsed_rows.tolist():
        number = Decimal(plain_form(cells[row]) or "nan")
        # A spreadsheet that saved 1.23457E+11 has dropped digits.
        complete = number.is_finite() and int(number.as_tuple().exponent) <= 0
        if complete and abs(number) < 2**63 and number == int(number):
            values[row], whole[row] = int(number), True
    return np.where(whole, values, 0), whole


def plain_form(cell: str) -> str | None:
    """Return a cell's number as text that `float` accepts, or None if the cell is no number."""
    if not cell.isascii():
        cell = _MINUS_SIGNS.sub("-", unicodedata.normalize("NFKC", cell))
        cell = cell.strip().removesuffix("\N{DEGREE SIGN}").rstrip()
    plain = cell.replace(",", ".")
    if _NUMBER.fullmatch(plain) and plain.isascii():
        return plain
    if grouped := _GROUPED.fullmatch(cell):
        whole, separator, fraction = grouped.groups("")
        if not fraction.startswith(separator):
            return whole.replace(separator, "") + fraction.replace(",", ".")
    return None


def require_unambiguous_decimals(
    cells: Text, usual: int, name: str, where: Callable[[int], str]
) -> None:
    """Raise an error if a cell such as 1,250 or 1.250 could be a fraction or over a thousand.

    Such a cell is a fraction if its mark is the only one that the other cells use or, if they use
    none, the `usual` one. For the message, `name` names the column and `where` names a row.
    """
    parsed = ParsedNumbers.of(cells)
    marks = _decimal_marks(cells, parsed) or {usual}
    ambiguous = parsed.like_thousands
    if len(marks) == 1:
        ambiguous &= parsed.mark != marks.pop()
    if ambiguous.any():
        row = int(ambiguous.argmax())
        cell = cells[row]
        raise Error(
            f"{where(row)}: the {name} {quoted(cell)} could be {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}. Save the file with decimal points and without thousands "
            "separators."
        )


def _decimal_marks(cells: Text, parsed: ParsedNumbers) -> set[int]:
    """Return the decimal marks that a column uses in cells that are not ambiguous."""
    marks = set(np.unique(parsed.mark[~parsed.like_thousands]).tolist()) - {0}
    for cell in cells.take(parsed.unparsed_rows).tolist():
        if "." in (plain_form(cell) or ""):
            marks.add(COMMA if cell.rfind(",") > cell.rfind(".") else POINT)
    return marks


def with_plain_numbers(cells: Text) -> Text:
    """Return the cells with each number in `plain_form`.

    Decimal commas are overwritten with points in the bytes of `cells` itself.
    """
    parsed = ParsedNumbers.of(cells)
    commas = parsed.mark == COMMA
    cells.data[cells.ends[commas] - parsed.decimals[commas] - 1] = POINT
    rows = parsed.unparsed_rows
    rewritten = {}
    for row, cell in zip(rows.tolist(), cells.take(rows).tolist(), strict=True):
        plain = plain_form(cell)
        if plain and plain != cell:
            rewritten[row] = plain
    return cells.replace(rewritten)


def needs_plain_numbers(cells: Text, decimal_commas: bool) -> bool:
    """Return whether a column of unknown meaning should go through `with_plain_numbers`.

    It should if it holds only numbers, and some have a Unicode minus sign or a decimal comma.
    `decimal_commas` says whether the file is known to use decimal commas.
    """
    parsed = ParsedNumbers.of(cells)
    commas = bool((parsed.mark == COMMA).any())
    if commas and (not decimal_commas or (parsed.mark == POINT).any()):
        return False
    needed = commas
    for row in np.flatnonzero((parsed.decimals < 0) & (cells.sizes > 0)).tolist():
        cell = cells[row]
        if plain_form(cell) is None:
            return False
        needed |= bool(_MINUS_SIGNS.match(cell)) or (decimal_commas and "," in cell)
    return needed


@kernel
def _parse_simple(
    data: Array, starts: Array, ends: Array, digits: Array, decimals: Array, marks: Array
) -> None:
    """Parse each cell that is an optional sign and then digits, with at most one mark.

    For any other cell, `digits`, `decimals` and `marks` are left as they are.
    """
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        negative = at < end and data[at] == _MINUS
        has_sign = negative or (at < end and data[at] == _PLUS)
        at += has_sign
        value = count = after_mark = mark = 0
        while at < end:
            byte = int(data[at])
            if _ZERO <= byte <= _NINE and count < _MAX_DIGITS:
                value = 10 * value + byte - _ZERO
                count += 1
                after_mark += mark != 0  # counted without a branch
            elif mark == 0 and (byte == POINT or byte == COMMA):  # noqa: SIM109
                mark = byte
            else:
                break
            at += 1
        if at == end and count > 0:
            digits[row] = -value if negative else value
            decimals[row] = after_mark
            marks[row] = mark
