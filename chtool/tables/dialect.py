"""Working out how a table was saved: its separator, where its data starts, which column is which.

The top of the file is split at each usual separator. The right one yields a row that names every
column of a form or, for a file that needs no header, rows of the right number of numbers.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from chtool.core.limits import MAX_LINE_BYTES
from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.tables.cells import split_rows
from chtool.tables.headers import PLACE_SHAPES, Form, match, simplified
from chtool.tables.numerals import plain_form

_SEPARATORS = ",;\t|"
_EXCEL_SEPARATOR = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.I)
_ROWS_SEARCHED = 100


class Dialect(NamedTuple):
    separator: str
    first_row: int  # the rows above it are titles and the header
    header: list[str]  # empty if there is none
    form: Form
    positions: list[int]  # of the form's roles


class _Row(NamedTuple):
    """One of the first rows, as one separator splits it."""

    separator: str
    number: int
    line: int
    cells: list[str]


def find_dialect(content: bytes, name: str, forms: Sequence[Form], text_ids: bool) -> Dialect:
    """The dialect of a file in one of the forms. If several fit, the first is taken."""
    top = content[: content.rfind(b"\n", 0, 2 * MAX_LINE_BYTES) + 1]
    declared = _EXCEL_SEPARATOR.match(top)
    samples = [
        _first_rows(top, separator, name)
        for separator in (declared[1].decode() if declared else _SEPARATORS)
    ]
    if not samples[0]:
        raise Error(f"{name} is empty. It needs the columns {_either(forms)}.")
    rows = sorted((row for sample in samples for row in sample), key=lambda row: row.line)
    rows = [row for row in rows if row.line > 1] if declared and len(rows) > 1 else rows
    if dialect := _with_header(rows, name, forms) or _bare(samples, name, forms, text_ids):
        return dialect
    raise _no_header(rows, name, forms)


def _first_rows(top: bytes, separator: str, name: str) -> list[_Row]:
    rows = split_rows(top, separator, name)
    lines = rows.lines[:_ROWS_SEARCHED].tolist()
    return [_Row(separator, row, line, rows.row(row)) for row, line in enumerate(lines)]


def _with_header(rows: list[_Row], name: str, forms: Sequence[Form]) -> Dialect | None:
    for form in forms:
        for row in rows:
            positions = match(form, row.cells, f"{name}, line {row.line}")
            # A header of one column fits any separator that it does not contain.
            if positions and (len(row.cells) > 1 or not set(row.cells[0]) & set(_SEPARATORS)):
                return Dialect(row.separator, row.number + 1, row.cells, form, positions)
    return None


def _bare(
    samples: list[list[_Row]], name: str, forms: Sequence[Form], text_ids: bool
) -> Dialect | None:
    """The separator and headerless form that most of the first rows fit."""
    candidates = [
        ([row for row in sample if _fits(row.cells, form, text_ids)], sample, form)
        # Commas come last, as they may be decimal commas between other separators.
        for sample in reversed(samples)
        for form in forms
        if form.bare
    ]
    if not any(fitting for fitting, _, _ in candidates):
        return None
    fitting, sample, form = max(candidates, key=lambda candidate: len(candidate[0]))
    first = next(row for row in sample if row is fitting[0] or plain_form(row.cells[0]))
    for row in sample[: first.number]:
        # An unknown header may give another order or unit, so it cannot pass for a title.
        if len(row.cells) >= len(form.roles) and not any(map(_starts_with_digit, row.cells)):
            raise _no_header([row], name, forms)
    return Dialect(first.separator, first.number, [], form, list(range(len(form.roles))))


def _fits(cells: list[str], form: Form, text_ids: bool) -> bool:
    width = len(form.roles)
    if len(cells) < width or (len(cells) > width and not form.open_ended):
        return False
    return all(map(plain_form, cells[width - 1 if text_ids else 0 : width]))


def _starts_with_digit(cell: str) -> bool:
    """Whether a cell starts as a number or a date does, and a column's name does not."""
    return cell[:1].isdigit()


def _no_header(rows: list[_Row], name: str, forms: Sequence[Form]) -> Error:
    """Blame the row that comes closest to being a header."""

    def missing(row: _Row, form: Form) -> list[str]:
        header = [simplified(cell) for cell in row.cells]
        return [role.name for role in form.roles if not role.positions(header)]

    def closeness(row: _Row, form: Form) -> tuple[int, int]:
        return len(form.roles) - len(missing(row, form)), len(row.cells)

    attempts = ((row, form) for row in rows for form in forms if not form.any_pair)
    row, form = max(attempts, key=lambda attempt: closeness(*attempt))
    where, found = f"{name}, line {row.line}", shown(row.separator.join(row.cells))
    if 0 < len(absent := missing(row, form)) < len(form.roles):
        cause = f"the header {found} has no column {' or '.join(absent)}"
    elif rows[0].cells[0].startswith("<"):
        where, cause = f"{name}, line {rows[0].line}", "this is HTML or XML, not a table"
    else:
        cause = f"expected a header, but found {found}"
    return Error(
        f"{where}: {cause}. Name the columns {_either(forms)}, with commas, semicolons or tabs "
        "between them."
    )


def _either(forms: Sequence[Form]) -> str:
    named = [form for form in forms if not form.any_pair and form is not PLACE_SHAPES]
    return " or ".join(map(str, named or forms))
