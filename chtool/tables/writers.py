"""Writing tables and arrays block by block, so that memory does not grow with the result."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import BinaryIO

import numpy as np
import numpy.typing as npt

from chtool.runtime.errors import Error
from chtool.tables.columns import Array, Column, Decimals, Text, cells_per_row
from chtool.tables.numerals import read_floats
from chtool.tables.parquet import parquet_writer
from chtool.tables.render import CSV, JSON, Part, render

Write = Callable[[Sequence[Column]], None]

_DEGREE_PLACES = 7  # as in OSM: about a centimetre


@contextmanager
def table_writer(
    file: BinaryIO, format: str, header: Sequence[str], threads: int = 1
) -> Iterator[Write]:
    """Yield a function that appends a block of rows, given as columns in the header's order.

    `format` is csv, parquet or geojson. GeoJSON has a Point for each row, from the columns named
    lat and lon.
    """
    writer: AbstractContextManager[Write]
    if format == "csv":
        writer = _csv_writer(file, header, threads)
    elif format == "geojson":
        writer = _geojson_writer(file, _distinct(header))
    elif format == "parquet":
        writer = parquet_writer(file, _distinct(header))
    else:
        raise Error(f"a table cannot be written as {format}. Choose csv, parquet or geojson.")

    with writer as write:

        def write_checked(columns: Sequence[Column]) -> None:
            if sum(map(cells_per_row, columns)) != len(header):
                raise ValueError("the columns do not match the header")
            write([column for column in columns if cells_per_row(column)])

        yield write_checked


@contextmanager
def npy_writer(
    file: BinaryIO, shape: Sequence[int], dtype: npt.DTypeLike
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that appends rows to a NumPy file. It never seeks, so a pipe will do."""
    shape = tuple(map(int, shape))
    description = np.lib.format.dtype_to_descr(np.dtype(dtype))
    header = {"descr": description, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    written = 0

    def write(block: Array) -> None:
        nonlocal written
        written += block.size
        file.write(np.ascontiguousarray(block, dtype).reshape(-1).view(np.uint8).data)

    yield write
    if written != math.prod(shape):
        raise ValueError(f"{written} values were written to an array of shape {shape}")


@contextmanager
def _csv_writer(file: BinaryIO, header: Sequence[str], threads: int) -> Iterator[Write]:
    file.write(b"".join(render([Part(b"", Text.of(header), CSV)], b","))[:-1] + b"\n")

    def write(columns: Sequence[Column]) -> None:
        first, *others = [*_split(columns[0], at_most=2), *columns[1:]]
        parts = [Part(b"", first, CSV), *(Part(b",", column, CSV) for column in others)]
        file.writelines(render(parts, b"\n", threads))

    yield write


@contextmanager
def _geojson_writer(file: BinaryIO, header: list[str]) -> Iterator[Write]:
    if not {"lat", "lon"} <= set(header):
        raise Error("GeoJSON needs coordinates, and this result has none. Choose CSV instead.")
    skip = len(",")  # every feature follows a comma, but for the first

    def write(columns: Sequence[Column]) -> None:
        nonlocal skip
        singles = (single for column in columns for single in _split(column, len(header)))
        properties = dict(zip(header, singles, strict=True))
        parts = _geometry(properties.pop("lat"), properties.pop("lon"))
        for position, (name, column) in enumerate(properties.items()):
            key = f"{',' if position else ''}{json.dumps(name)}:"
            parts.append(Part(key.encode(), column, JSON, b"null"))
        for batch in render(parts, b"}}"):
            file.write(batch[skip:])
            skip = 0

    file.write(b'{"type":"FeatureCollection","features":[')
    yield write
    file.write(b"\n]}\n")


def _geometry(lat: Column, lon: Column) -> list[Part]:
    """A feature up to its first property. Where a coordinate is missing, the geometry is null."""
    lat, lon = _degrees(lat), _degrees(lon)
    known = np.isfinite(lat.values) & np.isfinite(lon.values)

    def where_known(text: str, otherwise: str = "") -> Text:
        return Text.of([otherwise, text]).take(known.astype(np.intp))

    opening = where_known('{"type":"Point","coordinates":[', "null")
    return [
        Part(b',\n{"type":"Feature","geometry":', opening),
        Part(b"", Decimals(np.where(known, lon.values, np.nan), lon.places)),
        Part(b"", where_known(",")),
        Part(b"", Decimals(np.where(known, lat.values, np.nan), lat.places)),
        Part(b"", where_known(']},"properties":{', ',"properties":{')),
    ]


def _degrees(column: Column) -> Decimals:
    if isinstance(column, Decimals):
        return column
    return Decimals(read_floats(column) if isinstance(column, Text) else column, _DEGREE_PLACES)


def _split(column: Column, at_most: int) -> list[Column]:
    """Part adjacent columns into single ones. The last part holds all that are left over."""
    if isinstance(column, Text):
        return [column]
    values = column.values if isinstance(column, Decimals) else column
    if values.ndim == 1:
        return [column]
    parts = np.hsplit(values, range(1, min(at_most, values.shape[1])))
    parts = [part[:, 0] if part.shape[1] == 1 else part for part in parts]
    return [column._replace(values=p) if isinstance(column, Decimals) else p for p in parts]


def _distinct(header: Sequence[str]) -> list[str]:
    """The names with repeats numbered, since Parquet and JSON need each only once."""
    taken = set(header)
    uses: dict[str, int] = {}
    names = []
    for name in header:
        uses[name] = uses.get(name, 0) + 1
        if uses[name] > 1:
            while f"{name}_{uses[name]}" in taken:
                uses[name] += 1
            name = f"{name}_{uses[name]}"
            taken.add(name)
        names.append(name)
    return names
