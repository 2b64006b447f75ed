"""Detecting a CSV file's dialect: its separator, where its data starts, and which column is which.

The top of the file is split at each usual separator. The right separator yields a row that names
every column of a form or, if the form needs no header, rows with the right count of numbers.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from chtool.core.limits import MAX_LINE_BYTES
from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.tables.cells import split_rows
from chtool.tables.headers import PLACE_SHAPES, Form, match_header, normalized_name
from chtool.tables.numbers import plain_form

_SEPARATORS = ",;\t|"
_EXCEL_SEPARATOR = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.I)
ROWS_SEARCHED = 100


class Dialect(NamedTuple):
    separator: str
    first_row: int  # the rows above it are titles and the header
    header: list[str]  # empty if there is none
    form: Form
    positions: list[int]  # the column of each of the form's roles


class _Row(NamedTuple):
    """One of the first rows, as one separator splits it."""

    separator: str
    number: int  # counted from 0, among the rows that are not empty
    line: int
    cells: list[str]


def find_dialect(
    content: bytes,
    name: str,
    forms: Sequence[Form],
    text_ids: bool,
    *,
    separators: str = _SEPARATORS,
) -> Dialect:
    """Detect the dialect of a file that is in one of `forms`, or raise an error that says why not.

    If a header fits several forms, the first is taken.
    """
    top = content[: content.rfind(b"\n", 0, 2 * MAX_LINE_BYTES) + 1]
    declared = _EXCEL_SEPARATOR.match(top)
    if declared:
        separators = declared[1].decode()
    samples = [_first_rows(top, separator, name) for separator in separators]
    if not samples[0]:
        raise Error(f"{name} is empty. It needs the columns {_list_forms(forms)}.")
    rows = sorted((row for sample in samples for row in sample), key=lambda row: row.line)
    if declared and len(rows) > 1:
        rows = [row for row in rows if row.line > 1]  # line 1 only declares the separator
    dialect = _with_header(rows, name, forms) or _without_header(samples, name, forms, text_ids)
    if dialect is None:
        raise _header_error(rows, name, forms)
    return dialect


def _first_rows(top: bytes, separator: str, name: str) -> list[_Row]:
    rows = split_rows(top, separator, name)
    lines = rows.lines[:ROWS_SEARCHED].tolist()
    return [_Row(separator, row, line, rows.row(row)) for row, line in enumerate(lines)]


def _with_header(rows: list[_Row], name: str, forms: Sequence[Form]) -> Dialect | None:
    """Return the dialect of the first form that has a header among `rows`, or None."""
    for form in forms:
        for row in rows:
            positions = match_header(form, row.cells, f"{name}, line {row.line}")
            # A lone cell that contains a usual separator was split at the wrong one.
            unsplit = len(row.cells) == 1 and any(mark in row.cells[0] for mark in _SEPARATORS)
            if positions and not unsplit:
                return Dialect(row.separator, row.number + 1, row.cells, form, positions)
    return None


def _without_header(
    samples: list[list[_Row]], name: str, forms: Sequence[Form], text_ids: bool
) -> Dialect | None:
    """Choose the separator and headerless form that most of the first rows fit.

    `samples` holds the first rows as each separator splits them. Returns None if no row fits.
    """
    candidates = [
        ([row for row in sample if _fits(row.cells, form, text_ids)], sample, form)
        # Commas come last and so lose ties, as they may be decimal commas between other separators.
        for sample in reversed(samples)
        for form in forms
        if form.header_optional
    ]
    if not any(fitting for fitting, _, _ in candidates):
        return None
    fitting, sample, form = max(candidates, key=lambda candidate: len(candidate[0]))
    # The data starts at the first row that fits or that begins with a number.
    first = next(row for row in sample if row is fitting[0] or plain_form(row.cells[0]))
    for row in sample[: first.number]:
        # An unknown header may give another order or unit, so it must not be skipped as a title.
        if len(row.cells) >= len(form.roles) and not any(map(_starts_with_digit, row.cells)):
            raise _header_error([row], name, forms)
    return Dialect(first.separator, first.number, [], form, list(range(len(form.roles))))


def _fits(cells: list[str], form: Form, text_ids: bool) -> bool:
    """Return whether a row has the form's width, and numbers wherever the form needs them."""
    width = len(form.roles)
    if len(cells) < width or (len(cells) > width and not form.extra_columns):
        return False
    first_numeric = width - 1 if text_ids else 0
    return all(map(plain_form, cells[first_numeric:width]))


def _starts_with_digit(cell: str) -> bool:
    """Return whether a cell starts like a number or a date, and so is not a column's name."""
    return cell[:1].isdigit()


def _header_error(rows: list[_Row], name: str, forms: Sequence[Form]) -> Error:
    """Make the error for a missing header. It quotes the row that comes closest to being one."""

    def missing(row: _Row, form: Form) -> list[str]:
        header = [normalized_name(cell) for cell in row.cells]
        return [role.name for role in form.roles if not role.positions(header)]

    def closeness(row: _Row, form: Form) -> tuple[int, int]:
        return len(form.roles) - len(missing(row, form)), len(row.cells)

    attempts = ((row, form) for row in rows for form in forms if not form.any_pair)
    row, form = max(attempts, key=lambda attempt: closeness(*attempt))
    where = f"{name}, line {row.line}"
    found = quoted(row.separator.join(row.cells))
    absent = missing(row, form)
    if 0 < len(absent) < len(form.roles):
        cause = f"the header {found} has no column {' or '.join(absent)}"
    elif rows[0].cells[0].startswith("<"):
        where = f"{name}, line {rows[0].line}"
        cause = "this is HTML or XML, not a table"
    else:
        cause = f"expected a header, but found {found}"
    return Error(
        f"{where}: {cause}. Name the columns {_list_forms(forms)}, with commas, semicolons or "
        "tabs between them."
    )


def _list_forms(forms: Sequence[Form]) -> str:
    """List the forms' columns for a message, as in `lat,lon or node`."""
    suggested = [form for form in forms if not form.any_pair and form is not PLACE_SHAPES]
    return " or ".join(map(str, suggested or forms))
