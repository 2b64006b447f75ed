"""Compressed sparse rows: the arcs of vertex `v` are `first[v]` up to `first[v + 1]`."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, signed

NO_VERTEX = 2**32 - 1


class Arcs(NamedTuple):
    """A weighted digraph."""

    first: Array  # uint32[n + 1]
    head: Array  # uint32[m]
    weight: Array  # int64[m], see `weights`; INFINITY closes the arc


def offsets(counts: Array) -> Array:
    """Return the array `first` for rows of these lengths."""
    first = np.zeros(len(counts) + 1, np.uint32)
    np.cumsum(counts, out=first[1:])
    return first


def owners(first: Array) -> Array:
    """Return the row of each entry, such as the tail of each arc."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.uint32), np.diff(first))


def entries(first: Array, rows: Array) -> tuple[Array, Array]:
    """Return the indices of the entries of `rows`, row by row, and each entry's index in `rows`."""
    start = first[rows]
    counts = first[rows + 1].astype(np.int64) - start
    which = np.repeat(np.arange(len(rows), dtype=np.uint32), counts)
    start_in_result = np.cumsum(counts) - counts
    shift = start - start_in_result
    return np.arange(len(which)) + shift[which], which


def group_by(keys: Array, count: int) -> tuple[Array, Array]:
    """Sort the indices of `keys` stably by key. Every key must be less than `count`.

    Returns `first` and `order`: the indices with key `k` are `order[first[k] : first[k + 1]]`.
    """
    first = np.zeros(count + 2, np.uint32)
    order = np.empty(len(keys), np.uint32)
    _counting_sort(np.ascontiguousarray(keys, np.uint32), first, order)
    return first[:-1], order


def join(ascending: Array, wanted: Array) -> tuple[Array, Array]:
    """Find all pairs `i, j` with `wanted[i] == ascending[j]`.

    Returns the array of `i` and the array of `j`, sorted by `i` and then by `j`.
    """
    start = np.searchsorted(ascending, wanted, "left")
    stop = np.searchsorted(ascending, wanted, "right")
    # Interleaved, the bounds are a `first` array whose even rows are the ranges of equal values.
    first = np.stack([start, stop], axis=1).ravel()
    found, row = entries(first, np.arange(0, len(first), 2))
    return row, found


def look_up(wanted: Array, ascending: Array) -> tuple[Array, Array]:
    """Find the values that both arrays have. Returns their indices in the first and the second."""
    index = np.searchsorted(ascending, wanted)
    row = np.flatnonzero(index < len(ascending))
    row = row[ascending[index[row]] == wanted[row]]
    return row, index[row]


def join_unsorted(values: Array, wanted: Array) -> tuple[Array, Array]:
    """Find all pairs `i, j` with `wanted[i] == values[j]`, as `join` does, in unsorted `values`."""
    order = np.argsort(values, kind="stable")
    row, found = join(values[order], wanted)
    return row, order[found]


def inverse(order: Array) -> Array:
    """Return the inverse of a permutation: the position of each value in `order`."""
    position = np.empty(len(order), np.uint32)
    position[order] = np.arange(len(order), dtype=np.uint32)
    return position


@inline
def first_at_least(ascending: Array, start: int, stop: int, wanted: float) -> int:
    """Return the first index from `start` whose value is at least `wanted`, or else `stop`."""
    low, high = signed(start), signed(stop)
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _counting_sort(keys: Array, first: Array, order: Array) -> None:
    """Fill `first` and `order` for `group_by`.

    Counts are stored two places on, so that `first[key + 1]` serves as the key's write position
    and ends up as the start of the next key.
    """
    for key in keys:
        first[key + 2] += 1
    for i in range(2, len(first)):
        first[i] += first[i - 1]
    for i in range(len(keys)):
        order[first[keys[i] + 1]] = i
        first[keys[i] + 1] += 1
