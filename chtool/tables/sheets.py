"""Reading a sheet of a workbook as a table. Its header is found as that of a CSV file is."""

import csv
import io
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.tables.columns import cell_text
from chtool.tables.dialect import ROWS_SEARCHED, find_dialect
from chtool.tables.frames import Frame
from chtool.tables.headers import Form
from chtool.tables.xlsx import Row, read_cells

#: A table may have this many cells, or else `_MAX_CELLS_PER_VALUE` for each that is filled.
_SMALL_TABLE = 2**22
_MAX_CELLS_PER_VALUE = 100


def read_sheet(
    data: bytes, name: str, sheet: str | None, forms: Sequence[Form], text_ids: bool
) -> Frame:
    """Read the named sheet, or else the first visible one, as a table in one of `forms`.

    Title rows, empty rows and empty columns are skipped. Messages use Excel's row numbers.
    """
    rows, other_sheets = read_cells(data, name, sheet)
    try:
        titles, rows = _split_header(rows, name, forms, text_ids)
    except Error as error:
        message = str(error).replace(", with commas, semicolons or tabs between them", "")
        if other_sheets and not sheet:
            listed = " or ".join(f"{name}:{title}" for title in other_sheets[:5])
            message += f" If the table is on another sheet, give {listed}."
        raise Error(message.replace(f"{name}, line ", f"{name}, row ")) from None
    positions = sorted(set(titles).union(*(row.cells for row in rows)))
    filled = sum(len(row.cells) for row in rows)
    if len(rows) * len(positions) > max(_SMALL_TABLE, _MAX_CELLS_PER_VALUE * filled):
        raise Error(
            f"{name} has only {filled:,} values in {len(rows):,} rows and {len(positions):,} "
            "columns. Copy the table to a sheet of its own."
        )
    columns = [
        (
            titles.get(position, f"Field{position + 1}"),
            _of_one_type([row.cells.get(position) for row in rows]),
        )
        for position in positions
    ]
    frame = Frame(name, columns)
    frame.lines = np.array([row.number for row in rows], np.int64)
    return frame.require(forms)


def _split_header(
    rows: list[Row], name: str, forms: Sequence[Form], text_ids: bool
) -> tuple[dict[int, str], list[Row]]:
    """Return the titles by column, and the rows of data. A form may supply missing titles."""
    top = rows[:ROWS_SEARCHED]
    positions = sorted(set().union(*(row.cells for row in top)))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    line = 1
    for row in top:
        # Empty lines make the lines in messages agree with the sheet's rows.
        text.write("\n" * min(row.number - line, 2**13))
        line = row.number + 1
        writer.writerow(_one_line(row.cells.get(position)) for position in positions)
    content = text.getvalue().encode(errors="replace") + b"\n"
    dialect = find_dialect(content, name, forms, text_ids, separators=",")
    if dialect.header:
        header = top[dialect.first_row - 1].cells
        titles = {position: cell_text(value) for position, value in header.items()}
    else:
        titles = dict(zip(positions, (role.name for role in dialect.form.roles), strict=False))
    return titles, rows[dialect.first_row :]


def _one_line(value: Any) -> str:
    """Return the start of a cell's text, without line breaks or other control characters."""
    return "".join(letter if letter >= " " else "?" for letter in cell_text(value)[:200])


def _of_one_type(values: list[Any]) -> list[Any]:
    """Make whole numbers among fractions floats, and dates among datetimes their midnights."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float} and all(value is None or abs(value) <= 2**53 for value in values):
        return [None if value is None else float(value) for value in values]
    if kinds == {date, datetime}:
        return [
            datetime.combine(value, time()) if type(value) is date else value for value in values
        ]
    return values
