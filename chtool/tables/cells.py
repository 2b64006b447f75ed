"""Splitting delimited text into rows of cells.

Quoting follows RFC 4180, with two allowances: blanks around a cell are dropped, and a quote that
is not properly closed is an ordinary character. So a stray quote spoils one row, not the file.
"""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel
from chtool.runtime.memory import require_memory
from chtool.tables.columns import Text

_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'


class Rows(NamedTuple):
    """The rows of a file that are not empty, each without its trailing empty cells."""

    cells: Text  # the cells of all rows, in order
    first_cell: Array  # int64[n + 1], where each row starts in `cells`
    lines: Array  # int64[n], the line that each row starts on

    @property
    def widths(self) -> Array:
        """The number of cells in each row."""
        return np.diff(self.first_cell)

    def row(self, row: int) -> list[str]:
        return self.cells.take(slice(self.first_cell[row], self.first_cell[row + 1])).tolist()

    def column(self, position: int) -> Text:
        """Return each row's cell at `position`, or an empty cell where the row is too short."""
        present = position < self.widths
        cells = self.cells.take(self.first_cell[:-1] + np.where(present, position, 0))
        return Text(cells.data, cells.starts, np.where(present, cells.ends, cells.starts))

    def starting_at(self, row: int) -> "Rows":
        return Rows(self.cells, self.first_cell[row:], self.lines[row:])


def split_rows(content: bytes, separator: str, name: str) -> Rows:
    """Split UTF-8 text with `\\n` line ends into rows. `name` is the file's name in messages."""
    line_count = content.count(b"\n") + 1
    cell_count = content.count(separator.encode()) + line_count
    require_memory(2 * len(content) + 48 * cell_count, f"reading {name}", "Split the file.")
    data = np.frombuffer(bytearray().join([content, b"\n"]), np.uint8)
    starts, ends = np.empty((2, cell_count), np.int64)
    first_cell, lines = np.zeros((2, line_count + 1), np.int64)
    count = _split(data, ord(separator), starts, ends, first_cell, lines)
    cells = Text(data, starts, ends).take(slice(first_cell[count]))
    return Rows(cells, first_cell[: count + 1], lines[:count])


@kernel
def _split(
    data: Array, separator: int, starts: Array, ends: Array, first_cell: Array, lines: Array
) -> int:
    """Fill `starts`, `ends`, `first_cell` and `lines`, and return the number of rows.

    `data` must end with a newline. The text of a quoted cell is unescaped in place.
    """
    at = row = cell = 0
    row_end = 0  # one past the latest cell that is not empty
    line = 1
    lines[0] = line
    while at < len(data):
        start = end = at = _skip_blanks(data, at, separator)
        closing = _closing_quote(data, at, separator) if data[at] == _QUOTE else 0
        if closing:
            at += 1
            while at < closing:
                byte = data[at]
                data[end] = byte
                line += byte == _NEWLINE
                at += 1 + (byte == _QUOTE)  # skip the second of two quotes
                end += 1
        while data[at] != separator and data[at] != _NEWLINE:
            at += 1
        if not closing:
            end = at
        while start < end and data[start] <= _SPACE:
            start += 1
        while start < end and data[end - 1] <= _SPACE:
            end -= 1
        starts[cell], ends[cell] = start, end
        cell += 1
        if start < end:
            row_end = cell
        if data[at] == _NEWLINE:
            line += 1
            row += row_end > first_cell[row]  # an empty row is overwritten by the next
            cell = row_end  # and so are trailing empty cells
            first_cell[row] = cell
            lines[row] = line
        at += 1
    return row


@inline
def _closing_quote(data: Array, opening: int, separator: int) -> int:
    """Return the position of the quote that closes the cell, or 0 if none does."""
    at = opening + 1
    while at < len(data):
        if data[at] == _QUOTE:
            if data[at + 1] != _QUOTE:
                after = data[_skip_blanks(data, at + 1, separator)]
                return at if after == separator or after == _NEWLINE else 0  # noqa: SIM109
            at += 1
        at += 1
    return 0


@inline
def _skip_blanks(data: Array, at: int, separator: int) -> int:
    while data[at] == _SPACE or (data[at] == _TAB and separator != _TAB):
        at += 1
    return at
