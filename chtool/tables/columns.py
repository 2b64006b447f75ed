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
        """A column from strings, or from an array of strings or integers."""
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
        """The bytes in each cell."""
        return self.ends - self.starts

    def take(self, rows: Any) -> Self:
        """The cells that an index array, a mask or a slice picks."""
        starts = np.ascontiguousarray(self.starts[rows])
        ends = np.ascontiguousarray(self.ends[rows])
        return type(self)(self.data, starts, ends)

    def replace(self, cells: Mapping[int, str]) -> Self:
        """A copy with other text in the given rows."""
        if not cells:
            return self
        new, rows = self.of(cells.values()), list(cells)
        starts, ends = self.starts.copy(), self.ends.copy()
        starts[rows], ends[rows] = new.starts + len(self.data), new.ends + len(self.data)
        return type(self)(np.concatenate([self.data, new.data]), starts, ends)

    def tolist(self) -> list[str]:
        data = self.data.data
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [str(data[start:end], "utf-8") for start, end in spans]


class Verbatim(Text):
    """Cells that are JSON already, and need no quotes."""


@dataclass(frozen=True, eq=False)
class Typed:
    """A column of a typed input, as an Arrow array. It keeps its type in typed output."""

    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Any) -> Self:
        """As `Text.take`. A row of -1 gives a null."""
        if isinstance(rows, slice):
            return type(self)(self.values[rows])
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        return type(self)(self.values.take(np.ma.masked_less(rows, 0)))

    def tolist(self) -> list[str]:
        return [spelt(value) for value in self.values.to_pylist()]

    def as_text(self, *, for_json: bool) -> Text:
        if not for_json:
            return Text.of(self.tolist())
        cells = (
            None if value != value or value in (np.inf, -np.inf) else value
            for value in self.values.to_pylist()
        )
        return Verbatim.of(json.dumps(cell, default=spelt) for cell in cells)


def spelt(value: Any) -> str:
    """A typed value as a cell of text."""
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))  # as a frame holds whole numbers once one is missing
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


class Shapes(NamedTuple):
    """The geometry of a result."""

    values: Array  # object[n], Shapely geometries in (lon, lat), or None


class Decimals(NamedTuple):
    """Numbers to write rounded, without trailing zeros. Infinity and NaN are empty cells."""

    values: Array  # float64[n], or float64[n, k] for k adjacent columns
    places: int  # digits after the point, at most


#: A bare array holds integers.
Column = Text | Typed | Decimals | Shapes | Array
#: What results call places.
Names = Text | Typed


def row_count(column: Column) -> int:
    return len(column.values if isinstance(column, Decimals | Shapes) else column)


def cells_per_row(column: Column) -> int:
    if isinstance(column, Text | Typed | Shapes):
        return 1
    values = column.values if isinstance(column, Decimals) else column
    return values.shape[1] if values.ndim == 2 else 1
