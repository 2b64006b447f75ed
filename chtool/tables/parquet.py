"""Writing tables as Parquet, through the optional pyarrow."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from chtool.runtime.errors import import_extra
from chtool.tables.arrow_types import fits_parquet, text_array, typed_array
from chtool.tables.columns import (
    Array,
    ArrowColumn,
    Column,
    Decimals,
    Shapes,
    Text,
    ValueColumn,
    row_count,
)
from chtool.tables.conversions import python_values
from chtool.tables.render import concatenated_bytes

#: Blocks are gathered into row groups this large, as each costs metadata for every column.
_GROUP_CELLS = 2**23
_CELLS_PER_SHAPE = 32  # a geometry may be a long line

_AXES = (("Geodetic latitude", "Lat", "north"), ("Geodetic longitude", "Lon", "east"))
#: EPSG:4326 in PROJJSON, as GeoParquet's metadata needs it.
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
            {"name": name, "abbreviation": abbreviation, "direction": direction, "unit": "degree"}
            for name, abbreviation, direction in _AXES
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
    """Collects blocks of rows, and writes them as a row group whenever there are enough."""

    def __init__(self, file: BinaryIO, header: list[str], geo: bool) -> None:
        self._arrow = import_extra("pyarrow", "parquet", "Writing Parquet")
        self._parquet = import_extra("pyarrow.parquet", "parquet", "Writing Parquet")
        self._sink = _Sink(file)
        self._header = header
        self._geo = geo
        self._blocks: list[list[Any]] = []  # those that are not written yet
        self._cells = 0  # an estimate of their size
        self._writer: Any = None
        self._typed: dict[int, Any] = {}  # each whole `ValueColumn` in Arrow, by its position

    def write(self, columns: Sequence[Column]) -> None:
        self._blocks.append(
            [self._copy(column, position) for position, column in enumerate(columns)]
        )
        cells = row_count(columns[0]) * len(self._header)
        self._cells += cells * _CELLS_PER_SHAPE if self._geo else cells
        if self._cells >= _GROUP_CELLS:
            self._write_group()

    def finish(self) -> None:
        """Write the remaining rows and the footer. A table without rows gets columns of text."""
        if self._writer is None and not self._blocks:
            empty: list[Column] = [Text.of([])] * len(self._header)
            if self._geo:
                empty[-1] = Shapes(np.empty(0, object))
            self.write(empty)
        if self._blocks:
            self._write_group()
        self._writer.close()

    def abandon(self) -> None:
        """Close without writing a footer, so that a partial table cannot be read as a whole one."""
        self._sink.file = None
        if self._writer is not None:
            self._writer.close()

    def _copy(self, column: Column, position: int) -> Any:
        """Copy a column to an Arrow array or, if it is numbers, to a transposed NumPy array."""
        if isinstance(column, ValueColumn):
            if position not in self._typed:
                self._typed[position] = typed_array(column.whole)
            return ArrowColumn(self._typed[position]).take(column.rows).values
        if isinstance(column, ArrowColumn):
            if fits_parquet(column.values.type):
                return column.values.combine_chunks()
            return text_array(python_values(column.values))
        if isinstance(column, Shapes):
            import shapely

            return self._arrow.array(shapely.to_wkb(column.values), self._arrow.binary())
        if isinstance(column, Text):
            offsets = np.concatenate([[0], np.cumsum(column.sizes)])
            buffers = map(self._arrow.py_buffer, (offsets, concatenated_bytes(column)))
            return self._arrow.LargeStringArray.from_buffers(len(column), *buffers)
        if isinstance(column, Decimals):
            rounded = np.round(np.asarray(column.values, np.float64), column.places)
            return np.atleast_2d(rounded.T)
        return np.atleast_2d(column.astype(np.int64).T)

    def _write_group(self) -> None:
        arrays: list[Any] = []
        for parts in zip(*self._blocks, strict=True):
            if isinstance(parts[0], np.ndarray):
                arrays += map(self._nullable_numbers, np.concatenate(parts, axis=1))
            else:
                arrays.append(self._arrow.chunked_array(parts))
        self._blocks = []
        self._cells = 0
        table = self._arrow.Table.from_arrays(arrays, names=self._header)
        if self._geo:
            title = self._header[-1]
            metadata = {
                "version": "1.0.0",
                "primary_column": title,
                "columns": {title: {"encoding": "WKB", "geometry_types": [], "crs": _WGS_84}},
            }
            table = table.replace_schema_metadata({"geo": json.dumps(metadata)})
        if self._writer is None:
            self._writer = self._parquet.ParquetWriter(self._sink, table.schema)
        self._writer.write_table(table)

    def _nullable_numbers(self, values: Array) -> Any:
        """Make an Arrow array in which NaN and infinity are null."""
        return self._arrow.array(values, mask=~np.isfinite(values))


class _Sink(io.RawIOBase):
    """A stream that writes to `file`, or discards its bytes once `file` is set to None."""

    def __init__(self, file: BinaryIO) -> None:
        self.file: BinaryIO | None = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return len(data) if self.file is None else self.file.write(data)
