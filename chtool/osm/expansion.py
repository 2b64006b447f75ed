"""Edge expansion, which makes the turn graph: a vertex per directed segment, an arc per legal turn.

Two rules depend on more than the last segment. Both are made exact with copies of vertices:

- A restriction via ways gets a copy of each via segment, entered only along its path. Together the
  copies are the states of an automaton that matches all forbidden paths (Aho and Corasick).
- A road for local traffic gets a second, *arriving* copy. Public roads lead only into that one,
  and it never leads back out, so such roads can only begin or end a trip.

Throughout, `directed ^ 1` is the same segment in the opposite direction.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import BLOCK, blockwise, gather
from chtool.core.csr import entries, group_by, inverse, offsets
from chtool.core.limits import require_within_format
from chtool.network.geometry import bearing
from chtool.osm.access import Access
from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.osm.restrictions import Bans, Path, turn_angle
from chtool.roads.segments import Points, Turns
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.runtime.parallel import blocks, map_blocks

_BYTES_PER_TURN = 30  # a junction of very many roads has far more turns than is foreseen
_SHORT_PIECE_M = 3  # too short to show which way a road runs


class _Graph(NamedTuple):
    """The turn graph while it is built. Vertex `d` is directed segment `d`, and copies follow."""

    directed: Array  # uint32[n], the directed segment of each vertex
    tail: Array  # uint32[m]
    head: Array  # uint32[m]

    def only(self, arcs: Array) -> "_Graph":
        return _Graph(self.directed, self.tail[arcs], self.head[arcs])

    def ends(self, arcs: Array | slice) -> tuple[Array, Array]:
        """Return the directed segments before and after these turns."""
        return self.directed.take(self.tail[arcs]), self.directed.take(self.head[arcs])


def headings(layout: Layout, threads: int) -> Array:
    """Return the bearing in which each directed segment sets off, or NaN if it has none.

    It is taken over the first piece, or over the first two if that one is very short.
    """
    first_point, length = layout.segments.first_point, layout.segments.length
    short = _SHORT_PIECE_M * layout.ticks

    def both_headings(segments: slice) -> Array:
        start, end = first_point[:-1][segments], first_point[1:][segments] - 1
        has_two_pieces = end - start >= 2
        after_start = np.where(has_two_pieces & (length[start] < short), start + 2, start + 1)
        before_end = np.where(has_two_pieces & (length[end - 1] < short), end - 2, end - 1)
        forward = _bearings(layout.points, start, after_start)
        return np.stack([forward, _bearings(layout.points, end, before_end)], axis=1)

    return blockwise(both_headings, len(first_point) - 1, (np.float32, 2), threads).ravel()


def _bearings(points: Points, start: Array, end: Array) -> Array:
    """Return the bearings from some points to others, or NaN where the two are at one spot."""
    lat, lon = points.lat, points.lon
    degrees = bearing(lat[start], lon[start], lat[end], lon[end])
    degrees[(lat[start] == lat[end]) & (lon[start] == lon[end])] = np.nan
    return degrees


def build_turn_graph(
    layout: Layout, bans: Bans, heading: Array, local: Array, profile: Profile, threads: int
) -> tuple[Turns, Array]:
    """Return the turn graph, and the duration of each arc's turn in ticks.

    `heading` and `local` have an entry for each directed segment.
    """
    graph = _apply_bans(_all_turns(layout, local, threads), bans)
    graph = _limit_u_turns(graph, layout, local, profile, threads)
    graph = _add_arriving_copies(graph, local & (layout.access != Access.NO), threads)

    # Number the vertices by directed segment. Those that cannot be travelled sort last, under the
    # key `count`, and are left out.
    count = len(layout.access)
    usable = gather(layout.access, graph.directed, threads) != Access.NO
    first_state, order = group_by(np.where(usable, graph.directed, count), count + 1)
    state_of_vertex = inverse(order)
    directed = gather(graph.directed, order[: first_state[count]], threads)
    first, arcs = group_by(gather(state_of_vertex, graph.tail, threads), len(directed))

    def turn_ticks(block: slice) -> Array:
        before, after = graph.ends(arcs[block])
        return np.rint(_turn_seconds(layout, heading, profile, before, after) * layout.ticks)

    duration = blockwise(turn_ticks, len(arcs), np.uint32, threads)
    head = gather(state_of_vertex, gather(graph.head, arcs, threads), threads)
    not_merged = np.empty(0, np.uint32)
    turns = Turns(first_state[:-1], directed, first, head, vertex=not_merged, state=not_merged)
    return turns, duration


def _all_turns(layout: Layout, local: Array, threads: int) -> _Graph:
    """Return every turn that access and barriers allow, U-turns too, sorted by tail."""
    segments = layout.segments
    usable = np.flatnonzero(layout.access).astype(np.uint32)
    most_turns = int((np.diff(segments.first_leaving).astype(int) ** 2).sum())
    require_within_format(len(usable), most_turns)
    require_memory(_BYTES_PER_TURN * most_turns, f"the graph, with {len(usable):,} vertices,")

    def turns_from(block: slice) -> tuple[Array, Array]:
        end_junction = segments.junction[usable[block] ^ 1]
        leaving, which = entries(segments.first_leaving, end_junction)
        tail, head = usable[block][which], segments.leaving[leaving]
        access = layout.junction_access[end_junction][which]
        passes = (access == Access.YES) | ((access == Access.LOCAL) & (local[tail] | local[head]))
        is_u_turn = head == (tail ^ 1)
        legal = (layout.access[head] != Access.NO) & (passes | is_u_turn)
        return tail[legal], head[legal]

    tails, heads = zip(*map_blocks(turns_from, blocks(len(usable), BLOCK), threads), strict=True)
    directed = np.arange(len(layout.access), dtype=np.uint32)
    return _Graph(directed, np.concatenate(tails), np.concatenate(heads))


def _apply_bans(graph: _Graph, bans: Bans) -> _Graph:
    """Remove the banned turns, with copies of vertices for the bans that follow a longer path.

    Afterwards a vertex stands for the longest suffix of the route so far that is a prefix of a
    forbidden path. A prefix of one segment is that segment's own vertex, and a longer one a copy.
    """
    prefixes = sorted({path[:length] for path in bans for length in range(1, len(path) + 1)})
    copied = [prefix for prefix in prefixes if len(prefix) > 1]
    copy_of: dict[Path, int] = {prefix: len(graph.directed) + i for i, prefix in enumerate(copied)}
    last = np.array([prefix[-1] for prefix in prefixes], np.uint32)
    starts, stops = (np.searchsorted(graph.tail, last, side).tolist() for side in ("left", "right"))

    unchanged = np.ones(len(graph.tail), np.bool_)
    new_arcs = []
    for prefix, turns in zip(prefixes, map(slice, starts, stops), strict=True):
        if len(prefix) == 1:
            unchanged[turns] = False
        vertex = copy_of.get(prefix, prefix[0])
        suffixes = [prefix[start:] for start in range(len(prefix))]  # the longest first
        for onward in graph.head[turns].tolist():
            if any(onward in bans.get(suffix, ()) for suffix in suffixes):
                continue
            extended = ((*suffix, onward) for suffix in suffixes)
            next_vertex = next((copy_of[path] for path in extended if path in copy_of), onward)
            new_arcs.append((vertex, next_vertex))

    tail, head = np.array(new_arcs, np.uint32).reshape(-1, 2).T
    return _Graph(
        np.concatenate([graph.directed, np.array([prefix[-1] for prefix in copied], np.uint32)]),
        np.concatenate([graph.tail[unchanged], tail]),
        np.concatenate([graph.head[unchanged], head]),
    )


def _limit_u_turns(
    graph: _Graph, layout: Layout, local: Array, profile: Profile, threads: int
) -> _Graph:
    """Remove the U-turns that the profile's `u_turns` does not allow."""
    goes_on = np.zeros(len(graph.directed), np.bool_)

    def is_no_u_turn(arcs: slice) -> Array:
        before, after = graph.ends(arcs)
        is_onward = before != (after ^ 1)
        # For through traffic, a road that only goes on as a private one is a dead end.
        goes_on[graph.tail[arcs][is_onward & (local[before] | ~local[after])]] = True
        return is_onward

    keep = blockwise(is_no_u_turn, len(graph.tail), np.bool_, threads)
    if profile.u_turns != "never":
        if layout.is_outside is not None and not profile.walks:  # a cut end is no dead end
            goes_on |= layout.is_outside[layout.segments.junction[graph.directed ^ 1]]
        allows_u_turn = layout.is_mini_roundabout.copy()
        if profile.u_turns == "junctions":
            allows_u_turn |= np.diff(layout.segments.first_leaving) >= 3
        allowed_into = gather(allows_u_turn, layout.segments.junction, threads)
        keep |= ~gather(goes_on, graph.tail, threads)
        keep |= gather(gather(allowed_into, graph.directed, threads), graph.head, threads)
    return graph.only(keep)


