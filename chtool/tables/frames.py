"""Tables that are in memory and have types: pandas, polars, Arrow, or a dict of columns.

They are told by what they can do, so none of those libraries is imported here. A `Frame` is read
through the same methods as a `Sheet`.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.columns import Names, Text, Typed, spelt
from chtool.tables.headers import (
    PLACE_ANY_PAIR,
    PLACE_COORDINATES,
    PLACE_SHAPES,
    WKT,
    Form,
    Headed,
    Role,
    match,
)


class Frame(Headed):
    def __init__(
        self,
        name: str,
        columns: Sequence[tuple[str, Any]],
        geometry: Any = None,
        system: Any = None,
        *,
        unit: str = "row",
        first: int = 0,
    ) -> None:
        """Messages call a row `unit`, and count from `first`."""
        self.name, self.header = name, [title for title, _ in columns]
        self._columns, self._geometry, self._system = [c for _, c in columns], geometry, system
        self._unit = unit
        self._positions: dict[Role, int] = {}
        self.form = Form(())
        try:
            lengths = {len(column) for column in (*self._columns, geometry) if column is not None}
        except TypeError:
            lengths = {0, 1}
        if len(lengths) > 1:
            raise Error(f"the columns of {name} must be equally long lists.")
        self.lines = np.arange(max(lengths, default=0)) + first

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, {self._unit} {self.lines[row]}"

    def fit(self, forms: Sequence[Form]) -> bool:
        """Take the first form whose columns are here. A geometry comes before coordinates."""
        for form in forms:
            is_place = form in (PLACE_COORDINATES, PLACE_ANY_PAIR, PLACE_SHAPES)
            if is_place and PLACE_SHAPES in forms and self._geometry is not None:
                self.form = PLACE_SHAPES
                return True
            if positions := match(form, self.header, self.name):
                self.form, self._positions = form, dict(zip(form.roles, positions, strict=True))
                return True
        return False

    def require(self, forms: Sequence[Form]) -> "Frame":
        if not self.fit(forms):
            wanted = " or ".join(str(form) for form in forms if not form.any_pair)
            raise Error(
                f"{self.name} needs the columns {wanted}, but has {shown(','.join(self.header))}."
            )
        return self

    def new_problems(self) -> dict[int, str]:
        return {}

    def values(self, role: Role) -> Array:
        return _array(self._columns[self._positions[role]])

    def cells(self, role: Role) -> Names:
        return _kept(self._columns[self._positions[role]])

    def texts(self, role: Role) -> list[str]:
        return [spelt(value) for value in self.values(role).tolist()]

    def numbers(self, role: Role, problems: dict[int, str]) -> Array:
        values = self.values(role)
        if values.dtype.kind not in "iuf":
            from chtool.tables.numerals import read_floats

            values = read_floats(Text.of(self.texts(role)))
        values = values.astype(np.float64)
        self.mark(np.isnan(values), role, problems, lambda cell: "is not a number")
        return values

    def ids(self, role: Role, problems: dict[int, str], *, as_text: bool = False) -> Array:
        values = self.values(role)
        if as_text:
            ids = np.array(self.texts(role), str)
            good = ids != ""
        elif values.dtype.kind in "iuf":
            # Beyond 2**53 a float no longer tells one id from the next.
            good = (
                (values == np.rint(values)) & (np.abs(values) <= 2**53)
                if values.dtype.kind == "f"
                else values <= 2**63 - 1
            )
            ids = np.where(good, values, 0).astype(np.int64)
        else:
            from chtool.tables.numerals import read_integers

            ids, good = read_integers(Text.of(self.texts(role)))
        self.mark(~good, role, problems, lambda cell: "is not an id")
        return ids

    def mark(
        self, bad: Array, role: Role, problems: dict[int, str], why: Callable[[str], str]
    ) -> None:
        rows = np.flatnonzero(bad).tolist()
        for row, value in zip(rows, self.values(role)[rows].tolist() if rows else (), strict=True):
            cell = spelt(value)
            problems.setdefault(
                row, f"{role.name} {shown(cell)} {why(cell)}" if cell else f"{role.name} is empty"
            )

    def require_clear_marks(self, role: Role) -> None:
        if self.values(role).dtype.kind not in "iuf":
            from chtool.tables.numerals import POINT, require_clear_marks

            require_clear_marks(Text.of(self.texts(role)), POINT, role.name, self.where)

    def echo(self, numeric: Sequence[Role]) -> list[Names]:
        return [_kept(column) for column in self._columns]

    def shapes(self) -> tuple[Array, Any]:
        """Its geometries, or None for each, and their coordinate system."""
        from chtool.tables.shapes import parsed

        if self._geometry is not None:
            return parsed(_array(self._geometry, object)), self._system
        if self.has(WKT):
            return parsed(self.values(WKT).astype(object)), self._system
        return np.full(len(self), None), None


def as_frame(value: Any, name: str) -> Frame | None:
    """None for what is not a table or a geometry."""
    if hasattr(value, "column_names") and hasattr(value, "schema"):
        return from_arrow(value, name)
    if hasattr(value, "get_columns"):
        return Frame(name, [(column.name, column) for column in value.get_columns()])
    if hasattr(value, "iloc"):
        return _from_pandas(value, name)
    if isinstance(value, Mapping) or hasattr(value, "__geo_interface__"):
        if "type" not in (document := getattr(value, "__geo_interface__", value)) or not isinstance(
            document["type"], str
        ):
            return Frame(name, [(str(key), column) for key, column in value.items()])
        from chtool.tables.features import from_geojson

        return Frame(name, *from_geojson(dict(document), name), unit="feature")
    if isinstance(value, np.ndarray) and value.dtype.names:
        return Frame(name, [(field, value[field]) for field in value.dtype.names])
    with suppress(LookupError, TypeError):
        if not isinstance(value, str) and hasattr(value[0], "geom_type"):
            return Frame(name, [], value, getattr(value, "crs", None))
    return None


def from_arrow(table: Any, name: str, **counting: Any) -> Frame:
    """With the geometry that GeoParquet's or GeoArrow's metadata points to."""
    shapes, system = None, None
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        described = json.loads(table.schema.metadata[b"geo"])
        shapes = described["primary_column"]
        system = described["columns"][shapes].get("crs")
    for field in table.schema if shapes is None else ():
        if (field.metadata or {}).get(b"ARROW:extension:name") in (b"geoarrow.wkb", b"ogc.wkb"):
            shapes = field.name
            system = json.loads(field.metadata.get(b"ARROW:extension:metadata") or "{}").get("crs")
    columns = list(zip(table.column_names, table.columns, strict=True))
    geometry = dict(columns).get(shapes)
    return Frame(
        name, [column for column in columns if column[0] != shapes], geometry, system, **counting
    )


def _from_pandas(table: Any, name: str) -> Frame | None:
    system = getattr(table, "crs", None) if hasattr(type(table), "geom_type") else None
    if table.ndim == 1:
        if hasattr(type(table), "geom_type") or (
            len(table) and hasattr(table.iloc[0], "geom_type")
        ):
            return Frame(name, [], table.to_numpy(), system)
        labels = list(table.index[:100])  # a row of a frame
        if len(table) < 100 and all(isinstance(label, str) for label in labels):
            return Frame(name, [(label, [cell]) for label, cell in zip(labels, table, strict=True)])
        return None
    shapes = (
        getattr(table, "active_geometry_name", None) if hasattr(type(table), "geom_type") else None
    )
    columns = [
        (str(title), table.iloc[:, i]) for i, title in enumerate(table.columns) if title != shapes
    ]
    levels = [
        level for level in table.index.names if level is not None and level not in table.columns
    ]
    columns += [(str(level), table.index.get_level_values(level)) for level in levels]
    return Frame(name, columns, None if shapes is None else table[shapes].to_numpy(), system)


def _array(column: Any, dtype: Any = None) -> Array:
    """Whole numbers stay exact, even beside missing ones or beyond 64 bits."""
    if isinstance(column, list | tuple):
        array = np.fromiter(column, object, len(column))
        kinds = set(map(type, column))
        with suppress(OverflowError):
            array = array.astype(int if kinds == {int} else float if kinds == {float} else object)
        return array.astype(dtype or array.dtype)
    array = np.asarray(column, dtype)
    if (
        array.dtype.kind == "f"
        and "int" in str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    ):
        return _array(column.to_pylist() if hasattr(column, "to_pylist") else column.to_list())
    return array


def _kept(column: Any) -> Names:
    return (
        Typed(column)
        if hasattr(column, "to_pylist")
        else Text.of(map(spelt, _array(column).tolist()))
    )
