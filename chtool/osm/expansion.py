"""The turn graph: a vertex for each directed segment, an arc for each legal turn.

Two rules depend on more than the last segment. Both are made exact with copies of vertices:

- A restriction via ways gets a copy of each via segment, entered only along its path. Together the
  copies are the states of an automaton that matches all forbidden paths (Aho and Corasick).
- A road for local traffic gets a second, *arriving* copy. Public roads lead only into that one,
  and it never leads back out, so such roads can only begin or end a trip.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, group_by, inverse, offsets
from chtool.core.limits import require_graph_size
from chtool.network.geometry import bearing
from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.osm.restrictions import Bans, Path, turn_angle
from chtool.osm.rules import Access
from chtool.roads.segments import Turns
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks

_BLOCK = 2**16
_SHORT_PIECE_M = 3  # too short to show which way a road runs


class _Graph(NamedTuple):
    directed: Array  # uint32[n]; vertex `d` is directed segment `d`, and copies follow
    tail: Array  # uint32[m]
    head: Array  # uint32[m]

    def keep(self, arcs: Array) -> "_Graph":
        return _Graph(self.directed, self.tail[arcs], self.head[arcs])


def headings(layout: Layout) -> Array:
    """The bearing in which each directed segment sets off; NaN if it has no length."""
    first, length, points = layout.segments.first_point, layout.segments.length, layout.points
    start, end = first[:-1], first[1:] - 1
    short = _SHORT_PIECE_M * layout.ticks
    ahead = np.minimum(start + 1 + (length[start] < short), end)
    back = end - np.minimum(1 + (length[end - 1] < short), end - start)
    heading = np.empty((len(start), 2), np.float32)
    for side, (a, b) in enumerate(((start, ahead), (end, back))):
        heading[:, side] = bearing(points.lat[a], points.lon[a], points.lat[b], points.lon[b])
        heading[(points.lat[a] == points.lat[b]) & (points.lon[a] == points.lon[b]), side] = np.nan
    return heading.ravel()


def expand(
    layout: Layout, bans: Bans, heading: Array, local: Array, profile: Profile
) -> tuple[Turns, Array]:
    """Return the turn graph, and the duration of each arc's turn in ticks."""
    graph = _obey_bans(_all_turns(layout, local), bans)
    graph = _limit_u_turns(graph, layout, local, profile)
    graph = _add_arriving_copies(graph, local & (layout.access != Access.NO))

    # Number the vertices by directed segment, leaving out those that cannot be travelled.
    count = len(layout.access)
    usable = layout.access[graph.directed] != Access.NO
    first_state, order = group_by(np.where(usable, graph.directed, count), count + 1)
    number, directed = inverse(order), graph.directed[order[: first_state[count]]]
    first, arcs = group_by(number[graph.tail], len(directed))
    duration = np.empty(len(arcs), np.uint32)
    for block in blocks(len(arcs), _BLOCK):
        before, after = (graph.directed[end[arcs[block]]] for end in (graph.tail, graph.head))
        seconds = _turn_seconds(layout, heading, profile, before, after)
        duration[block] = np.rint(seconds * layout.ticks)
    not_merged = np.empty((2, 0), np.uint32)
    head = number[graph.head[arcs]]
    return Turns(first_state[:-1], directed, first, head, *not_merged), duration


def _all_turns(layout: Layout, local: Array) -> _Graph:
    """Every turn that access and barriers allow, U-turns too, sorted by tail."""
    segments = layout.segments
    usable = np.flatnonzero(layout.access).astype(np.uint32)
    require_graph_size(len(usable), int((np.diff(segments.first_leaving).astype(int) ** 2).sum()))
    tails, heads = [], []
    for block in blocks(len(usable), _BLOCK):
        leaving, which = entries(segments.first_leaving, segments.junction[usable[block] ^ 1])
        tail, head = usable[block][which], segments.leaving[leaving]
        passage = layout.passage[segments.junction[head]]
        passes = (passage == Access.YES) | ((passage == Access.LOCAL) & (local[tail] | local[head]))
        legal = (layout.access[head] != Access.NO) & (passes | (head == tail ^ 1))
        tails.append(tail[legal])
        heads.append(head[legal])
    directed = np.arange(len(layout.access), dtype=np.uint32)
    return _Graph(directed, np.concatenate(tails), np.concatenate(heads))


def _obey_bans(graph: _Graph, bans: Bans) -> _Graph:
    """A vertex stands for the longest path just travelled that begins some forbidden path."""
    paths = sorted({path[:length] for path in bans for length in range(1, len(path) + 1)})
    copies = [path for path in paths if len(path) > 1]
    vertex: dict[Path, int] = {path: len(graph.directed) + i for i, path in enumerate(copies)}
    first = offsets(np.bincount(graph.tail, minlength=len(graph.directed)))

    untouched = np.ones(len(graph.tail), np.bool_)
    arcs = []
    for path in paths:
        usual = slice(first[path[-1]], first[path[-1] + 1])
        if len(path) == 1:
            untouched[usual] = False
        endings = [path[start:] for start in range(len(path))]
        for onward in graph.head[usual].tolist():
            if not any(onward in bans.get(ending, ()) for ending in endings):
                matches = (vertex.get((*ending, onward)) for ending in endings)
                arcs.append((vertex.get(path, path[0]), next(filter(None, matches), onward)))

    tail, head = np.array(arcs, np.uint32).reshape(-1, 2).T
    return _Graph(
        np.concatenate([graph.directed, np.array([path[-1] for path in copies], np.uint32)]),
        np.concatenate([graph.tail[untouched], tail]),
        np.concatenate([graph.head[untouched], head]),
    )


def _limit_u_turns(graph: _Graph, layout: Layout, local: Array, profile: Profile) -> _Graph:
    before, after = graph.directed[graph.tail], graph.directed[graph.head]
    keep = before != after ^ 1
    if profile.u_turns != "never":
        # For through traffic, a road that only goes on as a private one is a dead end.
        goes_on = np.zeros(len(graph.directed), np.bool_)
        goes_on[graph.tail[keep & (local[before] | ~local[after])]] = True
        keep |= ~goes_on[graph.tail]
    if profile.u_turns == "junctions":
        keep |= (np.diff(layout.segments.first_leaving) >= 3)[layout.segments.junction[after]]
    return graph.keep(keep)


def _add_arriving_copies(graph: _Graph, local_segment: Array) -> _Graph:
    local = local_segment[graph.directed]
    arriving = len(local) + offsets(local)[:-1]
    from_local, to_local = local[graph.tail], local[graph.head]
    within = graph.keep(from_local & to_local)
    head = np.where(to_local & ~from_local, arriving[graph.head], graph.head)
    return _Graph(
        np.concatenate([graph.directed, graph.directed[local]]),
        np.concatenate([graph.tail, arriving[within.tail]]),
        np.concatenate([head, arriving[within.head]]),
    )


def _turn_seconds(
    layout: Layout, heading: Array, profile: Profile, before: Array, after: Array
) -> Array:
    junction, first = layout.segments.junction[after], layout.segments.first_leaving
    branches = first[junction + 1] - first[junction] >= 3
    seconds = branches * profile.turn_seconds(np.nan_to_num(turn_angle(heading, before, after)))
    seconds[before == after ^ 1] = profile.u_turn_s
    return seconds + profile.signal_s * layout.signal[junction, before & 1]
