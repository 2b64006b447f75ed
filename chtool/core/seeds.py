"""What a search starts from and ends at."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Seeds(NamedTuple):
    """For each place, vertices with the weight of getting between the place and them."""

    first: Array  # uint32[places + 1]
    vertex: Array  # uint32[k], ids in the graph
    weight: Array  # int64[k], below INFINITY

    @classmethod
    def of(cls, vertices: Array) -> "Seeds":
        """Each vertex as a place of its own."""
        first = np.arange(len(vertices) + 1, dtype=np.uint32)
        return cls(first, vertices.astype(np.uint32), np.zeros(len(vertices), np.int64))

    def rows(self, block: slice) -> "Seeds":
        return self._replace(first=self.first[block.start : block.stop + 1])


def no_seeds(places: int) -> Seeds:
    return Seeds(np.zeros(places + 1, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int64))
