"""The one reader behind pair, place, speed, turn and weight files.

A fault in a row is noted and the other rows go on. Only a file that cannot be understood, or that
can be understood in two ways, is an error.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chtool.files.text import require_short_lines, shown
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.tables.cells import split_rows
from chtool.tables.columns import Text
from chtool.tables.dialect import find_dialect
from chtool.tables.headers import Form, Headed, Role
from chtool.tables.numerals import (
    COMMA,
    POINT,
    Numerals,
    needs_plain_numbers,
    read_floats,
    read_integers,
    require_clear_marks,
    with_plain_numbers,
)

#: What is wrong with each bad row, by row.
Problems = dict[int, str]


class Sheet(Headed):
    """A file's rows of data. Columns are asked for by their role in `form`."""

    def __init__(
        self, text: str, name: str, forms: Sequence[Form], *, text_ids: bool = False
    ) -> None:
        content = text.encode() + b"\n"
        require_short_lines(content, name)
        dialect = find_dialect(content, name, forms, text_ids)
        self.name = name
        self.header = dialect.header
        self.form = dialect.form
        self._text_ids = text_ids
        self._separator = dialect.separator
        self._positions = dict(zip(self.form.roles, dialect.positions, strict=True))
        self._rows = split_rows(content, dialect.separator, name).starting_at(dialect.first_row)
        self.lines = self._rows.lines
        self._overfull = self._find_overfull_rows()

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def cells(self, role: Role) -> Text:
        return self._rows.column(self._positions[role])

    def texts(self, role: Role) -> list[str]:
        return self.cells(role).tolist()

    def shapes(self) -> tuple[Array, Any]:
        """From WKT, with no stated system."""
        from chtool.tables.shapes import parsed

        return parsed(np.array(self.texts(self.form.roles[0]), object)), None

    def new_problems(self) -> Problems:
        """The faults that spoil a row whichever columns are read. Reading adds to them."""
        return dict(self._overfull)

    def numbers(self, role: Role, problems: Problems) -> Array:
        """A column as float64, with NaN where there is no number."""
        values = read_floats(self.cells(role))
        self.mark(np.isnan(values), role, problems, lambda cell: "is not a number")
        return values

    def ids(self, role: Role, problems: Problems, *, as_text: bool = False) -> Array:
        """A column of node or way ids: int64, or str if the ids are text."""
        cells = self.cells(role)
        if self._text_ids or as_text:
            size = 4 * len(cells) * int(cells.sizes.max(initial=0))
            require_memory(size, f"the column {role.name} of {self.name}", "Is an id very long?")
            values, good = np.array(cells.tolist(), str), cells.sizes > 0
        else:
            values, good = read_integers(cells)
        self.mark(~good, role, problems, _why_no_id)
        return values

    def mark(self, bad: Array, role: Role, problems: Problems, why: Callable[[str], str]) -> None:
        """Note a problem with a cell in each `bad` row that has none yet."""
        if not bad.any():
            return
        cells, widths = self.cells(role), self._rows.widths
        for row in np.flatnonzero(bad).tolist():
            if cell := cells[row]:
                problems.setdefault(row, f"{role.name} {shown(cell)} {why(cell)}")
            elif widths[row] <= self._positions[role]:
                problems.setdefault(row, f"{role.name} is empty, or the row has too few cells")
            else:
                problems.setdefault(row, f"{role.name} is empty")

    def require_clear_marks(self, role: Role) -> None:
        usual = COMMA if self._separator == ";" else POINT
        require_clear_marks(self.cells(role), usual, role.name, self.where)

    def echo(self, numeric: Sequence[Role]) -> list[Text]:
        """Every column that the header names, with numbers as a comma-separated file needs them."""
        require_memory(16 * len(self.header) * len(self.lines), f"reading {self.name}")
        decimal_commas = self._separator == ";" or any(
            (Numerals.of(self.cells(role)).mark == COMMA).any() for role in numeric
        )
        positions = {self._positions[role] for role in numeric}
        columns = [self._rows.column(position) for position in range(len(self.header))]
        return [
            with_plain_numbers(cells)
            if position in positions or needs_plain_numbers(cells, decimal_commas)
            else cells
            for position, cells in enumerate(columns)
        ]

    def _find_overfull_rows(self) -> Problems:
        """Rows with more cells than columns, in which any cell may have been pushed aside."""
        in_order = list(self._positions.values()) == list(range(len(self._positions)))
        width, widths = len(self.header or self.form.roles), self._rows.widths
        # Under a header, a few longer rows are more likely decimal commas than further columns.
        expected = not self.header or 2 * np.count_nonzero(widths > width) > len(widths)
        if self.form.open_ended and in_order and expected:
            return {}
        advice = "name every column, and put quotes around cells that contain the separator"
        if self._separator == ",":
            advice += " or a decimal comma"
        problems = {
            row: f"the row has {widths[row]} cells for {width} columns: {advice}"
            for row in np.flatnonzero(widths > width).tolist()
        }
        if problems and len(problems) == len(widths):
            raise Error(f"{self.name}, line {self.lines[0]}: {problems[0]}.")
        return problems


def _why_no_id(cell: str) -> str:
    if re.fullmatch(r"[0-9][0-9.,]*[eE]\+?[0-9]+", cell):
        return "is an id that a spreadsheet has rounded: format the column as text"
    if re.fullmatch(r"-?[0-9]+\.[0-9]+ *, *-?[0-9]+\.[0-9]+", cell):
        return "is not an id: give latitude and longitude a column each"
    return "is not an id: ids are whole numbers, without separators"
