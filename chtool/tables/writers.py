"""Writing tables and arrays block by block, so that memory does not grow with the result."""

import io
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, BinaryIO

import numpy as np
import numpy.typing as npt

from chtool.runtime.errors import Error, import_extra
from chtool.tables.columns import (
    Array,
    ArrowColumn,
    Column,
    Decimals,
    JsonText,
    Shapes,
    Text,
    ValueColumn,
    cells_per_row,
)
from chtool.tables.numbers import read_floats
from chtool.tables.parquet import parquet_writer
from chtool.tables.render import CSV, JSON, VERBATIM, Part, fixed_text, render

#: The kinds of column that `render` takes.
Printable = Text | Decimals | Array
Write = Callable[[Sequence[Column]], None]

#: The formats that need a geometry, and what messages call them.
WITH_GEOMETRY = {"geojson": "GeoJSON", "gpkg": "A GeoPackage", "geoparquet": "GeoParquet"}

_DEGREE_PLACES = 7  # as in OSM: about a centimetre
_FEATURE_START = b',\n{"type":"Feature","geometry":'


@contextmanager
def table_writer(
    file: BinaryIO, format: str, header: Sequence[str], threads: int = 1
) -> Iterator[Write]:
    """Yield a function that appends a block of rows, given as columns in the header's order.

    `format` is csv, parquet, or one of `WITH_GEOMETRY`. Those take their geometry from a last
    column of `Shapes` named geometry, or else have a Point from the columns named lat and lon.
    """
    writer: AbstractContextManager[Write]
    if format == "csv":
        writer = _csv_writer(file, header, threads)
    elif format == "parquet":
        writer = parquet_writer(file, _unique_names(header))
    elif format not in WITH_GEOMETRY:
        raise Error(f"a table cannot be written as {format}. Choose csv, parquet or geojson.")
    elif header[-1] != "geometry" and not {"lat", "lon"} <= set(header):
        raise Error(
            f"{WITH_GEOMETRY[format]} needs coordinates, and this result has none. Choose CSV "
            "instead."
        )
    elif format == "geojson":
        writer = _geojson_writer(file, _unique_names(header))
    else:
        writer = _binary_geo_writer(file, format, list(header))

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
    start = io.BytesIO()
    np.lib.format.write_array_header_1_0(start, header)
    begin = _once(file, start.getvalue())
    written = 0

    def write(block: Array) -> None:
        nonlocal written
        begin()
        written += block.size
        file.write(np.ascontiguousarray(block, dtype).reshape(-1).view(np.uint8).data)

    yield write
    begin()
    if written != math.prod(shape):
        raise ValueError(f"{written} values were written to an array of shape {shape}")


def _once(file: BinaryIO, start: bytes) -> Callable[[], object]:
    """Return a function that writes the start of a file when it is first called.

    That waits for the first rows, so that a job which is refused leaves nothing in a pipe.
    """
    return cache(lambda: file.write(start))


@contextmanager
def _csv_writer(file: BinaryIO, header: Sequence[str], threads: int) -> Iterator[Write]:
    # The titles are escaped like cells, by rendering them as rows that end with a comma.
    titles = b"".join(render([Part(b"", Text.of(header), CSV)], ending=b","))
    begin = _once(file, titles[:-1] + b"\n")

    def write(columns: Sequence[Column]) -> None:
        begin()
        printable = [_printable(column, for_json=False) for column in columns]
        # Only a row's first cell has no comma before it, so it needs a part of its own.
        first, *others = _split_columns(printable[0], at_most=2) + printable[1:]
        parts = [Part(b"", first, CSV), *(Part(b",", column, CSV) for column in others)]
        file.writelines(render(parts, b"\n", threads))

    yield write
    begin()


@contextmanager
def _geojson_writer(file: BinaryIO, header: list[str]) -> Iterator[Write]:
    skip = len(",")  # every feature is rendered after a comma, which the first must not have
    begin = _once(file, b'{"type":"FeatureCollection","features":[')

    def write(columns: Sequence[Column]) -> None:
        nonlocal skip
        single_columns = []
        for column in columns:
            single_columns += _split_columns(_printable(column, for_json=True), len(header))
        properties = dict(zip(header, single_columns, strict=True))
        if isinstance(columns[-1], Shapes):
            parts = [
                Part(_FEATURE_START, properties.pop(header[-1])),
                fixed_text(b',"properties":{', len(columns[-1].values)),
            ]
        else:
            parts = _point_parts(properties.pop("lat"), properties.pop("lon"))
        for position, (name, column) in enumerate(properties.items()):
            comma = "," if position else ""
            key = f"{comma}{json.dumps(name)}:"
            style = VERBATIM if isinstance(column, JsonText) else JSON
            parts.append(Part(key.encode(), column, style, missing=b"null"))
        begin()
        for batch in render(parts, b"}}"):
            file.write(batch[skip:])
            skip = 0

    yield write
    begin()
    file.write(b"\n]}\n")


