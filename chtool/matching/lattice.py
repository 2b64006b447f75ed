"""One step of the hidden Markov model (Newson and Krumm): from one sighting's leads to the next's.

A *lead* is a way in which the trace may have gone so far. Its score is a negative log-likelihood.
A transition's share of that grows in step with its route's cost, so all leads can go on in a single
A* search over the turn graph. Each segment that it passes near the sighting gives a new lead, and
so only a trace's start needs the spatial index. A lead may also pass over a sighting, at a price.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap, pop, push
from chtool.matching.observations import apart
from chtool.network.geometry import METRES_PER_UNIT, spot_at
from chtool.network.rtree import (
    Pieces,
    RTree,
    Spot,
    Stack,
    new_stack,
    next_piece,
    squared_bound,
    start_walk,
    to_piece,
)
from chtool.roads.metric import CLOSED, Metric, is_closed
from chtool.roads.segments import Segments, Turns, segment_at, start_of
from chtool.roads.stops import is_local
from chtool.roads.turn_graph import first_turn, next_turn
from chtool.runtime.jit import Array, callee, inline, signed
from chtool.runtime.paging import sparse_zeros

#: What a link is, if not a sighting's number: the entry to a segment, or a U-turn on one.
ENTERED, TURNED = -1, -2
LINKS, STEP_LINKS = 2**20, 2**14
_LEADS = 32
_KEY = 2**16  # a heap's keys are whole

# The model. Costs are in metres of an ordinary street; scores in natural units.
_BY_TIME = 0.75  # of a road's cost goes by its duration, and the rest by its length
# A wait for a ferry or in a jam is no detour. So a piece counts as at most this times as slow as an
# ordinary street, and a turn as at most so many seconds.
_SLOWEST, _LONGEST_TURN_S = 4.0, 30
_GUIDE = 0.65  # of the straight line to the sighting, as the least cost of getting there
_TAIL = 8.0  # degrees of freedom of the noise's t distribution
_REACH = 5.0  # times the noise, and at least `_LEAST_REACH_M`: how near a road must be
_LEAST_REACH_M = 50.0
_SLIP = 1.5  # times the noise, by which a fix may fall back for nothing
_U_TURN, _LOCAL_ROAD = 5.0, 1.0
_TURNING_ROOM_M = 3.0
_BEAM = 7.0  # by which a lead may be worse than the best


class Ground(NamedTuple):
    segments: Segments
    turns: Turns
    metric: Metric
    pieces: Pieces
    rtree: RTree
    local: Array  # as `LocalRoads.bits`, or empty
    ticks: int
    pace: float  # metres a second on an ordinary street


class Aim(NamedTuple):
    """The sighting that is sought."""

    number: int
    spot: Spot
    noise: float
    per_metre: float  # what a metre adds to a score


class Lattice(NamedTuple):
    """One thread's memory: a tree of *links*, and the leads, which are links too."""

    parent: Array  # int64[LINKS], -1 at the root
    kind: Array  # int64[LINKS]
    state: Array  # int64[LINKS]
    position: Array  # float64[LINKS]
    score: Array  # float64[LINKS]
    size: Array  # int64[3]: the links, the leads and the new leads
    leads: Array  # int64[2, k], the old and the new
    entry: Array  # uint32[states], the last link that entered each; it may be stale
    heap: Heap
    stack: Stack


def lattice_bytes(states: int) -> int:
    """Return the most memory that one takes, on a turn graph with so many states."""
    return 5 * 8 * LINKS + 4 * states


def new_lattice(states: int, rtree: RTree) -> Lattice:
    links = [sparse_zeros(LINKS, kind) for kind in (np.int64,) * 3 + (np.float64,) * 2]
    leads = np.zeros(3, np.int64), np.empty((2, 2 * _LEADS), np.int64)
    entry = sparse_zeros(states, np.uint32)
    return Lattice._make([*links, *leads, entry, new_heap(2 * STEP_LINKS), new_stack(rtree)])


@inline
def add_link(
    lattice: Lattice, parent: int, kind: int, state: int, position: float, score: float
) -> int:
    link = lattice.size[0]
    lattice.parent[link], lattice.kind[link], lattice.state[link] = parent, kind, state
    lattice.position[link], lattice.score[link] = position, score
    lattice.size[0] += 1
    return link


