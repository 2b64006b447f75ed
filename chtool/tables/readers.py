"""Opening a user's table, whatever kind of file it is. The kind is detected from the content."""

import csv
import io
import os
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from chtool.files.sniffing import PARQUET, SHAPEFILE, ZIP, is_binary_table, split_layer
from chtool.files.text import PathLike, decode_text, display_name, read_bytes
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.interrupts import temporary
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import progress
from chtool.tables.csv_table import CsvTable
from chtool.tables.frames import Frame, as_frame, from_arrow
from chtool.tables.headers import Form

Table = CsvTable | Frame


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
            return _read_workbook(data, name, layer, forms, text_ids)
        if is_binary_table(data[:16]):
            # A shapefile's other parts lie beside it. A full path is never taken for a URL.
            source = os.path.abspath(path) if data.startswith(SHAPEFILE) else data
            return _read_layer(source, name, layer, usual_layer=usual_layer).require(forms)
        text = decode_text(data, name)
        advance(1)
        if text.lstrip().startswith("{"):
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
        raise Error(f"{name} cannot be read as Parquet: {_brief(error)}") from None
    return from_arrow(table, name, first_number=1)


def _read_layer(
    source: bytes | str,
    name: str,
    layer: str | None,
    *,
    usual_layer: str | None = None,
    is_workbook: bool = False,
    **options: str,
) -> Frame:
    """Read a layer of a GIS file, or a sheet of a workbook, through GDAL with its open `options`.

    If `layer` is None, a workbook gives its first sheet, and a GIS file must have just one layer.
    Layers without geometry count only if no layer has any.
    """
    pyogrio = import_extra("pyogrio", "geo", f"reading {name}")
    arrow = import_extra("pyarrow", "geo", f"reading {name}")
    try:
        # GDAL warns about the names of files.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            listed = pyogrio.list_layers(source).tolist()
            spatial = [title for title, geometry_type in listed if geometry_type]
            layers = spatial or [title for title, _ in listed]
            if layer is None and usual_layer in layers:
                layer = usual_layer
            if layer is None and len(layers) > 1 and not is_workbook:
                raise Error(
                    f"{name} has the layers {', '.join(layers)}. Choose one: {name}:{layers[0]}"
                )
            first_layer = layers[0] if layers else 0
            metadata, table = pyogrio.read_arrow(source, layer=layer or first_layer, **options)
            table.validate(full=True)
    except (RuntimeError, OSError, ValueError, arrow.ArrowException) as error:
        raise Error(f"{name} cannot be read: {_brief(error)}") from None
    columns = dict(zip(table.column_names, table.columns, strict=True))
    geometry = None
    if metadata["geometry_type"]:
        geometry = columns.pop(metadata["geometry_name"] or "wkb_geometry", None)
    return Frame(
        name,
        list(columns.items()),
        geometry,
        metadata["crs"],
        row_noun="row" if is_workbook else "feature",
        first_number=2 if is_workbook else 1,  # a sheet's row 1 is its header
    )


def _read_workbook(
    data: bytes, name: str, sheet: str | None, forms: Sequence[Form], text_ids: bool
) -> Table:
    """Read the named sheet of an Excel workbook, or else its first sheet.

    If the first row fits no form, as when a title is above the header, the sheet is converted to
    CSV and read as that.
    """
    with ExitStack() as cleanup:
        handle, copy = tempfile.mkstemp(".xlsx", "chtool-")  # GDAL goes by the extension
        cleanup.enter_context(temporary(Path(copy)))
        with open(handle, "wb") as file:
            file.write(data)
        frame = _read_layer(copy, name, sheet, is_workbook=True, HEADERS="FORCE")
        if frame.fit(forms):
            return frame
        frame = _read_layer(
            copy, name, sheet, is_workbook=True, HEADERS="DISABLE", FIELD_TYPES="STRING"
        )
        columns = [column.tolist() for column in frame.output_columns(numeric=())]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return CsvTable(text.getvalue(), name, forms, text_ids=text_ids)


def _brief(error: Exception) -> str:
    """Shorten a library's error message to one line of at most 200 characters."""
    return " ".join(str(error).split())[:200]
