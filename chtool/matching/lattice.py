"""The Viterbi lattice of one trace: the hypotheses, and the routes that led to them.

The routes are a tree of *labels*, as in Valhalla's Meili. A label is a position in a state of the
turn graph, with the cost of getting there and the label before it. There is one wherever a route
enters a segment, makes a U-turn within one, or explains an observation.

A *hypothesis* is a label of the last kind from which the search may still go on. The *candidates*
are the labels that the running search has found for its observation. They are the next hypotheses.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap
from chtool.matching.drift import DRIFT_FIELDS, Drift, load_drift, store_drift
from chtool.network.rtree import RTree, Stack, new_stack
from chtool.runtime.jit import Array, callee, inline, signed
from chtool.runtime.paging import sparse_zeros

#: The kinds of label that explain no observation: the entry to a segment, and a U-turn within one.
ENTRY, U_TURN = -1, -2
#: The entries of `Lattice.counts`.
LABELS, HYPOTHESES, CANDIDATES = range(3)

MAX_LABELS = 2**20
MAX_LABELS_PER_SEARCH = 2**17
_MAX_CANDIDATES = 32
_MAX_HYPOTHESES = 2 * _MAX_CANDIDATES  # with those that skip an observation
_BYTES_PER_LABEL = 5 * 8 + 4 + 4 * DRIFT_FIELDS


class Lattice(NamedTuple):
    """One thread's scratch for matching. The first seven arrays have an entry for each label."""

    parent: Array  # int64[MAX_LABELS], the label before, or -1 at a root
    kind: Array  # int64[MAX_LABELS], the observation that it explains, or ENTRY or U_TURN
    state: Array  # int64[MAX_LABELS], of the turn graph
    position: Array  # float64[MAX_LABELS]
    cost: Array  # float64[MAX_LABELS], of the whole route from the root
    origin: Array  # uint32[MAX_LABELS], the hypothesis from which its search came
    drift: Array  # float32[MAX_LABELS, 5], the `Drift` of a hypothesis
    hypotheses: Array  # int64[_MAX_HYPOTHESES], labels
    candidates: Array  # int64[_MAX_HYPOTHESES], labels, no two of a search in one state
    counts: Array  # int64[3], how many LABELS, HYPOTHESES and CANDIDATES there are
    last_entry: Array  # uint32[states], the last ENTRY label into each, which may be stale
    heap: Heap  # of labels
    stack: Stack  # for walks of the spatial index


def lattice_bytes(states: int) -> int:
    """Return the most memory that a lattice takes, on a turn graph with so many states."""
    return _BYTES_PER_LABEL * MAX_LABELS + 4 * states


def new_lattice(states: int, rtree: RTree) -> Lattice:
    return Lattice(
        parent=sparse_zeros(MAX_LABELS, np.int64),
        kind=sparse_zeros(MAX_LABELS, np.int64),
        state=sparse_zeros(MAX_LABELS, np.int64),
        position=sparse_zeros(MAX_LABELS, np.float64),
        cost=sparse_zeros(MAX_LABELS, np.float64),
        origin=sparse_zeros(MAX_LABELS, np.uint32),
        drift=sparse_zeros(MAX_LABELS * DRIFT_FIELDS, np.float32).reshape(MAX_LABELS, -1),
        hypotheses=np.empty(_MAX_HYPOTHESES, np.int64),
        candidates=np.empty(_MAX_HYPOTHESES, np.int64),
        counts=np.zeros(3, np.int64),
        last_entry=sparse_zeros(states, np.uint32),
        heap=new_heap(2 * MAX_LABELS_PER_SEARCH),
        stack=new_stack(rtree),
    )


@inline
def clear(lattice: Lattice) -> None:
    lattice.counts[LABELS] = 0
    lattice.counts[HYPOTHESES] = 0
    lattice.counts[CANDIDATES] = 0


@inline
def is_nearly_full(lattice: Lattice) -> bool:
    """Return whether the labels of another search might not fit."""
    return lattice.counts[LABELS] > MAX_LABELS - 2 * MAX_LABELS_PER_SEARCH


