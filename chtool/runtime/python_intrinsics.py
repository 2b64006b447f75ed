"""A plain Python twin of each function in `intrinsics` and `vectors`, for `NUMBA_DISABLE_JIT=1`.

They are documented there. Arrays arrive as the views of `interpreter`, which wrap on a store.
"""

import threading
from typing import Any

import numpy as np

_WORD_MASK = 2**64 - 1
_RUN = 8  # as `vectors.RUN`, which cannot be imported because that module needs this one

_atomic = threading.Lock()


def atomic_add(array: Any, index: int, value: int) -> int:
    with _atomic:
        old = array[index]
        array[index] = old + value
    return old


def atomic_max(array: Any, index: int, value: int) -> int:
    with _atomic:
        old = array[index]
        if _unsigned(array, value) > _unsigned(array, old):
            array[index] = value
    return old


def highest_bit(word: int) -> int:
    return (word & _WORD_MASK).bit_length() - 1


def lowest_bit(word: int) -> int:
    return highest_bit(word & -word)


def count_bits(word: int) -> int:
    return (word & _WORD_MASK).bit_count()


def either(condition: bool, one: int, other: int) -> int:
    return (one if condition else other) & _WORD_MASK


def prefetch(array: Any, index: int) -> None:
    pass


def relax_lanes(trees: Any, row: int, other: int, weight: int) -> None:
    lanes = _unsigned_lanes(trees)
    lanes[row] = np.minimum(lanes[row], lanes[other] + _unsigned(trees, weight))


def relax_twice(trees: Any, row: int, a: int, weight_a: int, b: int, weight_b: int) -> None:
    lanes = _unsigned_lanes(trees)
    from_a = lanes[a] + _unsigned(trees, weight_a)
    from_b = lanes[b] + _unsigned(trees, weight_b)
    lanes[row] = np.minimum(lanes[row], np.minimum(from_a, from_b))


def transpose_lanes(trees: Any, rows: Any, tile: Any, at: int) -> None:
    lane_count = trees.shape[1]
    columns = slice(at, at + lane_count)
    np.asarray(tile)[:lane_count, columns] = np.asarray(trees)[np.asarray(rows)[columns]].T


def sift_lanes(trees: Any, row: int, other: int, limit: int, blank: int) -> bool:
    lanes = _unsigned_lanes(trees)
    kept = (lanes[row] <= lanes[other]) & (lanes[row] < _unsigned(trees, limit))
    lanes[row, ~kept] = _unsigned(trees, blank)
    return bool(kept.any())


def least_lane(trees: Any, row: int) -> int:
    return min(trees[row])


def copy_run(into: Any, at: int, values: Any, start: int, count: int, plus: int) -> None:
    for i in range(min(count, _RUN)):
        into[at + i] = values[start + i] + plus


def _unsigned(array: Any, value: int) -> int:
    """Return a value as an unsigned number that is as wide as the array's elements."""
    return value % 2 ** (8 * array.itemsize)


def _unsigned_lanes(trees: Any) -> Any:
    return np.asarray(trees).view(f"u{trees.itemsize}")
