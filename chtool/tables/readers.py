"""Opening a user's table, whatever kind of file it is. The kind is detected from the content."""

import os
import re
from collections.abc import Sequence
from typing import Any

from chtool.files.sniffing import PARQUET, ZIP, is_binary_table, split_layer
from chtool.files.text import PathLike, decode_text, display_name, read_bytes
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import progress
from chtool.tables.csv_table import CsvTable
from chtool.tables.frames import Frame, as_frame, from_arrow
from chtool.tables.headers import Form
from chtool.tables.layers import brief

Table = CsvTable | Frame

#: JSON below comments or a Markdown fence counts too, so that the error is about those lines.
_JSON_START = re.compile(r"\s*+(?:(?://|/\*|#|```).*+\s*+)*+\{")


def as_table(given: Any, name: str, forms: Sequence[Form], *, text_ids: bool = False) -> Table:
    """Open a table from a path, a frame or a dict of columns. It must be in one of `forms`.

    `name` is what messages call a table that is in memory.
    """
    if isinstance(given, str | os.PathLike):
        return open_table(given, forms, text_ids=text_ids)
    if (frame := as_frame(given, name)) is None:
        raise Error(
            f"{name} must be a path, a frame or a dict of columns, not {type(given).__name__}."
        )
    return frame.require(forms)


def open_table(
    path: PathLike,
    forms: Sequence[Form],
    *,
    text_ids: bool = False,
    name: str = "",
    usual_layer: str | None = None,
) -> Table:
    """Read a file as a table in one of `forms`. A file with several layers needs `FILE:LAYER`.

    Without that, `usual_layer` is read if the file has it. `text_ids` says that node ids are text.
    `name` replaces the path in messages.
    """
    path, layer = split_layer(path)
    name = name or display_name(path)
    with progress(f"reading {name}", 3, "steps") as advance:
        data = read_bytes(path)
        advance(1)
        if data.startswith(PARQUET):
            return _read_parquet(data, name).require(forms)
        zip_directory_bytes = 2**20  # a zip archive lists its members at its end
        if data.startswith(ZIP) and b"xl/workbook" in data[-zip_directory_bytes:]:
            from chtool.tables.sheets import read_sheet

            return read_sheet(data, name, layer, forms, text_ids)
        if is_binary_table(data[:16]):
            from chtool.tables.gis_files import read_gis_file

            return read_gis_file(path, data, name, layer, usual_layer).require(forms)
        text = decode_text(data, name)
        advance(1)
        if _JSON_START.match(text):
            from chtool.tables.features import read_geojson

            features = read_geojson(text, name)
            return Frame(name, *features, row_noun="feature", first_number=1).require(forms)
        return CsvTable(text, name, forms, text_ids=text_ids)


def _read_parquet(data: bytes, name: str) -> Frame:
    arrow = import_extra("pyarrow", "geo", f"reading {name}")
    parquet = import_extra("pyarrow.parquet", "geo", f"reading {name}")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        require_memory(16 * file.metadata.num_rows * file.metadata.num_columns, f"reading {name}")
        table = file.read()
        table.validate(full=True)
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise Error(f"{name} cannot be read as Parquet: {brief(error)}") from None
    return from_arrow(table, name, first_number=1)
