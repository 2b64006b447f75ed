"""Writing tables as Parquet, through the optional pyarrow."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from chtool.runtime.errors import import_extra
from chtool.tables.columns import Array, Column, Decimals, Shapes, Text, Typed, row_count
from chtool.tables.render import joined

#: Blocks are gathered into row groups this large, as each costs metadata for every column.
_GROUP_CELLS = 2**23
_CELLS_PER_SHAPE = 32  # a geometry may be a long line

_AXES = (("Geodetic latitude", "Lat", "north"), ("Geodetic longitude", "Lon", "east"))
_WGS_84 = {
    "type": "GeographicCRS",
    "name": "WGS 84",
    "datum": {
        "type": "GeodeticReferenceFrame",
        "name": "World Geodetic System 1984",
        "ellipsoid": {
            "name": "WGS 84",
            "semi_major_axis": 6378137,
            "inverse_flattening": 298.257223563,
        },
    },
    "coordinate_system": {
        "subtype": "ellipsoidal",
        "axis": [
            {"name": n, "abbreviation": a, "direction": d, "unit": "degree"} for n, a, d in _AXES
        ],
    },
    "id": {"authority": "EPSG", "code": 4326},
}


@contextmanager
def parquet_writer(
    file: BinaryIO, header: list[str], *, geo: bool = False
) -> Iterator[Callable[[Sequence[Column]], None]]:
    """Yield a function that appends a block. The first block sets the columns' types.

    With `geo` it is GeoParquet, and the last column is `Shapes`.
    """
    writer = _Writer(file, header, geo)
    try:
        yield writer.write
        writer.finish()
    finally:
        writer.abandon()


class _Writer:
    def __init__(self, file: BinaryIO, header: list[str], geo: bool) -> None:
        self._arrow = import_extra("pyarrow", "parquet", "Writing Parquet")
        self._parquet = import_extra("pyarrow.parquet", "parquet", "Writing Parquet")
        self._sink = _Sink(file)
        self._header, self._geo = header, geo
        self._blocks: list[list[Any]] = []
        self._rows = 0
        self._writer: Any = None

    def write(self, columns: Sequence[Column]) -> None:
        self._blocks.append([self._copy(column) for column in columns])
        self._rows += row_count(columns[0]) * (_CELLS_PER_SHAPE if self._geo else 1)
        if self._rows * len(self._header) >= _GROUP_CELLS:
            self._write_group()

    def finish(self) -> None:
        if self._writer is None and not self._blocks:
            shapes = [Shapes(np.empty(0, object))] * self._geo
            self.write([*[Text.of([])] * (len(self._header) - self._geo), *shapes])
        if self._blocks:
            self._write_group()
        self._writer.close()

    def abandon(self) -> None:
        """Close without the footer, which would make a part of the table pass for the whole."""
        self._sink.file = None
        if self._writer is not None:
            self._writer.close()

    def _copy(self, column: Column) -> Any:
        """Strings as an Arrow array; numbers as a NumPy array with a row for each column."""
        if isinstance(column, Typed):
            return column.values.combine_chunks()
        if isinstance(column, Shapes):
            import shapely

            return self._arrow.array(shapely.to_wkb(column.values), self._arrow.binary())
        if isinstance(column, Text):
            offsets = np.concatenate([[0], np.cumsum(column.sizes)])
            buffers = map(self._arrow.py_buffer, (offsets, joined(column)))
            return self._arrow.LargeStringArray.from_buffers(len(column), *buffers)
        if isinstance(column, Decimals):
            return np.atleast_2d(np.round(np.asarray(column.values, np.float64), column.places).T)
        return np.atleast_2d(column.astype(np.int64).T)

    def _write_group(self) -> None:
        arrays: list[Any] = []
        for parts in zip(*self._blocks, strict=True):
            if isinstance(parts[0], np.ndarray):
                arrays += map(self._numbers, np.concatenate(parts, axis=1))
            else:
                arrays.append(self._arrow.chunked_array(parts))
        self._blocks, self._rows = [], 0
        table = self._arrow.Table.from_arrays(arrays, names=self._header)
        if self._geo:
            shapes = {self._header[-1]: {"encoding": "WKB", "geometry_types": [], "crs": _WGS_84}}
            about = {"version": "1.0.0", "primary_column": self._header[-1], "columns": shapes}
            table = table.replace_schema_metadata({"geo": json.dumps(about)})
        if self._writer is None:
            self._writer = self._parquet.ParquetWriter(self._sink, table.schema)
        self._writer.write_table(table)

    def _numbers(self, values: Array) -> Any:
        return self._arrow.array(values, mask=~np.isfinite(values))


class _Sink(io.RawIOBase):
    """Passes bytes on for as long as it has a file."""

    def __init__(self, file: BinaryIO) -> None:
        self.file: BinaryIO | None = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return len(data) if self.file is None else self.file.write(data)
