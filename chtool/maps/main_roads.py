"""The main roads in a box, for where a map cannot hold every street.

No index lists them, so the class of each segment in the box is read, which is about a byte. Only
the main roads' own points are.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.core.packed import Integers
from chtool.network.rtree import ranges_in
from chtool.roads.naming import Kind
from chtool.roads.network import Roads
from chtool.roads.segments import segments_at
from chtool.runtime.jit import Array, kernel, signed

#: From the most important. A link counts as its road.
_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MAX_RANGES = 4096
#: With more pieces than this in its most important class, a box has no main roads to speak of.
_MAX_PIECES_READ = 2_000_000


class _Scan(NamedTuple):
    """Ranges of segments, and what tells their class."""

    start: Array  # int64[k]
    stop: Array  # int64[k]
    kind: Integers  # uint32[S], see `Naming`
    class_of_kind: Array  # int64[kinds], into `_CLASSES`; one beyond those for any other
    first_point: Array  # uint32[S + 1]


def main_pieces(roads: Roads, box: Array, most: int) -> Array:
    """Return the first points of the pieces of main roads that meet a box, and of some more.

    It takes as many classes as have `most` pieces between them, but the first one even if it has
    more. The result is empty if the roads have no classes.
    """
    start, stop = ranges_in(roads.rtree, len(roads.points.lat), box[None], _MAX_RANGES)
    if roads.naming is None or not len(start):
        return np.empty(0, np.int64)
    first, last = segments_at(roads.segments, start), segments_at(roads.segments, stop - 1)
    first[1:] = np.maximum(first[1:], last[:-1] + 1)  # a segment may lie in several ranges
    class_of_kind = np.array([_class_of(Kind(*kind)) for kind in roads.naming.kinds])
    first_point = roads.segments.first_point
    scan = _Scan(first, last + 1, roads.naming.kind, class_of_kind, first_point)

    pieces = np.zeros(len(_CLASSES), np.int64)
    _count_pieces(scan, pieces)
    total = np.cumsum(pieces)
    classes = max(int(np.count_nonzero(total <= most)), int(np.argmax(total > 0)) + 1)
    if total[classes - 1] > _MAX_PIECES_READ:
        return np.empty(0, np.int64)
    segments = np.empty(total[classes - 1], np.int64)  # each has at least one piece
    segments = segments[: _list_segments(scan, classes, segments)]
    point, which = entries(first_point, segments)
    return point[:-1][which[:-1] == which[1:]]


def _class_of(kind: Kind) -> int:
    highway = kind.highway.removesuffix("_link")
    return _CLASSES.index(highway) if highway in _CLASSES else len(_CLASSES)


@kernel
def _count_pieces(scan: _Scan, pieces: Array) -> None:
    """Add up the pieces of each class."""
    for i in range(len(scan.start)):
        for segment in range(scan.start[i], scan.stop[i]):
            road_class = scan.class_of_kind[scan.kind[segment]]
            if road_class < len(pieces):
                points = signed(scan.first_point[segment + 1]) - signed(scan.first_point[segment])
                pieces[road_class] += points - 1


@kernel
def _list_segments(scan: _Scan, classes: int, found: Array) -> int:
    """List the segments of the first so many classes, and return their number."""
    count = 0
    for i in range(len(scan.start)):
        for segment in range(scan.start[i], scan.stop[i]):
            if scan.class_of_kind[scan.kind[segment]] < classes and count < len(found):
                found[count] = segment
                count += 1
    return count
