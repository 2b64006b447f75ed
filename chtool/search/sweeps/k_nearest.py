"""The k nearest targets of many sources, in two sweeps whatever their number.

Each row of a plan holds its k best *labels*, `(ticks << EXTRA_BITS) | target`, in ascending order.
A target that k others beat at a vertex is beaten by them at every source that passes it, so nothing
that matters is dropped. Labels go up through the targets' plan, and then down through the sources'.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.search.sweeps.plan import Plan, arcs_of


class NearestTargets(NamedTuple):
    """The nearest targets that each vertex reaches by going only down."""

    vertex: Array  # uint32[v], ascending, as in a plan
    labels: Array  # int64[v, k]
    no_label: int  # fills the rest of a row: the greatest cost, of a target that does not exist


def nearest_below(plan: Plan, k: int, limit: int) -> NearestTargets:
    """Find each vertex's k nearest targets by downward paths whose weight is below `limit`.

    `plan` is that of the targets, and must give them rows of their own.
    """
    no_label = limit - 1
    labels = np.full((plan.rows, k), no_label)
    labels[plan.column, 0] = np.arange(len(plan.column))
    lower, upper, ticks = (column[::-1].copy() for column in arcs_of(plan))  # from the bottom up
    _propagate(upper, lower, ticks, labels)
    return NearestTargets(plan.vertex, labels[: len(plan.vertex)], no_label)


def nearest_targets(plan: Plan, below: NearestTargets, direct: Seeds) -> Array:
    """Return int64[sources, k], the labels of each source's nearest targets, or INFINITY.

    `plan` is made for the sources, on the reversed hierarchy. `direct` holds paths that the
    hierarchy cannot see, with targets in place of vertices.
    """
    k = below.labels.shape[1]
    labels = np.full((plan.rows, k), below.no_label)
    if len(below.vertex):
        at = np.searchsorted(below.vertex[:-1], plan.vertex)
        in_both = below.vertex[at] == plan.vertex
        labels[plan.row[in_both]] = below.labels[at[in_both]]
    lower, upper, ticks = arcs_of(plan)
    _propagate(lower, upper, ticks, labels)
    found = labels[plan.column]
    _add_direct(direct, found)
    return np.where(found < below.no_label, found, INFINITY)


@kernel
def _propagate(to_row: Array, from_row: Array, ticks: Array, labels: Array) -> None:
    """For each arc in turn, add its ticks to the labels of one row and merge them into another."""
    for arc in range(len(to_row)):
        for i in range(labels.shape[1]):
            label = labels[from_row[arc], i] + (signed(ticks[arc]) << EXTRA_BITS)
            if label >= labels[to_row[arc], -1]:
                break
            _insert(labels, to_row[arc], label)


@kernel
def _add_direct(direct: Seeds, labels: Array) -> None:
    """Merge each source's direct paths into its row of `labels`."""
    for source in range(len(labels)):
        for i in range(direct.first[source], direct.first[source + 1]):
            label = (direct.weight[i] & ~EXTRA_MASK) | signed(direct.vertex[i])
            if label < labels[source, -1]:
                _insert(labels, source, label)


@inline
def _insert(labels: Array, row: int, label: int) -> None:
    """Insert a label into a sorted row. It must be less than the last label there.

    If the row already has its target, the worse of those two is dropped, and otherwise the last.
    """
    target = label & EXTRA_MASK
    for i in range(labels.shape[1]):
        held = labels[row, i]
        labels[row, i] = min(held, label)
        label = max(held, label)
        if (held & EXTRA_MASK) == target:
            break
