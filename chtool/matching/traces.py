"""GPS traces, as matching takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Traces(NamedTuple):
    """Fixes in the user's order. Those of different traces may be mixed."""

    degrees: Array  # float64[n, 2], NaN in a bad row
    times: Array  # float64[n], seconds or NaN
    accuracy: Array  # float64[n], metres or NaN
    trace: Array  # object[n], a label

    def rows(self, which: slice | Array) -> "Traces":
        return Traces(*(column[which] for column in self))

    @classmethod
    def joined(cls, parts: Sequence["Traces"]) -> "Traces":
        return cls(*map(np.concatenate, zip(cls.bare(np.empty((0, 2)), ""), *parts, strict=True)))

    @classmethod
    def bare(cls, degrees: Array, label: object) -> "Traces":
        """One trace with no times."""
        times, accuracy = np.full((2, len(degrees)), np.nan)
        return cls(degrees, times, accuracy, np.full(len(degrees), label, object))

    def run_starts(self) -> Array:
        """The rows whose trace is not that of the row before."""
        return np.flatnonzero(np.append(True, self.trace[1:] != self.trace[:-1])[: len(self.trace)])

    def in_order(self) -> tuple[Array, Array]:
        """The usable rows, trace by trace and each by time; and where each trace starts in those.

        In a trace that has times, a fix without one is not usable.
        """
        starts, numbers = self.run_starts(), dict[object, int]()
        runs = [numbers.setdefault(label, len(numbers)) for label in self.trace[starts].tolist()]
        number = np.array(runs, np.int64).repeat(np.diff(starts, append=len(self.trace)))
        timed = ~np.isnan(self.times)
        usable = ~np.isnan(self.degrees[:, 0]) & (timed | (np.bincount(number, timed)[number] == 0))
        rows = np.flatnonzero(usable)
        rows = rows[np.lexsort((self.times[rows], number[rows]))]
        return rows, np.searchsorted(number[rows], np.arange(len(numbers) + 1))
