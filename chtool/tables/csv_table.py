"""Reading a table from delimited text, such as a file of places, pairs, speeds or weights.

A fault in a row is recorded as a problem, and the other rows are still read. Only a file that
cannot be understood, or that can be understood in two ways, raises an error.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chtool.files.text import quoted, require_short_lines
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.tables.cells import split_rows
from chtool.tables.columns import Text
from chtool.tables.dialect import find_dialect
from chtool.tables.headers import WKT, BaseTable, Form, Role
from chtool.tables.numbers import (
    COMMA,
    POINT,
    ParsedNumbers,
    needs_plain_numbers,
    read_floats,
    read_integers,
    require_unambiguous_decimals,
    with_plain_numbers,
)

#: What is wrong with each bad row, by row.
Problems = dict[int, str]


class CsvTable(BaseTable):
    """The data rows of a CSV file. `form` is the form that it fits; columns are read by role."""

    #: How many curved geometries `shapes` has made into lines and polygons.
    curves = 0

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
        rows = split_rows(content, dialect.separator, name)
        self._rows = rows.starting_at(dialect.first_row)
        self.lines = self._rows.lines
        if self.header and len(self.lines) and not self.form.extra_columns:
            self._add_unnamed_columns(content, int(rows.lines[dialect.first_row - 1]))
        self._long_rows = self._find_long_rows()

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, line {self.lines[row]}"

    def cells(self, role: Role) -> Text:
        return self._rows.column(self._positions[role])

    def texts(self, role: Role) -> list[str]:
        return self.cells(role).tolist()

    def shapes(self) -> tuple[Array, Any]:
        """Return each row's geometry from a column of WKT or else None, and None as their CRS."""
        from chtool.tables.shapes import parse_and_count_curves

        if not self.has(WKT):
            return np.full(len(self), None), None
        shapes, self.curves = parse_and_count_curves(np.array(self.texts(WKT), object))
        return shapes, None

    def new_problems(self) -> Problems:
        """Return a new dict of problems by row, which starts with the rows that are too long."""
        return dict(self._long_rows)

    def numbers(self, role: Role, problems: Problems) -> Array:
        """Return a column as float64. A cell that is no number is NaN, and adds to `problems`."""
        values = read_floats(self.cells(role))
        self.add_problems(np.isnan(values), role, problems, lambda cell: "is not a number")
        return values

    def ids(self, role: Role, problems: Problems, *, as_text: bool = False) -> Array:
        """Return a column of ids as int64, or as str if they are text. Bad cells are `problems`."""
        cells = self.cells(role)
        if self._text_ids or as_text:
            # NumPy pads every string to the longest, at four bytes a character.
            size = 4 * len(cells) * int(cells.sizes.max(initial=0))
            require_memory(size, f"the column {role.name} of {self.name}", "Is an id very long?")
            values = np.array(cells.tolist(), str)
            good = cells.sizes > 0
        else:
            values, good = read_integers(cells)
        self.add_problems(~good, role, problems, _why_no_id)
        return values

    def add_problems(
        self, bad: Array, role: Role, problems: Problems, why: Callable[[str], str]
    ) -> None:
        """Add a problem for each row of the mask `bad` that has none yet.

        `why` is given the text of the row's cell in the column `role`, and says what is wrong.
        """
        if not bad.any():
            return
        cells = self.cells(role)
        widths = self._rows.widths
        for row in np.flatnonzero(bad).tolist():
            if cell := cells[row]:
                problems.setdefault(row, f"{role.name} {quoted(cell)} {why(cell)}")
            elif widths[row] <= self._positions[role]:
                problems.setdefault(row, f"{role.name} is empty, or the row has too few cells")
            else:
                problems.setdefault(row, f"{role.name} is empty")

    def require_unambiguous_decimals(self, role: Role) -> None:
        """Raise an error if a column has a number, such as 1,250, with two readings."""
        usual = COMMA if self._separator == ";" else POINT
        require_unambiguous_decimals(self.cells(role), usual, role.name, self.where)

    def output_columns(self, numeric: Sequence[Role]) -> list[Text]:
        """Return every column that the header names, to be written out again.

        Numbers are rewritten as a comma-separated file needs them, in the `numeric` columns and in
        any other that holds only numbers and `needs_plain_numbers`.
        """
        require_memory(16 * len(self.header) * len(self.lines), f"reading {self.name}")
        decimal_commas = self._separator == ";" or any(
            (ParsedNumbers.of(self.cells(role)).mark == COMMA).any() for role in numeric
        )
        numeric_positions = {self._positions[role] for role in numeric}
        columns = []
        for position in range(len(self.header)):
            cells = self._rows.column(position)
            if position in numeric_positions or needs_plain_numbers(cells, decimal_commas):
                cells = with_plain_numbers(cells)
            columns.append(cells)
        return columns

    def _add_unnamed_columns(self, content: bytes, header_line: int) -> None:
        """Count the empty cells at the header's end as columns, if every row has a value there."""
        missing = int(self._rows.widths.min()) - len(self.header)
        if missing > 0:
            line = content.split(b"\n", header_line)[header_line - 1]
            empty_cells = len(line) - len(line.rstrip(self._separator.encode()))
            self.header = self.header + [""] * min(missing, empty_cells)

    def _find_long_rows(self) -> Problems:
        """Return a problem for each row with more cells than columns, as its cells may be shifted.

        Raises an error if every row is too long.
        """
        in_order = list(self._positions.values()) == list(range(len(self._positions)))
        width = len(self.header or self.form.roles)
        widths = self._rows.widths
        # Under a header, a few longer rows are more likely decimal commas than further columns.
        most_are_long = 2 * np.count_nonzero(widths > width) > len(widths)
        if self.form.extra_columns and in_order and (not self.header or most_are_long):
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
