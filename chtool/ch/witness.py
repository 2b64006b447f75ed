"""Witness searches: which paths `u -> v -> w` would need a shortcut if `v` were contracted?

One bounded search from each `u` answers that for all its neighbours `v` at once (as in Wan et al.,
"Parallel Contraction Hierarchies Can Be Efficient and Scalable"). The same answer scores `v` and,
if `v` is chosen, lists its shortcuts. The search also exposes arcs of `u` that are not shortest
paths, so a needless shortcut is usually deleted a round or two later.

Only a strictly lighter path is a witness. Every shortest path therefore survives, whichever other
vertices are contracted in the same round.
"""

from chtool.ch.remaining import MAX_DEGREE, ONE_ARC, Remaining, Survey, blank_survey
from chtool.ch.scratch import MAX_REACHED, WitnessScratch, claim, find
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import atomic_add, count_bits
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.rounds import launch, step


def survey(graph: Remaining, scratch: WitnessScratch, workers: int) -> Survey:
    found = blank_survey(graph)
    if scratch.keys is not None:
        scratch.keys.fill(0)  # stamps are vertex numbers, which every round uses anew
    launch(_survey, workers, chunks(len(graph.vertex), workers), graph, found, *scratch)
    return found


@step
def _survey(
    worker: int,
    work: Chunks,
    graph: Remaining,
    found: Survey,
    weights: Array,
    lists: Array,
    tables: Array | None,
) -> None:
    _survey_some(
        work,
        graph,
        found,
        weights[worker],
        lists[worker],
        None if tables is None else tables[worker],
    )


@inline
def _survey_some(
    work: Chunks,
    graph: Remaining,
    found: Survey,
    tentative: Array,
    reached: Array,
    keys: Array | None,
) -> None:
    while True:
        start, stop = take(work)
        if start >= stop:
            return
        for u in range(start, stop):
            count = _search(graph, u, tentative, keys, reached, found.useful)
            _judge(graph, u, tentative, keys, found)
            for i in range(count):
                tentative[find(keys, u, reached[i])] = 0


@inline
def _search(
    graph: Remaining, u: int, tentative: Array, keys: Array | None, reached: Array, useful: Array
) -> int:
    """Reach what lies within two arcs of `u`, then improve those weights by one more arc.

    Returns how many vertices were reached. Each tentative weight is that of a real path. There is
    no queue and no branch that depends on a weight: cells are negative and 0 is "not reached", so a
    vertex is always written to `reached`, but `count` moves on only if it is new.

    A fourth layer doubles the time on Porto and saves 2% of the arcs; without the third, searches
    in the hierarchy scan twice as many.
    """
    first, head, weight = graph.first, graph.head, graph.weight
    tentative[claim(keys, u, u)] = -INFINITY
    reached[0] = u
    count = 1

    for arc in range(first[u], first[u + 1]):
        v = head[arc]
        cell = claim(keys, u, v) if count < MAX_REACHED else find(keys, u, v)
        useful[arc] = weight[arc] - INFINITY < tentative[cell]  # not closed, a loop or a known twin
        if count < MAX_REACHED:
            reached[count] = v
            count += tentative[cell] == 0
            tentative[cell] = min(tentative[cell], weight[arc] - INFINITY)

    neighbours = count
    for i in range(1, neighbours):
        v = reached[i]
        if first[v + 1] - first[v] <= min(MAX_DEGREE, MAX_REACHED - count):
            start = tentative[find(keys, u, v)]
            for arc in range(first[v], first[v + 1]):
                cell = claim(keys, u, head[arc])
                reached[count] = head[arc]
                count += tentative[cell] == 0
                tentative[cell] = min(tentative[cell], start + weight[arc])

    for i in range(neighbours, count):
        v = reached[i]
        if first[v + 1] - first[v] <= MAX_DEGREE:
            start = tentative[find(keys, u, v)]
            for arc in range(first[v], first[v + 1]):
                cell = find(keys, u, head[arc])
                old = tentative[cell]
                tentative[cell] = min(old, start + weight[arc]) & (old >> 63)  # 0 stays 0
    return count


@inline
def _judge(graph: Remaining, u: int, tentative: Array, keys: Array | None, found: Survey) -> None:
    """Record which arcs of `u`, and which paths of two arcs from it, have no witness."""
    first, head, weight, hops = graph.first, graph.head, graph.weight, graph.hops
    outgoing = 0
    for arc in range(first[u], first[u + 1]):
        v = head[arc]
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
