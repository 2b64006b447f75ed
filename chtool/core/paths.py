"""A batch of paths, stored as compressed sparse rows."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Paths(NamedTuple):
    """The vertices of path `i` are `vertex[first[i] : first[i + 1]]`.

    A path has no vertices if it does not exist, or if it is direct: it goes from one place to the
    other without a search of the graph.
    """

    weight: Array  # int64[n], INFINITY for none
    first: Array  # int64[n + 1]
    vertex: Array  # uint32[k], from seed to seed


def new_paths(weight: Array, room: int) -> Paths:
    """Make an empty path for each weight, with space for `room` vertices in all."""
    return Paths(weight, np.zeros(len(weight) + 1, np.int64), np.empty(room, np.uint32))
