"""Witness searches: which paths `u -> v -> w` would need a shortcut if `v` were contracted?

One bounded search from each `u` answers that for all its neighbours `v` at once (as in Wan et al.,
"Parallel Contraction Hierarchies Can Be Efficient and Scalable"). The same answer scores `v` and,
if `v` is chosen, lists its shortcuts. The search also exposes arcs of `u` that are not shortest
paths, so a needless shortcut is usually deleted a round or two later.

Only a strictly lighter path is a witness. Every shortest path therefore survives, whichever other
vertices are contracted in the same round.
"""

from chtool.ch.remaining import MAX_DEGREE, ONE_ARC, Remaining, Survey, blank_survey
from chtool.ch.scratch import MAX_PATHS, MAX_REACHED, Notes, WitnessScratch, claim, find
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import atomic_add, count_bits
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.rounds import launch, step
from chtool.runtime.vectors import RUN, copy_run


def survey(graph: Remaining, scratch: WitnessScratch, workers: int) -> Survey:
    found = blank_survey(graph)
    if scratch.keys is not None:
        scratch.keys.fill(0)  # stamps are vertex numbers, which every round uses anew
    launch(_survey, workers, chunks(len(graph.vertex), workers), graph, found, *scratch)
    return found


@step
def _survey(
    worker: int, work: Chunks, graph: Remaining, found: Survey, rows: Notes, tables: Array | None
) -> None:
    notes = Notes(
        rows.tentative[worker], rows.reached[worker], rows.ends[worker], rows.sums[worker]
    )
    keys = None if tables is None else tables[worker]
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for u in range(start, stop):
            count = _search(graph, u, notes, keys, found.useful)
            _judge(graph, u, notes.tentative, keys, found)
            for v in notes.reached[:count]:
                notes.tentative[find(keys, u, v)] = 0


@inline
def _search(graph: Remaining, u: int, notes: Notes, keys: Array | None, useful: Array) -> int:
    """Reach what lies within two arcs of `u`, then improve those weights by one more arc.

    Returns how many vertices were reached. Each tentative weight is that of a real path. There is
    no queue: each layer's paths are listed, and then read in one loop.

    A fourth layer doubles the time on Porto and saves 2% of the arcs; without the third, searches
    in the hierarchy scan twice as many.
    """
    tentative, reached, ends, sums = notes
    count = _reach(notes, keys, u, u, -INFINITY, 0)
    for arc in range(graph.first[u], graph.first[u + 1]):
        v, weight = graph.head[arc], graph.weight[arc] - INFINITY
        useful[arc] = weight < tentative[find(keys, u, v)]  # not closed, a loop or a known twin
        count = _reach(notes, keys, u, v, weight, count)

    neighbours = count
    for i in range(_extend(graph, u, reached[1:neighbours], notes, keys)):
        count = _reach(notes, keys, u, ends[i], sums[i], count)

    near = neighbours + _put_nearer_first(reached[neighbours:count], u, tentative, keys)
    for i in range(_extend(graph, u, reached[neighbours:near], notes, keys)):
        cell = find(keys, u, ends[i])
        if unsigned(sums[i]) < unsigned(tentative[cell]) and sums[i] < 0:  # so 0 stays 0
            tentative[cell] = sums[i]
    return count


@inline
def _reach(notes: Notes, keys: Array | None, u: int, v: int, weight: int, count: int) -> int:
    """With no branch on a weight: `v` is always written, but `count` moves on only if it is new."""
    if count == MAX_REACHED:
        return count
    cell = claim(keys, u, v)
    notes.reached[unsigned(count)] = v
    count += notes.tentative[cell] == 0
    notes.tentative[cell] = min(notes.tentative[cell], weight)
    return count


@inline
def _put_nearer_first(vertices: Array, u: int, tentative: Array, keys: Array | None) -> int:
    """Returns how many are nearer than the mean. Witnesses seldom pass the others.

    On New York's turn graph that saves a quarter of the time, for 0.3% more arcs.
    """
    total = count = 0
    for v in vertices:
        total += tentative[find(keys, u, v)] >> EXTRA_BITS
    for i in range(len(vertices)):
        v = vertices[i]
        vertices[i], vertices[unsigned(count)] = vertices[unsigned(count)], v
        count += (tentative[find(keys, u, v)] >> EXTRA_BITS) * len(vertices) <= total
    return count


@inline
def _extend(graph: Remaining, u: int, tails: Array, notes: Notes, keys: Array | None) -> int:
    """List the paths that go one arc beyond these vertices, and return their number."""
    size = 0
    for v in tails:
        arc, start = signed(graph.first[v]), notes.tentative[find(keys, u, v)]
        degree = signed(graph.first[v + unsigned(1)]) - arc
        if degree <= min(MAX_DEGREE, MAX_PATHS - size):
            for done in range(0, max(degree, 1), RUN):
                copy_run(notes.ends, size + done, graph.head, arc + done, degree - done, 0)
                copy_run(notes.sums, size + done, graph.weight, arc + done, degree - done, start)
            size += degree
    return unsigned(size)


@inline
def _judge(graph: Remaining, u: int, tentative: Array, keys: Array | None, found: Survey) -> None:
    """Record which arcs of `u`, and which paths of two arcs from it, have no witness."""
    first, head, weight, hops = graph.first, graph.head, graph.weight, graph.hops
    outgoing = 0
    for arc in range(first[u], first[u + 1]):
        v, found.tail[arc] = head[arc], u
        at_v = weight[arc] - INFINITY
        if not found.useful[arc] or tentative[find(keys, u, v)] < at_v:
            found.useful[arc] = False
            continue
        tally = ONE_ARC + signed(hops[arc])
        added = 0
        if first[v + 1] - first[v] > MAX_DEGREE:
            added = MAX_DEGREE * tally
        else:
            for word in range(found.onward.shape[1]):
                start = first[v] + unsigned(64 * word)
                bits = 0
                for onward in range(start, min(start + unsigned(64), first[v + 1])):
                    needed = signed(tentative[find(keys, u, head[onward])] >= at_v + weight[onward])
                    bits |= needed << signed(onward - start)
                    added += needed * hops[onward]
                found.onward[arc, word] = bits
                added += count_bits(bits) * tally
        atomic_add(found.added, v, added)
        atomic_add(found.incoming, v, tally)
        outgoing += tally
    found.outgoing[u] = outgoing
