"""The columns that tables are read into and written from."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]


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
        return [cell_text(value) for value in self.values.to_pylist()]

    def as_text(self, *, for_json: bool) -> Text:
        """Format the cells as plain text, or as JSON values with null for NaN and infinity."""
        if not for_json:
            return Text.of(self.tolist())
        cells = (
            None if _is_nan(value) or value in (np.inf, -np.inf) else value
            for value in self.values.to_pylist()
        )
        return JsonText.of(json.dumps(cell, default=cell_text) for cell in cells)


def cell_text(value: Any) -> str:
    """Format a value of any type as the text of a cell. A missing value gives an empty string."""
    if value is None or type(value).__name__ == "NAType" or _is_nan(value):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))  # a frame turns a column of integers to floats if one is missing
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _is_nan(value: Any) -> bool:
    """Return whether a value of any type is NaN or NaT, which do not equal themselves."""
    return value != value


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
