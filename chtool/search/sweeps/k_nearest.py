"""The k nearest targets of many sources, in two sweeps whatever their number.

Each row of a plan holds its k best *labels*, `ticks << EXTRA_BITS | target`, in ascending order.
A target that k others beat at a vertex is beaten by them at every source that passes it, so nothing
that matters is dropped. Labels rise through the targets' plan, and then sink through the sources'.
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
    none: int  # fills the rest of a row: the greatest cost, of a target that does not exist


def nearest_below(plan: Plan, k: int, limit: int) -> NearestTargets:
    """Weights must be below `limit`. The plan must give its targets rows of their own."""
    labels = np.full((plan.rows, k), limit - 1)
    labels[plan.column, 0] = np.arange(len(plan.column))
    owner, tail, ticks = (part[::-1].copy() for part in arcs_of(plan))
    _pass_on(tail, owner, ticks, labels)
    return NearestTargets(plan.vertex, labels[: len(plan.vertex)], limit - 1)


def nearest_targets(plan: Plan, leaders: NearestTargets, direct: Seeds) -> Array:
    """The labels of the sources, whose plan this is, with INFINITY for none."""
    labels = np.full((plan.rows, leaders.labels.shape[1]), leaders.none)
    if len(leaders.vertex):
        at = np.searchsorted(leaders.vertex[:-1], plan.vertex)
        common = leaders.vertex[at] == plan.vertex
        labels[plan.row[common]] = leaders.labels[at[common]]
    _pass_on(*arcs_of(plan), labels)
    found = labels[plan.column]
    _add_direct(direct, found)
    return np.where(found < leaders.none, found, INFINITY)


@kernel
def _pass_on(receiver: Array, giver: Array, ticks: Array, labels: Array) -> None:
    for arc in range(len(receiver)):
        for i in range(labels.shape[1]):
            label = labels[giver[arc], i] + (signed(ticks[arc]) << EXTRA_BITS)
            if label >= labels[receiver[arc], -1]:
                break
            _insert(labels, receiver[arc], label)


@kernel
def _add_direct(direct: Seeds, labels: Array) -> None:
    for source in range(len(labels)):
        for i in range(direct.first[source], direct.first[source + 1]):
            label = direct.weight[i] & ~EXTRA_MASK | signed(direct.vertex[i])
            if label < labels[source, -1]:
                _insert(labels, source, label)


@inline
def _insert(labels: Array, row: int, label: int) -> None:
    """It beats the row's last. It pushes that out, or else a worse label of its own target."""
    target = label & EXTRA_MASK
    for i in range(labels.shape[1]):
        held = labels[row, i]
        labels[row, i], label = min(held, label), max(held, label)
        if held & EXTRA_MASK == target:
            break
