"""Many paths, one after another."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class Paths(NamedTuple):
    """One that is direct, or does not exist, has no vertices."""

    weight: Array  # int64[n], INFINITY for none
    first: Array  # int64[n + 1]
    vertex: Array  # uint32[k], from seed to seed


def new_paths(weight: Array, room: int) -> Paths:
    return Paths(weight, np.zeros(len(weight) + 1, np.int64), np.empty(room, np.uint32))
