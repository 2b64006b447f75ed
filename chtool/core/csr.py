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
    """`first` for rows of these lengths."""
    first = np.zeros(len(counts) + 1, np.uint32)
    np.cumsum(counts, out=first[1:])
    return first


def owners(first: Array) -> Array:
    """The row of each entry."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.uint32), np.diff(first))


def entries(first: Array, rows: Array) -> tuple[Array, Array]:
    """The entries of these rows, in order, and for each its position in `rows`."""
    start = first[rows]
    counts = first[rows + 1].astype(np.int64) - start
    which = np.repeat(np.arange(len(rows), dtype=np.uint32), counts)
    shift = start - (np.cumsum(counts) - counts)
    return np.arange(len(which)) + shift[which], which


def group_by(keys: Array, count: int) -> tuple[Array, Array]:
    """Sort by keys below `count`, stably. Returns `first` and the entries in sorted order."""
    first = np.zeros(count + 2, np.uint32)
    order = np.empty(len(keys), np.uint32)
    _counting_sort(np.ascontiguousarray(keys, np.uint32), first, order)
    return first[:-1], order


def join(ascending: Array, wanted: Array) -> tuple[Array, Array]:
    """All pairs of an index in `wanted` and one in `ascending` whose values are equal, in order."""
    bounds = np.stack([np.searchsorted(ascending, wanted, side) for side in ("left", "right")], 1)
    found, row = entries(bounds.ravel(), np.arange(0, bounds.size, 2))
    return row, found


def matches(values: Array, wanted: Array) -> tuple[Array, Array]:
    """As `join`, for values in any order."""
    order = np.argsort(values, kind="stable")
    row, found = join(values[order], wanted)
    return row, order[found]


def inverse(order: Array) -> Array:
    position = np.empty(len(order), np.uint32)
    position[order] = np.arange(len(order), dtype=np.uint32)
    return position


@inline
def first_at_least(ascending: Array, start: int, stop: int, wanted: float) -> int:
    """The first index from `start` whose value is at least `wanted`, or `stop`."""
    low, high = signed(start), signed(stop)
    while low < high:
        probe = (low + high) >> 1
        if ascending[probe] < wanted:
            low = probe + 1
        else:
            high = probe
    return low


@kernel
def _counting_sort(keys: Array, first: Array, order: Array) -> None:
    for key in keys:
        first[key + 2] += 1
    for i in range(2, len(first)):
        first[i] += first[i - 1]
    for i in range(len(keys)):
        order[first[keys[i] + 1]] = i
        first[keys[i] + 1] += 1
