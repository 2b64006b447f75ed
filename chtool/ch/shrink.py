"""Contracting a round's vertices: their arcs retire, and shortcuts take their place.

The smaller graph is written afresh in two passes. The first counts what each chunk of vertices
will write, the second writes it, so the result does not depend on who does which chunk.
"""

from typing import NamedTuple

import numpy as np

from chtool.ch.remaining import MAX_DEGREE, MAX_HOPS, ONE_ARC, Remaining, Survey, blank_graph
from chtool.core.hierarchy import Side, blank_side
from chtool.core.limits import require_graph_size
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import atomic_add, atomic_max
from chtool.runtime.jit import Array, inline, signed
from chtool.runtime.rounds import launch, step

_SMALL_GRAPH = 2**20  # arcs


class Retired(NamedTuple):
    """The vertices contracted in one round, with their arcs. Heads and middles are ids."""

    vertex: Array  # uint32[k]
    anchor: Array  # uint32[k]
    up: Side
    down: Side


class _Offsets(NamedTuple):
    """Where each chunk starts to write. Before the prefix sums: how much it writes."""

    kept: Array  # int64[chunks + 1], vertices of the smaller graph
    arcs: Array  # its arcs
    retired: Array  # retired vertices
    up: Array  # their arcs out
    down: Array  # their arcs in
    within: Array  # uint32[n], from its chunk's start: a kept vertex, or the next arc into another


def shrink(
    graph: Remaining, found: Survey, chosen: Array, workers: int
) -> tuple[Remaining, Retired]:
    n = len(graph.vertex)
    work = chunks(n, workers)
    sizes = np.zeros((5, (n >> work.shift) + 2), np.int64)
    offsets = _Offsets._make([*sizes, np.empty(n, np.uint32)])
    launch(_count, workers, work, graph, found, chosen, offsets)
    np.cumsum(sizes, axis=1, out=sizes)
    kept, arcs, retired, up, down = sizes[:, -1].tolist()
    if retired > 1 and arcs > 2 * np.count_nonzero(found.useful) + _SMALL_GRAPH:
        # Many vertices with the same neighbours would each add the same shortcuts. Twins are
        # dropped only in the next round, so fewer vertices go in this one.
        chosen[np.flatnonzero(chosen)[::2]] = False
        return shrink(graph, found, chosen, workers)
    require_graph_size(kept, arcs, "the graph with its shortcuts")

    smaller = blank_graph(kept, arcs)
    vertex, anchor = np.empty((2, retired), np.uint32)
    gone = Retired(vertex, anchor, blank_side(retired, up), blank_side(retired, down))
    launch(_write, workers, chunks(n, workers), graph, found, chosen, offsets, smaller, gone)
    return smaller, gone


@step
def _count(
    worker: int, work: Chunks, graph: Remaining, found: Survey, chosen: Array, offsets: _Offsets
) -> None:
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        kept = arcs = retired = up = down = 0
        for u in range(start, stop):
            if chosen[u]:
                offsets.within[u] = down
                retired += 1
                up += found.outgoing[u] // ONE_ARC
                down += found.incoming[u] // ONE_ARC
            else:
                offsets.within[u] = kept
                kept += 1
            for arc in range(graph.first[u], graph.first[u + 1]):
                if found.useful[arc]:
                    v = graph.head[arc]
                    if chosen[u]:
                        _place_above(graph, v, u)
                    elif chosen[v]:
                        _place_above(graph, u, v)
                        for onward in range(graph.first[v], graph.first[v + 1]):
                            arcs += _needs_shortcut(graph, found, arc, onward)
                    else:
                        arcs += 1
        after = (start >> work.shift) + 1
        offsets.kept[after], offsets.arcs[after], offsets.retired[after] = kept, arcs, retired
        offsets.up[after], offsets.down[after] = up, down


@inline
def _place_above(graph: Remaining, upper: int, lower: int) -> None:
    if graph.level[upper] <= graph.level[lower]:
        atomic_max(graph.level, upper, graph.level[lower] + 1)
    if graph.anchor[upper] < graph.anchor[lower]:
        atomic_max(graph.anchor, upper, graph.anchor[lower])


@inline
def _needs_shortcut(graph: Remaining, found: Survey, arc: int, onward: int) -> bool:
    """Whether the path of these two arcs must outlive the vertex between them."""
    v = graph.head[arc]
    if graph.first[v + 1] - graph.first[v] > MAX_DEGREE:
        return found.useful[onward]
    bit = signed(onward - graph.first[v])
    return found.useful[onward] & (found.onward[arc, bit >> 6] >> (bit & 63) & 1 == 1)


@step
def _write(
    worker: int,
    work: Chunks,
    graph: Remaining,
    found: Survey,
    chosen: Array,
    offsets: _Offsets,
    smaller: Remaining,
    gone: Retired,
) -> None:
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        c = start >> work.shift
        kept, arcs, retired = offsets.kept[c], offsets.arcs[c], offsets.retired[c]
        up, down = offsets.up[c], offsets.down[c]
        for u in range(start, stop):
            if chosen[u]:
                gone.vertex[retired], gone.anchor[retired] = graph.vertex[u], graph.anchor[u]
                gone.up.first[retired], gone.down.first[retired] = up, down
                retired += 1
                down += found.incoming[u] // ONE_ARC
                for arc in range(graph.first[u], graph.first[u + 1]):
                    if found.useful[arc]:
                        _retire(graph, arc, graph.head[arc], gone.up, up)
                        up += 1
                continue

            smaller.first[kept], smaller.vertex[kept] = arcs, graph.vertex[u]
            smaller.level[kept], smaller.anchor[kept] = graph.level[u], graph.anchor[u]
            kept += 1
            for arc in range(graph.first[u], graph.first[u + 1]):
                if not found.useful[arc]:
                    continue
                v = graph.head[arc]
                if chosen[v]:
                    slot = offsets.down[v >> work.shift] + atomic_add(offsets.within, v, 1)
                    _retire(graph, arc, u, gone.down, slot)
                    arcs = _add_shortcuts(graph, found, arc, offsets, work.shift, smaller, arcs)
                else:
                    smaller.head[arcs] = offsets.kept[v >> work.shift] + offsets.within[v]
                    smaller.weight[arcs], smaller.hops[arcs] = graph.weight[arc], graph.hops[arc]
                    smaller.middle[arcs] = graph.middle[arc]
                    arcs += 1


@inline
def _retire(graph: Remaining, arc: int, upper: int, side: Side, slot: int) -> None:
    side.head[slot] = graph.vertex[upper]
    side.weight[slot], side.middle[slot] = graph.weight[arc], graph.middle[arc]


@inline
def _add_shortcuts(
    graph: Remaining,
    found: Survey,
    arc: int,
    offsets: _Offsets,
    shift: int,
    smaller: Remaining,
    arcs: int,
) -> int:
    """Append the shortcuts that begin with `arc`, and return the new number of arcs."""
    v = graph.head[arc]
    for onward in range(graph.first[v], graph.first[v + 1]):
        if _needs_shortcut(graph, found, arc, onward):
            w = graph.head[onward]
            smaller.head[arcs] = offsets.kept[w >> shift] + offsets.within[w]
            smaller.weight[arcs] = min(graph.weight[arc] + graph.weight[onward], INFINITY)
            smaller.hops[arcs] = min(signed(graph.hops[arc] + graph.hops[onward]), MAX_HOPS)
            smaller.middle[arcs] = graph.vertex[v]
            arcs += 1
    return arcs
