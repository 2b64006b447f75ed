"""The columns that tables are read into and written from."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np
import numpy.typing as npt

from chtool.tables.conversions import python_values

Array = npt.NDArray[Any]

_NESTED = (list, tuple, set, frozenset, dict, np.ndarray)
_EMPTY_WORDS = frozenset(["", "null", "<null>", "nan", "na", "n/a", "#n/a", "<na>", "none", r"\n"])
_MAX_NESTING = 100  # deeper levels of a cell are written as null, as Python's stack is limited


@dataclass(frozen=True, eq=False)
class Text:
    """A column of strings: cell `i` is the UTF-8 in `data[starts[i]:ends[i]]`.

    Columns share their bytes, so picking or repeating cells copies no text. All three arrays are
    contiguous and writable, so that a kernel is compiled for them once.
    """

    data: Array  # uint8
    starts: Array  # int64
    ends: Array  # int64

    @classmethod
    def of(cls, cells: Iterable[Any]) -> Self:
        """Make a column from strings, or from an array of strings or integers."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iu":
            digits = cells.astype("S20")
            starts = np.arange(len(digits), dtype=np.int64) * digits.itemsize
            return cls(digits.view(np.uint8), starts, starts + np.strings.str_len(digits))
        strings = cells.tolist() if isinstance(cells, np.ndarray) else cells
        encoded = [str(cell).encode(errors="replace") for cell in strings]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return cls(np.frombuffer(bytearray().join(encoded), np.uint8), offsets[:-1], offsets[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str:
        return self.data[self.starts[row] : self.ends[row]].tobytes().decode()

    @property
    def sizes(self) -> Array:
        """The length of each cell in bytes."""
        return self.ends - self.starts

    def take(self, rows: Any) -> Self:
        """Return the cells that an index array, a mask or a slice selects."""
        starts = np.ascontiguousarray(self.starts[rows])
        ends = np.ascontiguousarray(self.ends[rows])
        return type(self)(self.data, starts, ends)

    def replace(self, cells: Mapping[int, str]) -> Self:
        """Return a column in which each row that is a key of `cells` has that key's text."""
        if not cells:
            return self
        rows = list(cells)
        appended = self.of(cells.values())
        starts, ends = self.starts.copy(), self.ends.copy()
        starts[rows] = appended.starts + len(self.data)
        ends[rows] = appended.ends + len(self.data)
        return type(self)(np.concatenate([self.data, appended.data]), starts, ends)

    def tolist(self) -> list[str]:
        data = self.data.data
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [str(data[start:end], "utf-8") for start, end in spans]


class JsonText(Text):
    """A column whose cells are already JSON, and are written to JSON without quotes or escapes."""


@dataclass(frozen=True, eq=False)
class ValueColumn(Text):
    """A column of Python values with their text, as from GeoJSON or a workbook.

    Formats that have types write the values. Every selection keeps the whole column, so that all
    blocks of an output get the same type.
    """

    whole: list[Any]
    rows: Array  # int64, each cell's position in `whole`, or -1 for a null

    @classmethod
    def of(cls, cells: Iterable[Any]) -> Self:
        values = list(cells)
        text = Text.of(map(cell_text, values))
        return cls(text.data, text.starts, text.ends, values, np.arange(len(values)))

    def take(self, rows: Any) -> Self:
        """Return the cells that an index array, a mask or a slice selects. Index -1 is a null."""
        text = Text(self.data, self.starts, self.ends).take(rows)
        positions = self.rows[rows]
        if not isinstance(rows, slice):
            positions = np.where(np.asarray(rows) < 0, -1, positions)
        ends = np.where(positions < 0, text.starts, text.ends)
        return type(self)(text.data, text.starts, ends, self.whole, positions)

    def as_json(self) -> JsonText:
        values = (None if row < 0 else self.whole[row] for row in self.rows.tolist())
        return JsonText.of(map(json_text, values))


@dataclass(frozen=True, eq=False)
class ArrowColumn:
    """A column that was read as an Arrow array. It keeps its type in formats that have types."""

    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Any) -> Self:
        """Return the cells that an index array, a mask or a slice selects. Index -1 is a null."""
        if isinstance(rows, slice):
            return type(self)(self.values[rows])
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        return type(self)(self.values.take(np.ma.masked_less(rows, 0)))

    def tolist(self) -> list[str]:
        return [cell_text(value) for value in python_values(self.values)]

    def as_text(self, *, for_json: bool) -> Text:
        """Format the cells as plain text, or as JSON values with null for NaN and infinity."""
        if for_json:
            return JsonText.of(map(json_text, python_values(self.values)))
        return Text.of(self.tolist())


def cell_text(value: Any) -> str:
    """Format a value of any type as the text of a cell. A missing value gives an empty string.

    Lists and objects become JSON, times ISO 8601, and bytes hexadecimal digits.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, _NESTED):
        return json_text(value)
    if _is_missing(value):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))  # a frame turns a column of integers to floats if one is missing
    if isinstance(value, bytes | bytearray):
        return value.hex()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def is_empty_text(text: str) -> bool:
    """Return whether a cell is blank, or has a word that some program writes for no value."""
    return text.strip().casefold() in _EMPTY_WORDS


def json_text(value: Any, depth: int = 0) -> str:
    """Format a value of any type as JSON without spaces.

    NaN and infinity become null. What JSON has no type for becomes a string of its `cell_text`.
    """
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if depth > _MAX_NESTING:
        return "null"
    if isinstance(value, dict):
        members = (
            f"{json_text(cell_text(key))}:{json_text(member, depth + 1)}"
            for key, member in value.items()
        )
        return "{" + ",".join(members) + "}"
    if isinstance(value, _NESTED):
        return "[" + ",".join(json_text(member, depth + 1) for member in value) + "]"
    if _is_missing(value):
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float | Decimal):
        return str(value) if math.isfinite(value) else "null"
    return _json_string(cell_text(value))


_json_string = json.JSONEncoder(ensure_ascii=False).encode


def _is_missing(value: Any) -> bool:
    """Return whether a value is None, pandas' NA, or NaN or NaT, which do not equal themselves."""
    if value is None or type(value).__name__ == "NAType":
        return True
    if isinstance(value, Decimal):
        return value.is_nan()
    differs = value != value
    return isinstance(differs, bool | np.bool_) and bool(differs)


class Shapes(NamedTuple):
    """A result's column of geometries."""

    values: Array  # object[n], Shapely geometries in (lon, lat), or None


class Decimals(NamedTuple):
    """Numbers to be written rounded, without trailing zeros. Infinity and NaN are empty cells."""

    values: Array  # float64[n], or float64[n, k] for k adjacent columns
    places: int  # digits after the point, at most


#: Any column of a result. A NumPy array is a column of integers.
Column = Text | ArrowColumn | Decimals | Shapes | Array
#: A column of the ids or names by which results refer to places.
Names = Text | ArrowColumn


def row_count(column: Column) -> int:
    return len(column.values if isinstance(column, Decimals | Shapes) else column)


def cells_per_row(column: Column) -> int:
    """Return the number of table columns that `column` fills: k for an n-by-k array, else 1."""
    if isinstance(column, Text | ArrowColumn | Shapes):
        return 1
    values = column.values if isinstance(column, Decimals) else column
    return values.shape[1] if values.ndim == 2 else 1
