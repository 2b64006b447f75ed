"""Writing a GeoPackage, through the optional pyogrio."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from chtool.runtime.errors import Error, import_extra
from chtool.runtime.interrupts import temporary
from chtool.tables.arrow_types import geopackage_field, text_array
from chtool.tables.columns import Column
from chtool.tables.conversions import decoded_arrow, python_values
from chtool.tables.parquet import parquet_writer

#: Indexed by Shapely's type id.
_GEOMETRY_TYPES = (
    "Point",
    "LineString",
    "LineString",  # WKB has no type for a ring
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
)


@contextmanager
def geopackage_writer(
    file: BinaryIO, header: list[str]
) -> Iterator[Callable[[Sequence[Column]], None]]:
    """Yield a function that appends a block of rows, whose last column is `Shapes`.

    GDAL reads its rows from an iterator and writes only to a path. So the rows are collected in a
    temporary Parquet file, converted to a temporary GeoPackage, and then copied to `file`.
    """
    import shapely

    pyogrio = import_extra("pyogrio", "geo", "Writing a GeoPackage")
    arrow = import_extra("pyarrow", "geo", "Writing a GeoPackage")
    parquet = import_extra("pyarrow.parquet", "geo", "Writing a GeoPackage")
    type_ids: set[int] = set()
    with ExitStack() as cleanup:
        rows = cleanup.enter_context(tempfile.TemporaryFile())
        with parquet_writer(rows, header, geo=True) as write_parquet:

            def write(columns: Sequence[Column]) -> None:
                shapes = columns[-1].values  # type: ignore[union-attr]
                type_ids.update(shapely.get_type_id(shapes).tolist())
                write_parquet(columns)

            yield write
        type_ids.discard(shapely.GeometryType.MISSING)
        package = Path(tempfile.gettempdir(), f"chtool-{os.urandom(8).hex()}.gpkg")
        cleanup.enter_context(temporary(package))
        cleanup.enter_context(temporary(package.with_suffix(".gpkg-journal")))
        stored = parquet.ParquetFile(rows)
        fields = [geopackage_field(field, _blocks(stored, field)) for field in stored.schema_arrow]
        schema = arrow.schema(fields)
        batches = (_converted(batch, schema) for batch in stored.iter_batches())
        try:
            pyogrio.write_arrow(
                arrow.RecordBatchReader.from_batches(schema, batches),
                package,
                layer="result",
                geometry_name=header[-1],
                geometry_type=_GEOMETRY_TYPES[type_ids.pop()] if len(type_ids) == 1 else "Unknown",
                crs="EPSG:4326",
                layer_options={
                    "FID": _unused_name("fid", header),
                    "GEOMETRY_NAME": _unused_name("geom", header),
                },
            )
        except RuntimeError as error:
            raise Error(f"cannot write a GeoPackage: {error}") from None
        with open(package, "rb") as written:
            shutil.copyfileobj(written, file)


def _blocks(stored: Any, field: Any) -> Iterator[Any]:
    """Yield one column of a Parquet file, a block at a time."""
    for batch in stored.iter_batches(columns=[field.name]):
        yield batch.column(field.name)


def _converted(batch: Any, schema: Any) -> Any:
    """Convert a batch of rows to the types of `schema`."""
    import pyarrow

    arrays = []
    for values, field in zip(batch.columns, schema, strict=True):
        if values.type == field.type:
            arrays.append(values)
        elif field.type == pyarrow.large_string():
            arrays.append(text_array(python_values(values)))
        else:
            arrays.append(decoded_arrow(values).cast(field.type))
    return pyarrow.RecordBatch.from_arrays(arrays, schema=schema)


def _unused_name(name: str, header: list[str]) -> str:
    """Append underscores to a lower-case name until no column has it, ignoring case."""
    taken = {title.casefold() for title in header}
    while name in taken:
        name += "_"
    return name