@inline
def restart_from(lattice: Lattice, label: int) -> int:
    """Empty the lattice but for a copy of one label, as root and only hypothesis. Return it."""
    clear(lattice)
    store_drift(lattice.drift, 0, load_drift(lattice.drift, label))
    root = add_label(
        lattice, -1, lattice.kind[label], lattice.state[label], lattice.position[label], 0.0
    )
    lattice.hypotheses[0] = root
    lattice.counts[HYPOTHESES] = 1
    return root


@inline
def add_label(
    lattice: Lattice, parent: int, kind: int, state: int, position: float, cost: float
) -> int:
    """Add a label to the tree, and return its number."""
    label = lattice.counts[LABELS]
    lattice.parent[label] = parent
    lattice.kind[label] = kind
    lattice.state[label] = state
    lattice.position[label] = position
    lattice.cost[label] = cost
    is_own_origin = parent < 0 or explains_observation(lattice, parent)
    lattice.origin[label] = max(parent, 0) if is_own_origin else lattice.origin[parent]
    lattice.counts[LABELS] += 1
    return label


@inline
def hypothesis_of(lattice: Lattice, label: int) -> int:
    """Return the label itself if it is a hypothesis, and else the one that it comes from."""
    return label if explains_observation(lattice, label) else signed(lattice.origin[label])


@inline
def drift_of(lattice: Lattice, label: int) -> Drift:
    return load_drift(lattice.drift, hypothesis_of(lattice, label))


@inline
def explains_observation(lattice: Lattice, label: int) -> bool:
    return lattice.kind[label] >= 0


@inline
def offer_candidate(
    lattice: Lattice, parent: int, observation: int, state: int, position: float, cost: float
) -> None:
    """Add a candidate, unless its slot holds one that costs no more."""
    count = lattice.counts[CANDIDATES]
    slot = _candidate_slot(lattice, state)
    if slot == count or cost < lattice.cost[lattice.candidates[slot]]:
        lattice.candidates[slot] = add_label(lattice, parent, observation, state, position, cost)
        lattice.counts[CANDIDATES] = max(count, slot + 1)


@inline
def _candidate_slot(lattice: Lattice, state: int) -> int:
    """Return the slot of the candidate in this state, else a free one, else the costliest's."""
    candidates = lattice.candidates
    count = lattice.counts[CANDIDATES]
    costliest = 0
    for slot in range(count):
        if lattice.state[candidates[slot]] == state:
            return slot
        if lattice.cost[candidates[slot]] > lattice.cost[candidates[costliest]]:
            costliest = slot
    return count if count < _MAX_CANDIDATES else costliest


@callee
def promote_candidates(lattice: Lattice, oldest: int, skip_cost: float) -> bool:
    """Make the candidates the first hypotheses, and return whether there were any.

    The old hypotheses of observation `oldest` or later follow them, as far as there is room. Those
    have skipped an observation, and pay `skip_cost`.
    """
    hypotheses, candidates = lattice.hypotheses, lattice.candidates
    found = lattice.counts[CANDIDATES]
    count = found
    for label in hypotheses[: lattice.counts[HYPOTHESES]]:
        if lattice.kind[label] >= oldest and count < _MAX_HYPOTHESES:
            lattice.cost[label] += skip_cost
            candidates[count] = label
            count += 1
    for i in range(count):
        hypotheses[i] = candidates[i]
    lattice.counts[HYPOTHESES] = count
    lattice.counts[CANDIDATES] = 0
    return found > 0


@callee
def best_hypothesis(lattice: Lattice, observation: int) -> int:
    """Return the cheapest hypothesis of the observation whose candidates were just promoted."""
    best = lattice.hypotheses[0]
    for label in lattice.hypotheses[: lattice.counts[HYPOTHESES]]:
        if lattice.kind[label] == observation and lattice.cost[label] < lattice.cost[best]:
            best = label
    return best
