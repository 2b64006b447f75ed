"""A smaller turn graph for profiles whose turns cost nothing, such as walking.

States that are entered from just the same states can share a vertex, with no path gained or lost.
At most junctions that is all the states that leave it, so a third of the vertices remain.
"""

import numpy as np

from chtool.core.csr import offsets, owners
from chtool.core.hashing import random_words
from chtool.roads.segments import Turns, packed


def merged(turns: Turns) -> Turns:
    """Return a turn graph in which such states share a vertex, or else the same object."""
    if len(turns.vertex):
        return turns
    count = len(turns.directed)
    tail, head = owners(turns.first), np.asarray(turns.head)

    # A state's signature is the sum of random marks of the states that lead into it.
    mark = (random_words(count).astype(np.uint64) << np.uint64(32)) | random_words(count, seed=1)
    is_entered = np.bincount(head, minlength=count) > 0
    signature = np.where(is_entered, 0, ~mark)  # one with no way in is like no other
    np.add.at(signature, head, mark[tail])
    _, first_alike, alike = np.unique(signature, return_index=True, return_inverse=True)
    state, vertex = np.unique(first_alike[alike], return_inverse=True)  # in the order of the map

    arcs, copies = np.unique((tail.astype(np.int64) << 32) | vertex[head], return_counts=True)
    head = (arcs & 0xFFFFFFFF).astype(np.uint32)
    if (copies != np.bincount(vertex)[head]).any():  # two signatures were alike by chance
        return turns
    first = offsets(np.bincount(arcs >> 32, minlength=count))
    vertex, state = vertex.astype(np.uint32), state.astype(np.uint32)
    return packed(Turns(turns.first_state, turns.directed, first, head, vertex, state))
