"""Seeds: the vertices, each with an initial weight, at which a search starts or ends."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Seeds(NamedTuple):
    """The seeds of many places. A seed's weight is that of the path between it and its place."""

    first: Array  # uint32[places + 1]
    vertex: Array  # uint32[k], ids in the graph
    weight: Array  # int64[k], below INFINITY

    @classmethod
    def of(cls, vertices: Array) -> "Seeds":
        """Make a place of each vertex, with that vertex as its one seed, of weight 0."""
        first = np.arange(len(vertices) + 1, dtype=np.uint32)
        return cls(first, vertices.astype(np.uint32), np.zeros(len(vertices), np.int64))

    def rows(self, block: slice) -> "Seeds":
        """Return the seeds of a range of the places, without copying."""
        return self._replace(first=self.first[block.start : block.stop + 1])


def no_seeds(places: int) -> Seeds:
    return Seeds(np.zeros(places + 1, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int64))
