"""GPS traces as users give them, before they are sorted for matching."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Traces(NamedTuple):
    """A row for each fix, in the user's order. The fixes of different traces may be mixed."""

    degrees: Array  # float64[n, 2], latitude and longitude, or NaN in a bad row
    times: Array  # float64[n], seconds or NaN
    accuracy: Array  # float64[n], metres or NaN
    trace: Array  # object[n], the name of each fix's trace
    segment: Array  # int64[n]; between two segments of a trace, the recording stopped

    @classmethod
    def single(cls, degrees: Array, name: object) -> "Traces":
        """Return one trace, with no times and no accuracy."""
        count = len(degrees)
        return cls(
            degrees,
            times=np.full(count, np.nan),
            accuracy=np.full(count, np.nan),
            trace=np.full(count, name, object),
            segment=np.zeros(count, np.int64),
        )

    @classmethod
    def concatenate(cls, batches: Sequence["Traces"]) -> "Traces":
        """Return the rows of all batches, of which there may be none."""
        empty = cls.single(np.empty((0, 2)), "")
        return cls(*map(np.concatenate, zip(empty, *batches, strict=True)))

    def take(self, rows: slice | Array) -> "Traces":
        return Traces(*(column[rows] for column in self))

    def has_coordinates(self) -> Array:
        """Return for each row whether its coordinates are valid."""
        lat, _ = self.degrees.T
        return ~np.isnan(lat)

    def run_starts(self) -> Array:
        """Return the rows whose trace is not that of the row before."""
        is_start = np.ones(len(self.trace), np.bool_)
        is_start[1:] = self.trace[1:] != self.trace[:-1]
        return np.flatnonzero(is_start)

    def in_order(self) -> tuple[Array, Array]:
        """Return the usable rows, sorted by trace, segment and time, and where each segment starts.

        A row is usable if it has coordinates, and also a time unless its whole segment has none.
        """
        number, trace_count = self._trace_numbers()
        if self.segment.any():
            keys, number = np.unique((number << 32) | self.segment, return_inverse=True)
            trace_count = len(keys)
        has_time = ~np.isnan(self.times)
        is_untimed = np.bincount(number, has_time) == 0
        rows = np.flatnonzero(self.has_coordinates() & (has_time | is_untimed[number]))
        rows = rows[np.lexsort((self.times[rows], number[rows]))]
        return rows, np.searchsorted(number[rows], np.arange(trace_count + 1))

    def _trace_numbers(self) -> tuple[Array, int]:
        """Number the traces as they first appear. Returns each row's number, and their count."""
        starts = self.run_starts()
        numbers: dict[object, int] = {}
        of_runs = [numbers.setdefault(name, len(numbers)) for name in self.trace[starts].tolist()]
        run_lengths = np.diff(starts, append=len(self.trace))
        return np.array(of_runs, np.int64).repeat(run_lengths), len(numbers)
