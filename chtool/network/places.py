"""Places that have been found on a network: the one value that all jobs take.

A *position* is one float: a vertex of a plain graph, or on roads a point and the share of the piece
after it. On roads a *course* may add how the position is passed. It is a direction along the
segment, or the very state in which a search arrived, from which the next one can go on.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from chtool.runtime.jit import Array

#: Courses. Any that is not negative is a state.
EITHER, FORWARD, BACKWARD = -1, -2, -3

#: From good to bad, so a trip has the greater of its ends' statuses.
STATUSES = ("ok", "unreachable", "off_network", "unknown_node", "invalid")
OK, UNREACHABLE, OFF_NETWORK, UNKNOWN_NODE, INVALID = range(len(STATUSES))


@dataclass(eq=False, slots=True)
class Places:
    position: Array  # float64[n], NaN unless the status is OK
    course: Array  # int64[n]
    status: Array  # uint8[n]
    snap_m: Array  # float64[n], from the place as it was given; NaN unless the status is OK
    aside: Array  # float64[n, 2], position and metres on a nearer scrap, or NaN

    @classmethod
    def at(cls, position: Array, missing: int = UNKNOWN_NODE) -> "Places":
        """Places that were not moved. Those at NaN get the status `missing`."""
        status = np.isnan(position) * np.uint8(missing)
        return cls(
            position,
            np.full(len(position), EITHER),
            status,
            position * 0,
            np.full((len(position), 2), np.nan),
        )

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> "Places":
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, rows: Any) -> "Places":
        """Those that a slice, a mask or a list of indices picks."""
        return Places(*(np.ascontiguousarray(array[rows]) for array in self._arrays()))

    @property
    def found(self) -> Array:
        return self.status == OK

    @property
    def has_aside(self) -> Array:
        return ~np.isnan(self.aside[:, 0])

    def moved_aside(self, rows: Array | bool = True) -> "Places":
        """A copy in which those of these rows that have a nearer scrap are on it."""
        moved = self.has_aside & rows
        position, snap_m = np.where(moved, self.aside.T, (self.position, self.snap_m))
        return Places(position, self.course, self.status, snap_m, np.full_like(self.aside, np.nan))

    def on_course(self, course: Array | int) -> "Places":
        return replace(self, course=np.full(len(self), course, np.int64))

    def without(self, rows: Any, status: int) -> "Places":
        """A copy in which these rows are not found, for this reason."""
        places = Places.joined([self])
        places.position[rows], places.status[rows], places.snap_m[rows] = np.nan, status, np.nan
        places.aside[rows] = np.nan
        return places

    def digest(self) -> bytes:
        """The same for places between which all searches give the same."""
        return hashlib.sha256(
            self.position.tobytes() + self.course.tobytes() + self.aside.tobytes()
        ).digest()

    def _arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]
