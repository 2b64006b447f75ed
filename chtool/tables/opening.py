"""Opening a user's table, whatever kind of file it is. The kind is told from the content."""

import csv
import io
import os
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from chtool.files.sniffing import PARQUET, SHAPEFILE, ZIP, is_typed, split_layer
from chtool.files.text import PathLike, decode_text, display_name, read_bytes
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.interrupts import temporary
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import progress
from chtool.tables.frames import Frame, as_frame, from_arrow
from chtool.tables.headers import Form
from chtool.tables.sheet import Sheet

Table = Sheet | Frame


def table_of(given: Any, name: str, forms: Sequence[Form], *, text_ids: bool = False) -> Table:
    """From a path or from anything in memory that is like a table."""
    if isinstance(given, str | os.PathLike):
        return open_table(given, forms, text_ids=text_ids)
    if (frame := as_frame(given, name)) is None:
        raise Error(
            f"{name} must be a path, a frame or a dict of columns, not {type(given).__name__}."
        )
    return frame.require(forms)


def open_table(
    path: PathLike, forms: Sequence[Form], *, text_ids: bool = False, name: str = ""
) -> Table:
    """A file with several layers needs `FILE:LAYER`."""
    path, layer = split_layer(path)
    name = name or display_name(path)
    with progress(f"reading {name}", 3, "steps") as advance:
        data = read_bytes(path)
        advance(1)
        if data.startswith(PARQUET):
            return _read_parquet(data, name).require(forms)
        if data.startswith(ZIP) and b"xl/workbook" in data[-(2**20) :]:
            return _read_workbook(data, name, layer, forms, text_ids)
        if is_typed(data[:16]):
            # A shapefile's other parts lie beside it. A full path is never taken for a URL.
            source = os.path.abspath(path) if data.startswith(SHAPEFILE) else data
            return _read_layer(source, name, layer).require(forms)
        text = decode_text(data, name)
        advance(1)
        if text.lstrip().startswith("{"):
            from chtool.tables.features import read_geojson

            return Frame(name, *read_geojson(text, name), unit="feature", first=1).require(forms)
        return Sheet(text, name, forms, text_ids=text_ids)


def _read_parquet(data: bytes, name: str) -> Frame:
    arrow, parquet = (
        import_extra(m, "geo", f"reading {name}") for m in ("pyarrow", "pyarrow.parquet")
    )
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        require_memory(16 * file.metadata.num_rows * file.metadata.num_columns, f"reading {name}")
        table = file.read()
        table.validate(full=True)
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise Error(f"{name} cannot be read as Parquet: {_brief(error)}") from None
    return from_arrow(table, name, first=1)


def _read_layer(
    source: bytes | str, name: str, layer: str | None, unit: str = "feature", **options: str
) -> Frame:
    gdal, arrow = (import_extra(m, "geo", f"reading {name}") for m in ("pyogrio", "pyarrow"))
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of file names
            layers = gdal.list_layers(source).tolist()
            layers = [title for title, shape in layers if shape] or [title for title, _ in layers]
            if layer is None and len(layers) > 1 and unit == "feature":
                raise Error(
                    f"{name} has the layers {', '.join(layers)}. Choose one: {name}:{layers[0]}"
                )
            about, table = gdal.read_arrow(source, layer=layer or (layers or [0])[0], **options)
            table.validate(full=True)
    except (RuntimeError, OSError, ValueError, arrow.ArrowException) as error:
        raise Error(f"{name} cannot be read: {_brief(error)}") from None
    shapes = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
    columns = dict(zip(table.column_names, table.columns, strict=True))
    geometry = columns.pop(shapes, None)
    return Frame(
        name, list(columns.items()), geometry, about["crs"], unit=unit, first=1 + (unit == "row")
    )


def _read_workbook(
    data: bytes, name: str, sheet: str | None, forms: Sequence[Form], text_ids: bool
) -> Table:
    """Its first sheet. One with a title above its header is read as text, like a CSV file."""
    with ExitStack() as cleanup:
        handle, made = tempfile.mkstemp(".xlsx", "chtool-")  # GDAL goes by the extension
        cleanup.enter_context(temporary(Path(made)))
        with open(handle, "wb") as file:
            file.write(data)
        if (frame := _read_layer(made, name, sheet, "row", HEADERS="FORCE")).fit(forms):
            return frame
        rows = _read_layer(made, name, sheet, "row", HEADERS="DISABLE", FIELD_TYPES="STRING").echo(
            ()
        )
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        zip(*(c.tolist() for c in rows), strict=True)
    )
    return Sheet(text.getvalue(), name, forms, text_ids=text_ids)


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
