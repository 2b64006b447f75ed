"""The shapes of a plain graph's arcs."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.geometry import PER_DEGREE
from chtool.runtime.jit import Array


class Curves(NamedTuple):
    """The points of each arc between its two vertices. Most arcs may have none."""

    first: Array  # uint32[m + 1]
    points: Array  # int32[k, 2], latitude and longitude


def traced(curves: Curves | None, arcs: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The (lat, lon) rows along each of the arcs, given those of its ends, and whose each is."""
    inner, whose = np.empty((0, 2)), np.empty(0, np.uint32)
    if curves is not None:
        point, whose = entries(curves.first, arcs)
        inner = curves.points[point] / PER_DEGREE
    each = np.arange(len(arcs))
    whose = np.concatenate([each, whose, each])
    order = np.argsort(whose, kind="stable")
    return np.concatenate([starts, inner, ends])[order], whose[order]
