"""Filtering: the least cuts between a core and a ring around many centres.

Rivers, railways and motorways show up as such cuts. What no cut touches is a *fragment*, which is
never split. Each vertex is in a core, so no fragment is larger than a cell.
"""

import numpy as np

from chtool.cch.flow import REACHED, SOURCE, Flow, least_cut
from chtool.cch.sites import Edges
from chtool.core.components import connected_components
from chtool.core.csr import owners
from chtool.core.hashing import noise
from chtool.runtime.jit import Array, callee, kernel
from chtool.runtime.parallel import blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress

_CORE_SHARE = 0.1  # of a cell
_COVERINGS = 2  # how often each vertex is in a core, at least
_BLOCK_VERTICES = 2**18


def fragments(edges: Edges, cell_size: int, threads: int) -> Array:
    """Each vertex's, numbered from 0."""
    count, core = len(edges.first) - 1, max(int(cell_size * _CORE_SHARE), 1)
    cut = np.zeros(len(edges.head), np.bool_)
    flows = Pool(lambda: _new_flow(edges), 0)
    coverings = []
    for seed in range(_COVERINGS):
        shuffled = np.argsort(noise(count, seed), kind="stable").astype(np.uint32)
        with flows.borrow() as (flow, seen):
            kept = _keep_centres(edges, shuffled, core, flow.order, seen, np.zeros(count, np.bool_))
        coverings.append(shuffled[:kept])
    centres = np.unique(np.concatenate(coverings))

    def cut_block(block: slice) -> int:
        with flows.borrow() as (flow, seen):
            _cut_around(edges, centres[block], core, cell_size, flow, seen, cut)
        return block.stop - block.start

    with progress("cutting", len(centres), "centres") as advance:
        parts = blocks(len(centres), _BLOCK_VERTICES // cell_size + 1)
        for done in map_blocks(cut_block, parts, threads):
            advance(done)
    whole = ~(cut | cut[edges.twin])
    part = connected_components(count, owners(edges.first)[whole], edges.head[whole])
    return np.unique(part, return_inverse=True)[1]


def _new_flow(edges: Edges) -> tuple[Flow, Array]:
    count = len(edges.first) - 1
    order, queue, parent = np.empty((3, count), np.uint32)
    flow = Flow(order, queue, np.empty(count, np.uint8), parent, np.empty_like(edges.capacity))
    return flow, np.zeros(count, np.bool_)


@kernel
def _keep_centres(
    edges: Edges, vertices: Array, core: int, ball: Array, seen: Array, covered: Array
) -> int:
    """Move to the front each vertex that is in no earlier one's core. Returns their number."""
    kept = 0
    for centre in vertices:
        if not covered[centre]:
            vertices[kept] = centre
            kept += 1
            inner, _ = _grow(edges, centre, core, ball, seen)
            for v in ball[:inner]:
                covered[v] = True
    return kept


@kernel
def _cut_around(
    edges: Edges, centres: Array, core: int, size: int, flow: Flow, seen: Array, cut: Array
) -> None:
    for centre in centres:
        inner, count = _grow(edges, centre, size, flow.order, seen)
        if inner == count:
            continue  # its whole component fits in a cell
        least_cut(edges, flow.order[:count], core, count - inner, flow.queue, flow)
        for v in flow.order[:inner]:
            if REACHED <= flow.state[v] <= SOURCE:
                for edge in range(edges.first[v], edges.first[v + 1]):
                    if not REACHED <= flow.state[edges.head[edge]] <= SOURCE:
                        cut[edge] = True


@callee
def _grow(edges: Edges, centre: int, size: int, ball: Array, seen: Array) -> tuple[int, int]:
    """Breadth first, up to `size` vertices and then the ring around them. Counts those, and all."""
    ball[0], seen[centre] = centre, True
    inner, count = 0, 1
    while inner < min(count, size):
        for edge in range(edges.first[ball[inner]], edges.first[ball[inner] + 1]):
            if not seen[edges.head[edge]]:
                ball[count], seen[edges.head[edge]] = edges.head[edge], True
                count += 1
        inner += 1
    for v in ball[:count]:
        seen[v] = False
    return inner, count
