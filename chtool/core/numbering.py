"""The numbering of a hierarchy's vertices, which is also their order in memory and on disk.

Any numbering with heads before tails is correct. A good one keeps what one search touches
together: vertices are cut into bands of importance, and within a band each follows its upper
neighbours as in a depth-first search (Sanders, Schultes and Vetter, "Mobile Route Planning").
"""

import math

import numpy as np

from chtool.core.csr import group_by
from chtool.runtime.jit import Array

#: Below the core, bands end at position n / BAND_GROWTH, at n / BAND_GROWTH**2, and so on.
BAND_GROWTH = 8


def core_size(vertex_count: int) -> int:
    """Return how many vertices the top band has. Batches of queries cross it by a table."""
    return min(vertex_count // 4, 6 * math.isqrt(vertex_count), 4096)


def arrange(top_first: Array, anchor: Array) -> Array:
    """Return the vertices in their final order: by band, and within it by descending anchor.

    `top_first` lists them by importance. `anchor[i]` is the greatest id among `top_first[i]` and
    the vertices below it; neighbouring ids are taken to be neighbours on the map.
    """
    count = len(top_first)
    band = np.zeros(count, np.uint32)
    band[core_size(count) :] = 1
    boundary = count // BAND_GROWTH
    while boundary > core_size(count):
        band[boundary:] += 1
        boundary //= BAND_GROWTH
    _, by_anchor = group_by(anchor.max(initial=0) - anchor, count)
    _, by_band = group_by(band[by_anchor], int(band.max(initial=0)) + 1)
    return top_first[by_anchor[by_band]]
