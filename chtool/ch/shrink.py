"""Contracting a round's vertices: their arcs go to the hierarchy, and shortcuts replace them.

The smaller graph is written afresh in two passes. The first counts what each chunk of vertices
will write, the second writes it, so the result does not depend on who does which chunk.
"""

from typing import NamedTuple

import numpy as np

from chtool.ch.remaining import MAX_DEGREE, MAX_HOPS, ONE_ARC, Remaining, Simulation, blank_graph
from chtool.core.hierarchy import Side, blank_side
from chtool.core.limits import require_graph_size
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import atomic_add, atomic_max
from chtool.runtime.jit import Array, inline, signed
from chtool.runtime.rounds import launch, step

_SMALL_GRAPH = 2**20  # arcs


class Contracted(NamedTuple):
    """The vertices contracted in one round, with their arcs. Heads and middles are ids."""

    vertex: Array  # uint32[k]
    anchor: Array  # uint32[k]
    up: Side
    down: Side


class _Offsets(NamedTuple):
    """Where each chunk starts to write. Before the prefix sums, entry `c + 1` is chunk c's size."""

    kept: Array  # int64[chunks + 1], vertices of the smaller graph
    arcs: Array  # arcs of the smaller graph
    contracted: Array  # contracted vertices
    up: Array  # arcs out of contracted vertices
    down: Array  # arcs into contracted vertices
    # uint32[n], counted from the start of the vertex's chunk: the new number of a kept vertex, or
    # the next free slot for an arc into a contracted one.
    in_chunk: Array


def shrink(
    graph: Remaining, simulation: Simulation, chosen: Array, workers: int
) -> tuple[Remaining, Contracted]:
    """Contract the `chosen` vertices. Returns the smaller graph, and what was taken out of it."""
    n = len(graph.vertex)
    work = chunks(n, workers)
    sizes = np.zeros((5, (n >> work.shift) + 2), np.int64)
    offsets = _Offsets._make([*sizes, np.empty(n, np.uint32)])
    launch(_count, workers, work, graph, simulation, chosen, offsets)
    np.cumsum(sizes, axis=1, out=sizes)
    kept, arcs, contracted, up, down = sizes[:, -1].tolist()
    if contracted > 1 and arcs > 2 * np.count_nonzero(simulation.useful) + _SMALL_GRAPH:
        # Many vertices with the same neighbours would each add the same shortcuts. Parallel arcs
        # are dropped only in the next round, so half as many vertices go in this one.
        chosen[np.flatnonzero(chosen)[::2]] = False
        return shrink(graph, simulation, chosen, workers)
    require_graph_size(kept, arcs, "the graph with its shortcuts")

    smaller = blank_graph(kept, arcs)
    vertex, anchor = np.empty((2, contracted), np.uint32)
    removed = Contracted(vertex, anchor, blank_side(contracted, up), blank_side(contracted, down))
    launch(
        _write, workers, chunks(n, workers), graph, simulation, chosen, offsets, smaller, removed
    )
    return smaller, removed


@step
def _count(
    worker: int,
    work: Chunks,
    graph: Remaining,
    simulation: Simulation,
    chosen: Array,
    offsets: _Offsets,
) -> None:
    """Count what each chunk will write, and raise the neighbours of chosen vertices above them."""
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        kept = arcs = contracted = up = down = 0
        for u in range(start, stop):
            if chosen[u]:
                offsets.in_chunk[u] = down
                contracted += 1
                up += simulation.outgoing[u] // ONE_ARC
                down += simulation.incoming[u] // ONE_ARC
            else:
                offsets.in_chunk[u] = kept
                kept += 1
            for arc in range(graph.first[u], graph.first[u + 1]):
                if simulation.useful[arc]:
                    v = graph.head[arc]
                    if chosen[u]:
                        _place_above(graph, v, u)
                    elif chosen[v]:
                        _place_above(graph, u, v)
                        for onward in range(graph.first[v], graph.first[v + 1]):
                            arcs += _needs_shortcut(graph, simulation, arc, onward)
                    else:
                        arcs += 1
        after = (start >> work.shift) + 1
        offsets.kept[after] = kept
        offsets.arcs[after] = arcs
        offsets.contracted[after] = contracted
        offsets.up[after] = up
        offsets.down[after] = down