@callee
def begin(ground: Ground, aim: Aim, lattice: Lattice) -> bool:
    """Start afresh, in each direction of each road near the sighting. False if there is none."""
    lattice.size[0] = lattice.size[1] = lattice.size[2] = 0
    pieces, turns, reach = ground.pieces, ground.turns, squared_bound(_reach(aim))
    hit = start_walk(lattice.stack)
    while lattice.size[0] < STEP_LINKS:
        hit = next_piece(pieces, ground.rtree, aim.spot, reach, lattice.stack, hit)
        if hit.point < 0:
            break
        for backward in range(2):
            directed = 2 * segment_at(ground.segments, hit.point) + backward
            state = signed(turns.first_state[directed])
            is_travelled = state < turns.first_state[directed + 1]
            if is_travelled and not is_closed(ground.metric, hit.point, backward):
                score = _misfit(aim, hit.squared) + _LOCAL_ROAD * _is_local(ground, directed)
                _offer(lattice, -1, aim.number, state, hit.point + hit.share, score)
    return _adopt_leads(lattice, 0, 0.0)


@callee
def go_on(
    ground: Ground, aim: Aim, detour: float, passing: float, oldest: int, lattice: Lattice
) -> bool:
    """Returns whether a route that costs at most `detour` more than it must leads to the sighting.

    Leads from sighting `oldest` on may also pass over this one, for the price `passing`.
    """
    start, waiting = lattice.size[0], 0
    for link in lattice.leads[0, : lattice.size[1]]:
        waiting = _queue(ground, aim, lattice, waiting, link)
    bound = lattice.heap.key[0] / _KEY + detour
    while waiting and lattice.heap.key[0] < bound * _KEY and lattice.size[0] < start + STEP_LINKS:
        _, item, waiting = pop(lattice.heap, waiting)
        link, state = signed(item), lattice.state[item]
        if lattice.kind[link] == ENTERED and lattice.entry[state] != link:
            continue
        there, position, onward = _follow(ground, aim, lattice, link)
        if there < bound:
            _offer(lattice, link, aim.number, state, position, there)
            bound = min(bound, there + _BEAM)
        if onward < bound:
            waiting = _turn_off(ground, aim, lattice, waiting, link, onward, bound, start)
        if lattice.kind[link] >= 0:
            waiting = _turn_round(ground, aim, lattice, waiting, link)
    return _adopt_leads(lattice, oldest, passing)


@callee
def _follow(ground: Ground, aim: Aim, lattice: Lattice, link: int) -> tuple[float, float, float]:
    """Along its segment: the score and position at the sighting, and the score at the end."""
    segments, directed = ground.segments, signed(ground.turns.directed[lattice.state[link]])
    backward, start, score = directed & 1, lattice.position[link], lattice.score[link]
    low = signed(segments.first_point[directed >> 1])
    high = signed(segments.first_point[(directed >> 1) + 1]) - 1
    per_length = aim.per_metre * (1 - _BY_TIME) / ground.ticks
    per_duration = aim.per_metre * _BY_TIME * ground.pace / ground.ticks
    best, position, reach, behind = np.inf, start, squared_bound(_reach(aim)), 0.0
    for step in range(high - low):
        point = high - 1 - step if backward else low + step
        done = min(max(point + 1 - start if backward else start - point, 0.0), 1.0)
        duration = ground.metric.duration[2 * point + backward]
        if duration == CLOSED and done < 1:
            return best, position, np.inf
        length = segments.length[point]
        cost = length * per_length + min(duration, _SLOWEST * length / ground.pace) * per_duration
        gap, share = to_piece(ground.pieces, point, aim.spot)
        if gap < reach:
            ahead = (1 - share if backward else share) - done
            if ahead < 0 or done == 1:  # the fix has fallen back, and the place is held
                lat, lon = spot_at(ground.pieces.lat, ground.pieces.lon, start)
                behind = apart(aim.spot, lat, lon) ** 2 - gap * METRES_PER_UNIT**2
                slip = max(np.sqrt(max(behind, 0.0)) - _SLIP * aim.noise, 0.0)
                gap += (slip / METRES_PER_UNIT) ** 2
            there = score + max(ahead, 0.0) * cost + _misfit(aim, gap)
            if there < best and gap < reach:
                best, position = there, point + share if ahead >= 0 and done < 1 else start
        score += (1 - done) * cost
    return best, position, score


@callee
def _turn_off(
    ground: Ground,
    aim: Aim,
    lattice: Lattice,
    waiting: int,
    link: int,
    score: float,
    bound: float,
    fresh: int,
) -> int:
    """Queue the states that legally follow. Links from `fresh` on are this search's."""
    segments, turns, state = ground.segments, ground.turns, lattice.state[link]
    back = signed(turns.directed[state]) ^ 1
    end = int(start_of(segments, back))
    rest = _GUIDE * aim.per_metre * apart(aim.spot, ground.pieces.lat[end], ground.pieces.lon[end])
    if score + rest >= bound:
        return waiting
    turn = first_turn(turns, state)
    while turn.state >= 0:
        duration = ground.metric.turn_duration[turn.arc]
        if duration != CLOSED:
            seconds = min(duration / ground.ticks, _LONGEST_TURN_S)
            turned = score + seconds * aim.per_metre * _BY_TIME * ground.pace
            waiting = _enter(ground, lattice, waiting, link, turn.state, turned, rest, fresh)
        turn = next_turn(segments, turns, turn)
    return waiting


