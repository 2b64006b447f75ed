"""Tables that are in memory and have types: pandas, polars, Arrow, or a dict of columns.

They are recognised by their attributes, so none of those libraries is imported here. A `Frame` is
read through the same methods as a `CsvTable`.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.columns import ArrowColumn, Names, Text, ValueColumn, cell_text
from chtool.tables.conversions import is_arrow, plain_arrow, python_values, to_numpy
from chtool.tables.headers import (
    ID,
    PLACE_ANY_PAIR,
    PLACE_COORDINATES,
    PLACE_SHAPES,
    WKT,
    BaseTable,
    Form,
    Role,
    find_column,
    match_header,
)

_ROW_CELLS_LIMIT = 100  # a Series of this length or more is not taken for a row of a DataFrame


class Frame(BaseTable):
    """A table of typed columns, perhaps with geometries. Call `fit` or `require` before reading."""

    #: How many curved geometries `shapes` has made into lines and polygons.
    curves = 0

    def __init__(
        self,
        name: str,
        columns: Sequence[tuple[str, Any]],
        geometry: Any = None,
        crs: Any = None,
        *,
        row_noun: str = "row",
        first_number: int = 0,
        row_key: tuple[str, Any] | None = None,
    ) -> None:
        """Take (title, values) pairs. Messages refer to the first row as, say, "feature 1".

        `row_noun` and `first_number` give the two parts of that. `row_key` is a further column,
        such as a GeoPackage's `fid`, which can be asked for by name but is not written out again.
        """
        self.name = name
        self.header = [title for title, _ in columns]
        self.form = Form(())
        self._columns = [values for _, values in columns]
        self._titles = list(self.header)  # of `_columns`
        if row_key is not None:
            self._titles.append(row_key[0])
            self._columns.append(row_key[1])
        self._geometry = geometry
        self._crs = crs
        self._row_noun = row_noun
        self._positions: dict[Role, int] = {}
        try:
            lengths = {len(column) for column in (*self._columns, geometry) if column is not None}
        except TypeError:  # a column is a single value
            lengths = None
        if lengths is None or len(lengths) > 1:
            raise Error(f"the columns of {name} must be equally long lists.")
        self.lines = np.arange(max(lengths, default=0)) + first_number

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self._row_noun} {self.lines[row]}"

    def fit(self, forms: Sequence[Form]) -> bool:
        """Set `form` to the first of `forms` whose columns are here, and return whether any was.

        Places are taken from the geometries, if there are any, rather than from coordinate columns.
        """
        for form in forms:
            is_place = form in (PLACE_COORDINATES, PLACE_ANY_PAIR, PLACE_SHAPES)
            if is_place and PLACE_SHAPES in forms and self._geometry is not None:
                self.form = PLACE_SHAPES
                return True
            if positions := match_header(form, self.header, self.name):
                self.form, self._positions = form, dict(zip(form.roles, positions, strict=True))
                return True
        return False

    def require(self, forms: Sequence[Form]) -> "Frame":
        """Call `fit`, and raise an error if no form fits. Returns the frame itself."""
        if not self.fit(forms):
            wanted = " or ".join(str(form) for form in forms if not form.any_pair)
            raise Error(
                f"{self.name} needs the columns {wanted}, but has {quoted(','.join(self.header))}."
            )
        return self

    def has(self, role: Role) -> bool:
        """Return whether a column has this role. A column `id` with no values is passed over."""
        titles = list(self._titles)
        while role not in self._positions:
            position = find_column(role, titles, self.name)
            if position is None:
                return False
            if role is ID and titles[position].lower() == "id" and self._is_blank(position):
                titles[position] = ""  # QGIS gives each new layer such a column
            else:
                self._positions[role] = position
        return True

    def _is_blank(self, position: int) -> bool:
        return len(self) > 0 and not any(map(cell_text, to_numpy(self._columns[position])))

    def new_problems(self) -> dict[int, str]:
        """Return a new dict to collect problems by row. Unlike a CSV file's, it starts empty."""
        return {}

    def values(self, role: Role) -> Array:
        """Return a column as a NumPy array of its own type."""
        return to_numpy(self._columns[self._positions[role]])

    def cells(self, role: Role) -> Names:
        """Return a column in a form that can be written out again."""
        return _output_column(self._columns[self._positions[role]])

    def texts(self, role: Role) -> list[str]:
        """Return a column as text. An empty cell is "", and a list or an object is JSON."""
        return [cell_text(value) for value in python_values(self.values(role))]

    def numbers(self, role: Role, problems: dict[int, str]) -> Array:
        """Return a column as float64. A cell that is no number is NaN, and adds to `problems`."""
        values = self.values(role)
        if values.dtype.kind not in "iuf":
            from chtool.tables.numbers import read_floats

            values = read_floats(Text.of(self.texts(role)))
        values = values.astype(np.float64)
        self.add_problems(np.isnan(values), role, problems, lambda cell: "is not a number")
        return values

    def ids(self, role: Role, problems: dict[int, str], *, as_text: bool = False) -> Array:
        """Return a column of ids as int64, or as str if `as_text`. Bad cells add to `problems`."""
        values = self.values(role)
        if as_text:
            ids = np.array(self.texts(role), str)
            good = ids != ""
        elif values.dtype.kind in "iuf":
            if values.dtype.kind == "f":
                # Beyond 2**53 a float no longer tells one id from the next.
                good = (values == np.rint(values)) & (np.abs(values) <= 2**53)
            else:
                good = values <= 2**63 - 1
            ids = np.where(good, values, 0).astype(np.int64)
        else:
            from chtool.tables.numbers import read_integers

            ids, good = read_integers(Text.of(self.texts(role)))
            rounded = [isinstance(cell, float) and abs(cell) > 2**53 for cell in values.tolist()]
            ids[rounded] = 0
            good[rounded] = False
        self.add_problems(~good, role, problems, lambda cell: "is not an id")
        return ids

    def add_problems(
        self, bad: Array, role: Role, problems: dict[int, str], why: Callable[[str], str]
    ) -> None:
        """Add a problem for each row of the mask `bad` that has none yet.

        `why` is given the text of the row's cell in the column `role`, and says what is wrong.
        """
        rows = np.flatnonzero(bad).tolist()
        if not rows:
            return
        for row, value in zip(rows, python_values(self.values(role)[rows]), strict=True):
            if cell := cell_text(value):
                problems.setdefault(row, f"{role.name} {quoted(cell)} {why(cell)}")
            else:
                problems.setdefault(row, f"{role.name} is empty")

    def require_unambiguous_decimals(self, role: Role) -> None:
        """Raise an error if a column of text has a number, such as 1,250, with two readings."""
        if self.values(role).dtype.kind not in "iuf":
            from chtool.tables.numbers import POINT, require_unambiguous_decimals

            require_unambiguous_decimals(Text.of(self.texts(role)), POINT, role.name, self.where)

    def output_columns(self, numeric: Sequence[Role]) -> list[Names]:
        """Return all columns, to be written out again. Only a `CsvTable` uses `numeric`."""
        return [_output_column(column) for column in self._columns[: len(self.header)]]

    def shapes(self) -> tuple[Array, Any]:
        """Return each row's Shapely geometry or None, and their coordinate reference system."""
        from chtool.tables.shapes import parse_and_count_curves

        if self._geometry is not None:
            values = to_numpy(self._geometry, object)
        elif self.has(WKT):
            values = self.values(WKT).astype(object)
        else:
            return np.full(len(self), None), None
        shapes, self.curves = parse_and_count_curves(values)
        return shapes, self._crs


