"""Places that have been located on a network: the one value that all jobs take.

A *position* is one float: a vertex of a plain graph, or on roads a point and the share of the piece
after it. On roads a *course* may add how the position is passed. It is a direction along the
segment, or the very state in which a search arrived, from which the next one can go on.

Neither depends on the metric, so places that were located once serve every metric of a network.
Only `roads.candidates`, which the server's snapping options use, passes over closed roads.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from chtool.runtime.jit import Array

#: Courses. Any that is not negative is a state.
EITHER, FORWARD, BACKWARD = -1, -2, -3

#: From good to bad, so a trip has the greater of its ends' statuses.
STATUSES = ("ok", "unreachable", "off_network", "unknown_node", "invalid")
OK, UNREACHABLE, OFF_NETWORK, UNKNOWN_NODE, INVALID = range(len(STATUSES))

_NOT_GIVEN = np.broadcast_to(np.nan, (2**40, 2))  # any number of its rows take no memory


@dataclass(eq=False, slots=True)
class Places:
    """Where each of some places joins the network, or why it does not."""

    position: Array  # float64[n], NaN unless the status is OK
    course: Array  # int64[n]
    status: Array  # uint8[n]
    snap_m: Array  # float64[n], from the place as it was given; NaN unless the status is OK
    # The same on a ferry or small component that is nearer than the main network, or else NaN.
    # `roads.small_components` decides when it counts.
    minor_position: Array
    minor_snap_m: Array
    given: Array  # float64[n, 2], the (lat, lon) before snapping; NaN for a node

    @classmethod
    def at(cls, position: Array, missing: int = UNKNOWN_NODE) -> "Places":
        """Make places that were not moved. Those at NaN get the status `missing`."""
        status = np.isnan(position) * np.uint8(missing)
        course = np.full(len(position), EITHER)
        no_minor = np.full((2, len(position)), np.nan)
        given = _NOT_GIVEN[: len(position)]
        return cls(position, course, status, position * 0, no_minor[0], no_minor[1], given)

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> "Places":
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, rows: Any) -> "Places":
        """Return the places that a slice, a mask or a list of indices picks."""
        if isinstance(rows, slice) and rows.step is not None:
            rows = np.arange(len(self))[rows]  # kernels take only contiguous arrays
        return Places(*[array[rows] for array in self._arrays()])

    @property
    def found(self) -> Array:
        return self.status == OK

    def copy(self) -> "Places":
        return Places(*[array.copy() for array in self._arrays()])

    def on_course(self, course: Array | int) -> "Places":
        return replace(self, course=np.full(len(self), course, np.int64))

    def without(self, rows: Any, status: int) -> "Places":
        """Return a copy in which these rows are not found, and have this status."""
        places = self.copy()
        places.status[rows] = status
        for array in (places.position, places.snap_m, places.minor_position, places.minor_snap_m):
            array[rows] = np.nan
        return places

    def digest(self) -> bytes:
        """Return a key that is equal for lists of places to which every search gives the same."""
        parts = self.position, self.course, self.minor_position
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()

    def _arrays(self) -> tuple[Array, ...]:
        return _ARRAYS_OF(self)


_ARRAYS_OF = attrgetter(*Places.__slots__)


@dataclass(slots=True)
class Coordinates:
    """A few valid places that have yet to be snapped, so that a search's own kernel may do it."""

    degrees: list[tuple[float, float]]  # (lat, lon)
    max_snap: float

    def __len__(self) -> int:
        return len(self.degrees)