@inline
def _enter(
    ground: Ground,
    lattice: Lattice,
    waiting: int,
    link: int,
    state: int,
    score: float,
    rest: float,
    fresh: int,
) -> int:
    turns, directed = ground.turns, signed(ground.turns.directed[state])
    if _is_local(ground, directed):  # a trace may well cross such an area, so it never "arrives"
        low, high = signed(turns.first_state[directed]), signed(turns.first_state[directed + 1])
        if 2 * state >= low + high:
            state, score = state - (high - low) // 2, score + _LOCAL_ROAD
    if directed ^ 1 == turns.directed[lattice.state[link]]:
        score += _U_TURN / 2
    rival = signed(lattice.entry[state])
    is_rival = (
        fresh <= rival < lattice.size[0]
        and lattice.state[rival] == state
        and lattice.kind[rival] == ENTERED
    )
    if (is_rival and lattice.score[rival] <= score) or lattice.size[0] >= fresh + STEP_LINKS:
        return waiting
    lattice.entry[state] = add_link(
        lattice, link, ENTERED, state, start_of(ground.segments, directed), score
    )
    return push(lattice.heap, waiting, int((score + rest) * _KEY), lattice.entry[state])


@callee
def _turn_round(ground: Ground, aim: Aim, lattice: Lattice, waiting: int, link: int) -> int:
    """On a two-way street, but not in a junction, where the turn graph has the say."""
    back, position = signed(ground.turns.directed[lattice.state[link]]) ^ 1, lattice.position[link]
    state = signed(ground.turns.first_state[back])
    lat, lon = spot_at(ground.pieces.lat, ground.pieces.lon, position)
    if state == ground.turns.first_state[back + 1]:
        return waiting
    for way in (back, back ^ 1):
        end = int(start_of(ground.segments, way))
        if (
            apart((lat, lon, aim.spot[2]), ground.pieces.lat[end], ground.pieces.lon[end])
            < _TURNING_ROOM_M
        ):
            return waiting
    turned = add_link(lattice, link, TURNED, state, position, lattice.score[link] + _U_TURN)
    return _queue(ground, aim, lattice, waiting, turned)


@callee
def _queue(ground: Ground, aim: Aim, lattice: Lattice, waiting: int, link: int) -> int:
    lat, lon = spot_at(ground.pieces.lat, ground.pieces.lon, lattice.position[link])
    key = lattice.score[link] + _GUIDE * aim.per_metre * apart(aim.spot, lat, lon)
    return push(lattice.heap, waiting, int(key * _KEY), link)


@callee
def _offer(
    lattice: Lattice, parent: int, number: int, state: int, position: float, score: float
) -> None:
    """A new lead takes the place of a worse one in its state, else a free one, else the worst."""
    new, count, slot = lattice.leads[1], lattice.size[2], 0
    for i in range(count):
        if lattice.state[new[i]] == state:
            slot = i
            break
        slot = i if lattice.score[new[i]] > lattice.score[new[slot]] else slot
    else:
        slot = count if count < _LEADS else slot
    if slot == count or score < lattice.score[new[slot]]:
        new[slot] = add_link(lattice, parent, number, state, position, score)
        lattice.size[2] = max(count, slot + 1)


@callee
def _adopt_leads(lattice: Lattice, oldest: int, passing: float) -> bool:
    """The new leads, and those old ones that may pass over the sighting. False if none is new."""
    old, new, found = lattice.leads[0], lattice.leads[1], lattice.size[2]
    count = found
    for link in old[: lattice.size[1]]:
        if lattice.kind[link] >= oldest and count < len(new):
            lattice.score[link] += passing
            new[count] = link
            count += 1
    for i in range(count):
        old[i] = new[i]
    lattice.size[1], lattice.size[2] = count, 0
    return found > 0


@inline
def _is_local(ground: Ground, directed: int) -> bool:
    return len(ground.local) > 0 and is_local(ground.local, directed)


@inline
def _reach(aim: Aim) -> float:
    return max(_REACH * aim.noise, _LEAST_REACH_M)


@inline
def _misfit(aim: Aim, gap: float) -> float:
    return (_TAIL + 1) / 2 * np.log(1 + gap * (METRES_PER_UNIT / aim.noise) ** 2 / _TAIL)