@contextmanager
def _binary_geo_writer(file: BinaryIO, format: str, header: list[str]) -> Iterator[Write]:
    """Write a GeoPackage or GeoParquet. Without a geometry column, lat and lon become a Point."""
    import shapely

    from chtool.tables.geopackage import geopackage_writer

    as_points = header[-1] != "geometry"
    if as_points:
        header = _unique_names(header)
        attributes = [name for name in header if name not in ("lat", "lon")]
    else:
        attributes = header[:-1]
    # SQLite ignores case. The geometry column is numbered first, so that it keeps its name.
    geometry, *attributes = _unique_names(["geometry", *attributes], str.casefold)
    names = [*attributes, geometry]
    if format == "gpkg":
        writer = geopackage_writer(file, names)
    else:
        writer = parquet_writer(file, names, geo=True)

    with writer as write:

        def write_points(columns: Sequence[Column]) -> None:
            by_name = dict(zip(header, columns, strict=True))
            lat = _as_degrees(_printable(by_name.pop("lat"), for_json=False)).values
            lon = _as_degrees(_printable(by_name.pop("lon"), for_json=False)).values
            points = np.where(np.isfinite(lat + lon), shapely.points(lon, lat), np.array(None))
            write([*by_name.values(), Shapes(points)])

        yield write_points if as_points else write


def _printable(column: Column, *, for_json: bool) -> Printable:
    """Convert Arrow columns and geometries to text. Geometries become GeoJSON or WKT."""
    if isinstance(column, ArrowColumn):
        return column.as_text(for_json=for_json)
    if isinstance(column, ValueColumn) and for_json:
        return column.as_json()
    if not isinstance(column, Shapes):
        return column
    import shapely

    if for_json:
        return JsonText.of(text or "null" for text in shapely.to_geojson(column.values))
    return Text.of(text or "" for text in shapely.to_wkt(column.values, _DEGREE_PLACES))


def _point_parts(lat: Printable, lon: Printable) -> list[Part]:
    """Return the parts that write a Point feature, up to its first property.

    Where a coordinate is missing, the geometry is null.
    """
    lat, lon = _as_degrees(lat), _as_degrees(lon)
    known = np.isfinite(lat.values) & np.isfinite(lon.values)

    def where_known(text: str, otherwise: str = "") -> Text:
        return Text.of([otherwise, text]).take(known.astype(np.intp))

    opening = where_known('{"type":"Point","coordinates":[', "null")
    return [
        Part(_FEATURE_START, opening),
        Part(b"", Decimals(np.where(known, lon.values, np.nan), lon.places)),
        Part(b"", where_known(",")),
        Part(b"", Decimals(np.where(known, lat.values, np.nan), lat.places)),
        Part(b"", where_known(']},"properties":{', ',"properties":{')),
    ]


def _as_degrees(column: Printable) -> Decimals:
    if isinstance(column, Decimals):
        return column
    return Decimals(read_floats(column) if isinstance(column, Text) else column, _DEGREE_PLACES)


def _split_columns(column: Printable, at_most: int) -> list[Printable]:
    """Split an n-by-k array into single columns, but into no more than `at_most` parts.

    The last part holds all the columns that are left over.
    """
    if isinstance(column, Text):
        return [column]
    values = column.values if isinstance(column, Decimals) else column
    if values.ndim == 1:
        return [column]
    parts = np.hsplit(values, range(1, min(at_most, values.shape[1])))
    parts = [part[:, 0] if part.shape[1] == 1 else part for part in parts]
    if isinstance(column, Decimals):
        return [Decimals(part, column.places) for part in parts]
    return list(parts)


def _unique_names(header: Sequence[str], key: Callable[[str], str] = str) -> list[str]:
    """Number the repeats of a name, as in `id`, `id_2`, since Parquet and JSON need unique names.

    Two names are the same if `key` gives the same for both.
    """
    taken = set(map(key, header))
    uses: dict[str, int] = {}
    names = []
    for name in header:
        number = uses.get(key(name), 0) + 1
        uses[key(name)] = number
        if number > 1:
            while key(f"{name}_{number}") in taken:
                number += 1
            name = f"{name}_{number}"
            taken.add(key(name))
        names.append(name)
    return names


def write_features(file: BinaryIO, format: str, features: list[dict[str, Any]]) -> None:
    """Write a list of GeoJSON features, all in one block, as a GeoPackage or GeoParquet."""
    import shapely

    arrow = import_extra("pyarrow", "geo", f"Writing {format}")
    rows = [dict(_flattened(feature["properties"])) for feature in features]
    header = list(dict.fromkeys(name for row in rows for name in row))
    columns = []
    for name in header:
        values = [row.get(name) for row in rows]
        all_null = all(value is None for value in values)  # then no type can be inferred
        columns.append(ArrowColumn(arrow.chunked_array([values], "double" if all_null else None)))
    geometries = [feature["geometry"] for feature in features]
    shapes = np.array([None] * len(rows))
    shapes[:] = [geometry and shapely.geometry.shape(geometry) for geometry in geometries]
    with table_writer(file, format, [*header, "geometry"]) as write:
        write([*columns, Shapes(shapes)])


def _flattened(properties: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield (column, value) pairs. A dict gives a column for each member; a list becomes JSON."""
    for name, value in properties.items():
        if isinstance(value, dict):
            yield from ((f"{name}_{part}", member) for part, member in value.items())
        else:
            yield name, json.dumps(value) if isinstance(value, list) else value
