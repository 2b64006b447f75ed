"""Reading one layer of a GIS file through GDAL, with the optional pyogrio."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from chtool.files.text import quoted
from chtool.runtime.errors import Error, import_extra
from chtool.tables.frames import Frame

#: The names that GDAL, ArcGIS and chtool give to a primary key that merely numbers the rows.
_AUTOMATIC_KEY = re.compile(r"(ogc_)?fid[_\d]*|objectid[_\d]*|oid|rowid", re.IGNORECASE)


class Layer(NamedTuple):
    columns: list[tuple[str, Any]]  # the title and Arrow values of each
    geometry: Any  # WKB, or None
    crs: Any
    row_key: tuple[str, Any] | None  # a primary key that is not among the columns

    def as_frame(self, name: str) -> Frame:
        return Frame(
            name,
            self.columns,
            self.geometry,
            self.crs,
            row_noun="feature",
            first_number=1,
            row_key=self.row_key,
        )


def choose_layer(
    spatial: Sequence[str], others: Sequence[str], name: str, chosen: str | None, usual: str | None
) -> str:
    """Return the `chosen` layer, or else the `usual` one, or else the only one.

    Unless they are chosen, the `others`, which have no geometry, count only if no layer has any.
    """
    candidates = spatial or others
    if not candidates:
        raise Error(f"{name} has no layers.")
    if chosen:
        if found := _named(chosen, [*spatial, *others]):
            return found
        listed = ", ".join([*spatial, *others])
        raise Error(f"{name} has no layer {quoted(chosen)}, only {listed}.")
    if usual and (found := _named(usual, candidates)):
        return found
    if len(candidates) > 1:
        raise Error(
            f"{name} has the layers {', '.join(candidates)}. Choose one: {name}:{candidates[0]}"
        )
    return candidates[0]


def _named(wanted: str, titles: Sequence[str]) -> str | None:
    """Return the title that is `wanted`, or else one that differs only in case, or else None."""
    if wanted in titles:
        return wanted
    return next((title for title in titles if title.casefold() == wanted.casefold()), None)


def read_layer(
    source: bytes | str,
    name: str,
    chosen: str | None = None,
    usual: str | None = None,
    *,
    encoding: str | None = None,
) -> Layer:
    """Read the layer that `choose_layer` picks from a file's content or its full path.

    A primary key with a name of its own, such as `id`, becomes the first column.
    """
    pyogrio = import_extra("pyogrio", "geo", f"reading {name}")
    with _gdal_errors(name):
        listed = pyogrio.list_layers(source).tolist()
        spatial = [title for title, geometry_type in listed if geometry_type]
        others = [title for title, geometry_type in listed if not geometry_type]
        layer = choose_layer(spatial, others, name, chosen, usual)
        metadata, table = pyogrio.read_arrow(
            source, layer=layer, encoding=encoding, return_fids=True
        )
        table.validate(full=True)
        key, *columns = zip(table.column_names, table.columns, strict=True)
    geometry = None
    if metadata["geometry_type"]:
        _, geometry = columns.pop()  # GDAL puts the key first and the geometry last
    if any(title.casefold() == key[0].casefold() for title, _ in columns):
        return Layer(columns, geometry, metadata["crs"], None)
    if _AUTOMATIC_KEY.fullmatch(key[0]):
        return Layer(columns, geometry, metadata["crs"], key)
    return Layer([key, *columns], geometry, metadata["crs"], None)


@contextmanager
def _gdal_errors(name: str) -> Iterator[None]:
    """Turn GDAL's failures into an `Error`, and silence its warnings of file names and of M."""
    arrow = import_extra("pyarrow", "geo", f"reading {name}")
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            warnings.filterwarnings("ignore", "Measured")
            yield
    except (RuntimeError, OSError, ValueError, arrow.ArrowException) as error:
        raise Error(f"{name} cannot be read: {brief(error)}") from None


def brief(error: Exception) -> str:
    """Shorten a library's error message to one line of at most 200 characters."""
    return " ".join(str(error).split())[:200]
