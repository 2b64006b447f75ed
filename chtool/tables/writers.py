"""Writing tables and arrays block by block, so that memory does not grow with the result."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, BinaryIO

import numpy as np
import numpy.typing as npt

from chtool.runtime.errors import Error, import_extra
from chtool.tables.columns import (
    Array,
    Column,
    Decimals,
    Shapes,
    Text,
    Typed,
    Verbatim,
    cells_per_row,
)
from chtool.tables.numerals import read_floats
from chtool.tables.parquet import parquet_writer
from chtool.tables.render import CSV, JSON, VERBATIM, Part, render

Printable = Text | Decimals | Array
Write = Callable[[Sequence[Column]], None]

WITH_GEOMETRY = {"geojson": "GeoJSON", "gpkg": "A GeoPackage", "geoparquet": "GeoParquet"}

_DEGREE_PLACES = 7  # as in OSM: about a centimetre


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
        writer = parquet_writer(file, _distinct(header))
    elif format not in WITH_GEOMETRY:
        raise Error(f"a table cannot be written as {format}. Choose csv, parquet or geojson.")
    elif header[-1] != "geometry" and not {"lat", "lon"} <= set(header):
        raise Error(
            f"{WITH_GEOMETRY[format]} needs coordinates, and this result has none. Choose CSV "
            "instead."
        )
    elif format == "geojson":
        writer = _geojson_writer(file, _distinct(header))
    else:
        writer = _binary_geo_writer(file, format, _distinct(header, str.casefold))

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
        plain = [_printable(column, for_json=False) for column in columns]
        first, *others = _split(plain[0], at_most=2) + plain[1:]
        parts = [Part(b"", first, CSV), *(Part(b",", column, CSV) for column in others)]
        file.writelines(render(parts, b"\n", threads))

    yield write


@contextmanager
def _geojson_writer(file: BinaryIO, header: list[str]) -> Iterator[Write]:
    skip = len(",")  # every feature follows a comma, but for the first

    def write(columns: Sequence[Column]) -> None:
        nonlocal skip
        plain = (_printable(column, for_json=True) for column in columns)
        singles = (single for column in plain for single in _split(column, len(header)))
        properties = dict(zip(header, singles, strict=True))
        if isinstance(columns[-1], Shapes):
            opening = Part(b',\n{"type":"Feature","geometry":', properties.pop(header[-1]))
            parts = [
                opening,
                Part(
                    b',"properties":{', Text.of([""]).take(np.zeros(len(columns[-1].values), int))
                ),
            ]
        else:
            parts = _geometry(properties.pop("lat"), properties.pop("lon"))
        for position, (name, column) in enumerate(properties.items()):
            key = f"{',' if position else ''}{json.dumps(name)}:"
            parts.append(
                Part(
                    key.encode(),
                    column,
                    VERBATIM if isinstance(column, Verbatim) else JSON,
                    b"null",
                )
            )
        for batch in render(parts, b"}}"):
            file.write(batch[skip:])
            skip = 0

    file.write(b'{"type":"FeatureCollection","features":[')
    yield write
    file.write(b"\n]}\n")


@contextmanager
def _binary_geo_writer(file: BinaryIO, format: str, header: list[str]) -> Iterator[Write]:
    import shapely

    from chtool.tables.geopackage import geopackage_writer

    as_points = header[-1] != "geometry"
    names = (
        [name for name in header if name not in ("lat", "lon")] + ["geometry"]
        if as_points
        else header
    )
    names = _distinct(names[::-1], str.casefold)[::-1]
    with (
        geopackage_writer(file, names)
        if format == "gpkg"
        else parquet_writer(file, names, geo=True) as write
    ):

        def write_points(columns: Sequence[Column]) -> None:
            given = dict(zip(header, columns, strict=True))
            lat, lon = (
                _degrees(_printable(given.pop(name), for_json=False)).values
                for name in ("lat", "lon")
            )
            write(
                [
                    *given.values(),
                    Shapes(
                        np.where(np.isfinite(lat + lon), shapely.points(lon, lat), np.array(None))
                    ),
                ]
            )

        yield write_points if as_points else write


def _printable(column: Column, *, for_json: bool) -> Printable:
    if isinstance(column, Typed):
        return column.as_text(for_json=for_json)
    if not isinstance(column, Shapes):
        return column
    import shapely

    if for_json:
        return Verbatim.of(text or "null" for text in shapely.to_geojson(column.values))
    return Text.of(text or "" for text in shapely.to_wkt(column.values, _DEGREE_PLACES))


def _geometry(lat: Printable, lon: Printable) -> list[Part]:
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


def _degrees(column: Printable) -> Decimals:
    if isinstance(column, Decimals):
        return column
    return Decimals(read_floats(column) if isinstance(column, Text) else column, _DEGREE_PLACES)


def _split(column: Printable, at_most: int) -> list[Printable]:
    """Part adjacent columns into single ones. The last part holds all that are left over."""
    if isinstance(column, Text):
        return [column]
    values = column.values if isinstance(column, Decimals) else column
    if values.ndim == 1:
        return [column]
    parts = np.hsplit(values, range(1, min(at_most, values.shape[1])))
    parts = [part[:, 0] if part.shape[1] == 1 else part for part in parts]
    return [column._replace(values=p) if isinstance(column, Decimals) else p for p in parts]


def _distinct(header: Sequence[str], key: Callable[[str], str] = str) -> list[str]:
    """The names with repeats numbered, since Parquet and JSON need each only once."""
    taken = set(map(key, header))
    uses: dict[str, int] = {}
    names = []
    for name in header:
        uses[key(name)] = number = uses.get(key(name), 0) + 1
        if number > 1:
            while key(f"{name}_{number}") in taken:
                number += 1
            name = f"{name}_{number}"
            taken.add(key(name))
        names.append(name)
    return names


def write_features(file: BinaryIO, format: str, features: list[dict[str, Any]]) -> None:
    """A few GeoJSON features, in a binary format. Members of a property get a column each."""
    import shapely

    arrow = import_extra("pyarrow", "geo", f"Writing {format}")
    rows = [dict(_flattened(feature["properties"])) for feature in features]
    header = list(dict.fromkeys(name for row in rows for name in row))
    values = ([row.get(name) for row in rows] for name in header)
    columns = [
        Typed(arrow.chunked_array([v], None if any(x is not None for x in v) else "double"))
        for v in values
    ]
    shapes = np.array([None] * len(rows))
    shapes[:] = [f["geometry"] and shapely.geometry.shape(f["geometry"]) for f in features]
    with table_writer(file, format, [*header, "geometry"]) as write:
        write([*columns, Shapes(shapes)])


def _flattened(properties: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in properties.items():
        if isinstance(value, dict):
            yield from ((f"{name}_{part}", member) for part, member in value.items())
        else:
            yield name, json.dumps(value) if isinstance(value, list) else value
