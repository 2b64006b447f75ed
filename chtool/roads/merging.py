"""A smaller graph for those who turn for free, such as walkers.

States that are entered from just the same states can share a vertex, with no path gained or lost.
At most junctions that is all the states that leave it, so a third of the vertices remain.
"""

import numpy as np

from chtool.core.csr import offsets, owners
from chtool.core.hashing import noise
from chtool.roads.segments import Turns, packed


def merged(turns: Turns) -> Turns:
    """The same turns if any has a cost."""
    if len(turns.vertex) or np.asarray(turns.duration).any():
        return turns
    count, tail, head = len(turns.directed), owners(turns.first), np.asarray(turns.head)
    mark = noise(count).astype(np.uint64) << np.uint64(32) | noise(count, seed=1)
    signature = np.where(
        np.bincount(head, minlength=count), 0, ~mark
    )  # no way in: no other like it
    np.add.at(signature, head, mark[tail])
    _, first_like, like = np.unique(signature, return_index=True, return_inverse=True)
    state, vertex = np.unique(first_like[like], return_inverse=True)  # in the order of the map

    arcs, copies = np.unique(tail.astype(np.int64) << 32 | vertex[head], return_counts=True)
    head = (arcs & 0xFFFFFFFF).astype(np.uint32)
    if (copies != np.bincount(vertex)[head]).any():  # two signatures were alike by chance
        return turns
    first, free = offsets(np.bincount(arcs >> 32, minlength=count)), np.zeros(len(head), np.uint32)
    shared = vertex.astype(np.uint32), state.astype(np.uint32)
    return packed(Turns(turns.first_state, turns.directed, first, head, free, *shared))
