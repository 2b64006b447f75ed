"""Writing a GeoPackage, through the optional pyogrio."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from chtool.runtime.errors import Error, import_extra
from chtool.runtime.interrupts import temporary
from chtool.tables.columns import Column
from chtool.tables.parquet import parquet_writer

_KINDS = (
    "Point",
    "LineString",
    "LinearRing",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
)


@contextmanager
def geopackage_writer(
    file: BinaryIO, header: list[str]
) -> Iterator[Callable[[Sequence[Column]], None]]:
    """The last column is `Shapes`. GDAL pulls its rows and needs a path, so they wait on disk."""
    import shapely

    gdal, arrow, parquet = (
        import_extra(module, "geo", "Writing a GeoPackage")
        for module in ("pyogrio", "pyarrow", "pyarrow.parquet")
    )
    kinds: set[int] = set()
    with ExitStack() as cleanup:
        rows = cleanup.enter_context(tempfile.TemporaryFile())
        with parquet_writer(rows, header, geo=True) as write:

            def write_noting(columns: Sequence[Column]) -> None:
                kinds.update(shapely.get_type_id(columns[-1].values).tolist())  # type: ignore[union-attr]
                write(columns)

            yield write_noting
        kinds.discard(-1)
        stem = Path(tempfile.gettempdir(), f"chtool-{os.urandom(8).hex()}")
        package, _ = (
            cleanup.enter_context(temporary(stem.with_suffix(s)))
            for s in (".gpkg", ".gpkg-journal")
        )
        stored, taken = parquet.ParquetFile(rows), {name.casefold() for name in header}
        try:
            gdal.write_arrow(
                arrow.RecordBatchReader.from_batches(
                    stored.schema_arrow.remove_metadata(), stored.iter_batches()
                ),
                package,
                layer="result",
                geometry_name=header[-1],
                geometry_type=_KINDS[kinds.pop()] if len(kinds) == 1 else "Unknown",
                crs="EPSG:4326",
                layer_options={
                    option: next(n for i in count() if (n := usual + "_" * i) not in taken)
                    for option, usual in (("FID", "fid"), ("GEOMETRY_NAME", "geom"))
                },
            )
        except RuntimeError as error:
            raise Error(f"cannot write a GeoPackage: {error}") from None
        with open(package, "rb") as written:
            shutil.copyfileobj(written, file)
