"""Filtering: the minimum cuts between a core and a ring around many centres.

Rivers, railways and motorways show up as such cuts. What no cut touches is a *fragment*, which is
never split. Each vertex is in a core, so no fragment is larger than a cell.
"""

import numpy as np

from chtool.cch.cut_graph import Edges
from chtool.cch.flow import Flow, min_cut, on_source_side
from chtool.core.components import connected_components
from chtool.core.csr import owners
from chtool.core.hashing import random_words
from chtool.runtime.jit import Array, callee, kernel
from chtool.runtime.parallel import blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress

_CORE_SHARE = 0.1  # of a cell
_COVERINGS = 2  # how often each vertex is in a core, at least
_BLOCK_VERTICES = 2**18  # that the searches of one task visit in all


def fragments(edges: Edges, cell_size: int, threads: int) -> Array:
    """Return the fragment of each vertex. Fragments are numbered from 0."""
    count = len(edges.first) - 1
    core_size = max(int(cell_size * _CORE_SHARE), 1)
    cut = np.zeros(len(edges.head), np.bool_)
    scratch = Pool(lambda: _new_scratch(edges), 0)
    coverings = []
    for seed in range(_COVERINGS):
        shuffled = np.argsort(random_words(count, seed), kind="stable").astype(np.uint32)
        covered = np.zeros(count, np.bool_)
        with scratch.borrow() as (flow, seen):
            picked = _pick_centres(edges, shuffled, core_size, flow.order, seen, covered)
        coverings.append(shuffled[:picked])
    centres = np.unique(np.concatenate(coverings))

    def cut_block(block: slice) -> int:
        with scratch.borrow() as (flow, seen):
            _cut_around(edges, centres[block], core_size, cell_size, flow, seen, cut)
        return block.stop - block.start

    with progress("cutting", len(centres), "centres") as advance:
        parts = blocks(len(centres), _BLOCK_VERTICES // cell_size + 1)
        for done in map_blocks(cut_block, parts, threads):
            advance(done)
    uncut = ~(cut | cut[edges.twin])
    component = connected_components(count, owners(edges.first)[uncut], edges.head[uncut])
    _, fragment = np.unique(component, return_inverse=True)
    return fragment


def _new_scratch(edges: Edges) -> tuple[Flow, Array]:
    """Allocate one thread's flow, and its `seen` flags for breadth-first searches."""
    count = len(edges.first) - 1
    order, queue = np.empty((2, count), np.uint32)
    flow = Flow(order, queue, np.zeros(count, np.int32), np.empty_like(edges.capacity))
    return flow, np.zeros(count, np.bool_)


@kernel
def _pick_centres(
    edges: Edges, vertices: Array, core_size: int, queue: Array, seen: Array, covered: Array
) -> int:
    """Move each vertex that is in no earlier centre's core to the front, and return how many."""
    picked = 0
    for centre in vertices:
        if not covered[centre]:
            vertices[picked] = centre
            picked += 1
            inner, _ = _breadth_first(edges, centre, core_size, queue, seen)
            for v in queue[:inner]:
                covered[v] = True
    return picked


@kernel
def _cut_around(
    edges: Edges,
    centres: Array,
    core_size: int,
    cell_size: int,
    flow: Flow,
    seen: Array,
    cut: Array,
) -> None:
    """Flag in `cut` the edges of a minimum cut between each centre's core and its ring."""
    for centre in centres:
        inner, reached = _breadth_first(edges, centre, cell_size, flow.order, seen)
        ring_size = reached - inner
        if ring_size == 0:
            continue  # its whole component fits in a cell
        min_cut(edges, flow.order[:reached], core_size, ring_size, flow.queue, flow)
        for v in flow.order[:inner]:
            if on_source_side(flow.state, v):
                for edge in range(edges.first[v], edges.first[v + 1]):
                    if not on_source_side(flow.state, edges.head[edge]):
                        cut[edge] = True


@callee
def _breadth_first(
    edges: Edges, centre: int, size: int, queue: Array, seen: Array
) -> tuple[int, int]:
    """List in `queue` up to `size` vertices around `centre`, and then the ring of their neighbours.

    Returns the number of vertices without the ring, and with it. `seen` is left all False.
    """
    queue[0] = centre
    seen[centre] = True
    inner = 0
    reached = 1
    while inner < min(reached, size):
        v = queue[inner]
        for edge in range(edges.first[v], edges.first[v + 1]):
            w = edges.head[edge]
            if not seen[w]:
                seen[w] = True
                queue[reached] = w
                reached += 1
        inner += 1
    for v in queue[:reached]:
        seen[v] = False
    return inner, reached