def _add_arriving_copies(graph: _Graph, local_segment: Array, threads: int) -> _Graph:
    """Copy the local vertices and the arcs among them, and lead public roads into the copies."""
    local = gather(local_segment, graph.directed, threads)
    arriving_copy = len(local) + offsets(local)[:-1]
    from_local, to_local = gather(local, graph.tail, threads), gather(local, graph.head, threads)
    among_local = graph.only(from_local & to_local)
    head = np.concatenate([graph.head, arriving_copy[among_local.head]])
    entering = np.flatnonzero(to_local & ~from_local)
    head[entering] = arriving_copy[head[entering]]
    return _Graph(
        np.concatenate([graph.directed, graph.directed[local]]),
        np.concatenate([graph.tail, arriving_copy[among_local.tail]]),
        head,
    )


def _turn_seconds(
    layout: Layout, heading: Array, profile: Profile, before: Array, after: Array
) -> Array:
    """Return the time of each turn from one directed segment to another, with any signal's delay.

    The angle costs time only where three or more segments meet.
    """
    junction = layout.segments.junction[after]
    first_leaving = layout.segments.first_leaving
    is_intersection = first_leaving[junction + 1] - first_leaving[junction] >= 3
    angle = np.nan_to_num(turn_angle(heading, before, after))
    seconds = np.where(is_intersection, profile.turn_seconds(angle), 0.0)
    seconds[before == (after ^ 1)] = profile.u_turn_s
    arrives_backward = before & 1
    seconds[layout.signal[junction, arrives_backward]] += profile.signal_s
    return seconds