@inline
def _place_above(graph: Remaining, upper: int, lower: int) -> None:
    """Update the level and anchor of `upper`, whose neighbour `lower` is being contracted."""
    if graph.level[upper] <= graph.level[lower]:
        atomic_max(graph.level, upper, graph.level[lower] + 1)
    if graph.anchor[upper] < graph.anchor[lower]:
        atomic_max(graph.anchor, upper, graph.anchor[lower])


@inline
def _needs_shortcut(graph: Remaining, simulation: Simulation, arc: int, onward: int) -> bool:
    """Return whether `arc` and then `onward` need a shortcut when the vertex between them goes."""
    v = graph.head[arc]
    if graph.first[v + 1] - graph.first[v] > MAX_DEGREE:
        return simulation.useful[onward]
    bit = signed(onward - graph.first[v])
    word = simulation.onward[arc, bit >> 6]
    has_no_witness = ((word >> (bit & 63)) & 1) == 1
    return simulation.useful[onward] & has_no_witness  # `and` would be a branch


@step
def _write(
    worker: int,
    work: Chunks,
    graph: Remaining,
    simulation: Simulation,
    chosen: Array,
    offsets: _Offsets,
    smaller: Remaining,
    removed: Contracted,
) -> None:
    """Write the kept vertices, arcs and shortcuts to `smaller`, and the rest to `removed`."""
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        chunk = start >> work.shift
        kept = offsets.kept[chunk]
        arcs = offsets.arcs[chunk]
        contracted = offsets.contracted[chunk]
        up = offsets.up[chunk]
        down = offsets.down[chunk]
        for u in range(start, stop):
            if chosen[u]:
                removed.vertex[contracted] = graph.vertex[u]
                removed.anchor[contracted] = graph.anchor[u]
                removed.up.first[contracted] = up
                removed.down.first[contracted] = down
                contracted += 1
                down += simulation.incoming[u] // ONE_ARC
                for arc in range(graph.first[u], graph.first[u + 1]):
                    if simulation.useful[arc]:
                        _copy_arc(graph, arc, graph.head[arc], removed.up, up)
                        up += 1
                continue

            smaller.first[kept] = arcs
            smaller.vertex[kept] = graph.vertex[u]
            smaller.level[kept] = graph.level[u]
            smaller.anchor[kept] = graph.anchor[u]
            kept += 1
            for arc in range(graph.first[u], graph.first[u + 1]):
                if not simulation.useful[arc]:
                    continue
                v = graph.head[arc]
                if chosen[v]:
                    slot = offsets.down[v >> work.shift] + atomic_add(offsets.in_chunk, v, 1)
                    _copy_arc(graph, arc, u, removed.down, slot)
                    arcs = _add_shortcuts(
                        graph, simulation, arc, offsets, work.shift, smaller, arcs
                    )
                else:
                    smaller.head[arcs] = offsets.kept[v >> work.shift] + offsets.in_chunk[v]
                    smaller.weight[arcs] = graph.weight[arc]
                    smaller.hops[arcs] = graph.hops[arc]
                    smaller.middle[arcs] = graph.middle[arc]
                    arcs += 1


@inline
def _copy_arc(graph: Remaining, arc: int, upper: int, side: Side, slot: int) -> None:
    """Write `arc`, whose end that is not contracted is `upper`, to a slot of `side`."""
    side.head[slot] = graph.vertex[upper]
    side.weight[slot] = graph.weight[arc]
    side.middle[slot] = graph.middle[arc]


@inline
def _add_shortcuts(
    graph: Remaining,
    simulation: Simulation,
    arc: int,
    offsets: _Offsets,
    shift: int,
    smaller: Remaining,
    arcs: int,
) -> int:
    """Append the shortcuts that begin with `arc`, and return the new number of arcs."""
    v = graph.head[arc]
    for onward in range(graph.first[v], graph.first[v + 1]):
        if _needs_shortcut(graph, simulation, arc, onward):
            w = graph.head[onward]
            smaller.head[arcs] = offsets.kept[w >> shift] + offsets.in_chunk[w]
            smaller.weight[arcs] = min(graph.weight[arc] + graph.weight[onward], INFINITY)
            smaller.hops[arcs] = min(signed(graph.hops[arc] + graph.hops[onward]), MAX_HOPS)
            smaller.middle[arcs] = graph.vertex[v]
            arcs += 1
    return arcs