def as_frame(value: Any, name: str) -> Frame | None:
    """Wrap a table or geometries in a `Frame`. Returns None if `value` is neither."""
    if hasattr(value, "column_names") and hasattr(value, "schema"):
        return from_arrow(value, name)
    if hasattr(value, "get_columns"):  # polars
        return Frame(name, [(column.name, column) for column in value.get_columns()])
    if hasattr(value, "iloc"):
        return _from_pandas(value, name)
    if isinstance(value, Mapping) or hasattr(value, "__geo_interface__"):
        document = getattr(value, "__geo_interface__", value)
        is_geojson = "type" in document and isinstance(document["type"], str)
        if not is_geojson:
            return Frame(name, [(str(key), column) for key, column in value.items()])
        from chtool.tables.features import from_geojson

        return Frame(name, *from_geojson(dict(document), name), row_noun="feature")
    if isinstance(value, np.ndarray) and value.dtype.names:
        return Frame(name, [(field, value[field]) for field in value.dtype.names])
    with suppress(LookupError, TypeError):
        if not isinstance(value, str) and hasattr(value[0], "geom_type"):  # Shapely geometries
            return Frame(name, [], value, getattr(value, "crs", None))
    return None


def from_arrow(table: Any, name: str, *, first_number: int = 0) -> Frame:
    """Wrap an Arrow table. Its GeoParquet or GeoArrow metadata says which column is geometry."""
    from chtool.tables.geoarrow import decode_geometries, find_geometry

    columns = list(zip(table.column_names, table.columns, strict=True))
    found = find_geometry(table.schema)
    if found is None:
        return Frame(name, columns, first_number=first_number)
    geometry = decode_geometries(dict(columns)[found.title], found.encoding, name)
    others = [column for column in columns if column[0] not in (found.title, found.covering)]
    return Frame(name, others, geometry, found.crs, first_number=first_number)


def _from_pandas(table: Any, name: str) -> Frame | None:
    """Wrap a DataFrame, a Series of geometries, or a Series that is one row of a DataFrame.

    The named levels of a DataFrame's index count as columns. Any other Series gives None.
    """
    is_geopandas = hasattr(type(table), "geom_type")
    crs = getattr(table, "crs", None) if is_geopandas else None
    if table.ndim == 1:
        if is_geopandas or (len(table) and hasattr(table.iloc[0], "geom_type")):
            return Frame(name, [], table.to_numpy(), crs)
        labels = list(table.index[:_ROW_CELLS_LIMIT])
        if len(table) < _ROW_CELLS_LIMIT and all(isinstance(label, str) for label in labels):
            return Frame(name, [(label, [cell]) for label, cell in zip(labels, table, strict=True)])
        return None
    geometry_title = getattr(table, "active_geometry_name", None) if is_geopandas else None
    columns = [
        (str(title), table.iloc[:, position])
        for position, title in enumerate(table.columns)
        if title != geometry_title
    ]
    for level in table.index.names:
        if level is not None and level not in table.columns:
            columns.append((str(level), table.index.get_level_values(level)))
    geometry = None if geometry_title is None else table[geometry_title].to_numpy()
    return Frame(name, columns, geometry, crs)


def _output_column(column: Any) -> Names:
    """Wrap a column so that it keeps its type in the output formats that have types."""
    if is_arrow(column):
        return ArrowColumn(plain_arrow(column))
    return ValueColumn.of(python_values(column))
