"""Witness searches: which paths `u -> v -> w` would need a shortcut if `v` were contracted?

One bounded search from each `u` answers that for all its neighbours `v` at once (as in Wan et al.,
"Parallel Contraction Hierarchies Can Be Efficient and Scalable"). The same answer scores `v` and,
if `v` is chosen, lists its shortcuts. The search also exposes arcs of `u` that are not shortest
paths, so a needless shortcut is usually deleted a round or two later.

Only a strictly lighter path is a witness. Every shortest path therefore survives, whichever other
vertices are contracted in the same round.
"""

from chtool.ch.remaining import MAX_DEGREE, ONE_ARC, Remaining, Simulation, blank_simulation
from chtool.ch.scratch import MAX_PATHS, MAX_REACHED, SearchSpace, WitnessScratch, claim, find
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import atomic_add, count_bits
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.rounds import launch, step
from chtool.runtime.vectors import RUN, copy_run


def simulate(graph: Remaining, scratch: WitnessScratch, workers: int) -> Simulation:
    """Run a witness search from every vertex, and return what contracting each would change."""
    simulation = blank_simulation(graph)
    if scratch.keys is not None:
        scratch.keys.fill(0)  # stamps are vertex numbers, which every round uses anew
    launch(_simulate, workers, chunks(len(graph.vertex), workers), graph, simulation, *scratch)
    return simulation


@step
def _simulate(
    worker: int,
    work: Chunks,
    graph: Remaining,
    simulation: Simulation,
    rows: SearchSpace,
    tables: Array | None,
) -> None:
    space = SearchSpace(
        rows.tentative[worker], rows.reached[worker], rows.ends[worker], rows.sums[worker]
    )
    keys = None if tables is None else tables[worker]
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for u in range(start, stop):
            count = _search(graph, u, space, keys, simulation.useful)
            _record_shortcuts(graph, u, space.tentative, keys, simulation)
            for v in space.reached[:count]:
                space.tentative[find(keys, u, v)] = 0


@inline
def _search(graph: Remaining, u: int, space: SearchSpace, keys: Array | None, useful: Array) -> int:
    """Reach what lies within two arcs of `u`, then improve those weights by one more arc.

    Returns how many vertices were reached. Each tentative weight is that of a real path. There is
    no queue: each layer's paths are listed, and then read in one loop.

    A fourth layer doubles the time on Porto and saves 2% of the arcs; without the third, searches
    in the hierarchy scan twice as many.
    """
    tentative, reached, ends, sums = space
    count = _reach(space, keys, u, u, -INFINITY, 0)
    for arc in range(graph.first[u], graph.first[u + 1]):
        v = graph.head[arc]
        weight = graph.weight[arc] - INFINITY
        # This rules out a closed arc, a loop, and one that is no lighter than a parallel one.
        useful[arc] = weight < tentative[find(keys, u, v)]
        count = _reach(space, keys, u, v, weight, count)

    neighbours = count
    for i in range(_extend(graph, u, reached[1:neighbours], space, keys)):
        count = _reach(space, keys, u, ends[i], sums[i], count)

    near = neighbours + _put_nearer_first(reached[neighbours:count], u, tentative, keys)
    for i in range(_extend(graph, u, reached[neighbours:near], space, keys)):
        cell = find(keys, u, ends[i])
        # Compared as unsigned, no sum is below 0, so this reaches no new vertex.
        if unsigned(sums[i]) < unsigned(tentative[cell]) and sums[i] < 0:
            tentative[cell] = sums[i]
    return count


@inline
def _reach(space: SearchSpace, keys: Array | None, u: int, v: int, weight: int, count: int) -> int:
    """Offer `v` a tentative weight, and return the new count of reached vertices.

    There is no branch on a weight: `v` is always written, but `count` moves on only if it is new.
    """
    if count == MAX_REACHED:
        return count
    cell = claim(keys, u, v)
    space.reached[unsigned(count)] = v
    count += space.tentative[cell] == 0
    space.tentative[cell] = min(space.tentative[cell], weight)
    return count


@inline
def _put_nearer_first(vertices: Array, u: int, tentative: Array, keys: Array | None) -> int:
    """Move the vertices that are no further than the mean to the front, and return their number.

    Witnesses seldom pass the others. On New York's turn graph, leaving those out saves a quarter of
    the time, for 0.3% more arcs.
    """
    total = count = 0
    for v in vertices:
        total += tentative[find(keys, u, v)] >> EXTRA_BITS
    for i in range(len(vertices)):
        v = vertices[i]  # always swapped, so that there is no branch
        vertices[i], vertices[unsigned(count)] = vertices[unsigned(count)], v
        count += (tentative[find(keys, u, v)] >> EXTRA_BITS) * len(vertices) <= total
    return count


@inline
def _extend(graph: Remaining, u: int, tails: Array, space: SearchSpace, keys: Array | None) -> int:
    """List the paths that go one arc beyond these vertices, and return their number."""
    size = 0
    for v in tails:
        arc = signed(graph.first[v])
        start = space.tentative[find(keys, u, v)]
        degree = signed(graph.first[v + unsigned(1)]) - arc
        if degree <= min(MAX_DEGREE, MAX_PATHS - size):
            for done in range(0, max(degree, 1), RUN):
                copy_run(space.ends, size + done, graph.head, arc + done, degree - done, 0)
                copy_run(space.sums, size + done, graph.weight, arc + done, degree - done, start)
            size += degree
    return unsigned(size)


@inline
def _record_shortcuts(
    graph: Remaining, u: int, tentative: Array, keys: Array | None, simulation: Simulation
) -> None:
    """Record which arcs of `u`, and which paths of two arcs from it, have no witness."""
    first, head, weight, hops = graph.first, graph.head, graph.weight, graph.hops
    outgoing = 0
    for arc in range(first[u], first[u + 1]):
        v = head[arc]
        simulation.tail[arc] = u
        at_v = weight[arc] - INFINITY
        if not simulation.useful[arc] or tentative[find(keys, u, v)] < at_v:
            simulation.useful[arc] = False
            continue
        tally = ONE_ARC + signed(hops[arc])
        added = 0
        if first[v + 1] - first[v] > MAX_DEGREE:
            added = MAX_DEGREE * tally
        else:
            for word in range(simulation.onward.shape[1]):
                start = first[v] + unsigned(64 * word)
                bits = 0
                for onward in range(start, min(start + unsigned(64), first[v + 1])):
                    # 1 or 0, so that the loop has no branch.
                    needed = signed(tentative[find(keys, u, head[onward])] >= at_v + weight[onward])
                    bits |= needed << signed(onward - start)
                    added += needed * hops[onward]
                simulation.onward[arc, word] = bits
                added += count_bits(bits) * tally
        atomic_add(simulation.added, v, added)
        atomic_add(simulation.incoming, v, tally)
        outgoing += tally
    simulation.outgoing[u] = outgoing
