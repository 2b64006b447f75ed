"""One step of the Viterbi algorithm: from the hypotheses so far to those of the next observation.

Newson and Krumm look up the candidates of each observation, and route between every pair of them.
Here the transition cost is a sum along the route, so one A* search over the turn graph extends all
hypotheses at once, each starting at its own cost. Every segment that it passes near the observation
gives a candidate, so only the start of a trace needs the spatial index to find them.

A label's key in the heap is its cost plus the heuristic. The search stops when the least key is no
longer below the *bound*, or when it has made `MAX_LABELS_PER_SEARCH` labels.
"""

import numpy as np

from chtool.core.heap import pop, push
from chtool.matching.costs import (
    JUNCTION_U_TURN_COST,
    LOCAL_ROAD_COST,
    U_TURN_COST,
    Target,
    emission_cost,
    heuristic_cost,
    piece_cost,
    turn_cost,
)
from chtool.matching.distances import (
    metres_to_point,
    metres_to_position,
    residual_at,
    without_drift,
)
from chtool.matching.drift import Drift, predicted, store_drift, unknown_drift, updated
from chtool.matching.graph import MatchingGraph, is_local_road
from chtool.matching.lattice import (
    CANDIDATES,
    ENTRY,
    HYPOTHESES,
    LABELS,
    MAX_LABELS_PER_SEARCH,
    U_TURN,
    Lattice,
    add_label,
    clear,
    drift_of,
    explains_observation,
    hypothesis_of,
    offer_candidate,
    promote_candidates,
)
from chtool.network.geometry import METRES_PER_UNIT, coordinates_at
from chtool.network.rtree import next_piece, squared_bound, start_walk, to_piece
from chtool.roads.metric import CLOSED, is_closed
from chtool.roads.segments import end_of, segment_at, start_of
from chtool.roads.turn_graph import first_turn, next_turn
from chtool.runtime.jit import callee, inline, signed

_KEYS_PER_COST = 2**16  # the heap's keys are integers
_JUNCTION_RADIUS_M = 3.0


@callee
def start_hypotheses(graph: MatchingGraph, target: Target, lattice: Lattice) -> bool:
    """Empty the lattice, and start a hypothesis in each direction of each road near the target.

    Returns whether there is any.
    """
    clear(lattice)
    first_state = graph.turns.first_state
    squared_radius = squared_bound(target.radius_m)
    drift = unknown_drift(target.drift_variance)
    hit = start_walk(lattice.stack)
    while lattice.counts[LABELS] < MAX_LABELS_PER_SEARCH:
        hit = next_piece(graph.pieces, graph.rtree, target.spot, squared_radius, lattice.stack, hit)
        if hit.point < 0:
            break
        for backward in range(2):
            directed = 2 * segment_at(graph.segments, hit.point) + backward
            state = signed(first_state[directed])
            is_travelled = state < first_state[directed + 1]
            if is_travelled and not is_closed(graph.metric, hit.point, backward):
                position = hit.point + hit.share
                residual = residual_at(graph.pieces, target.spot, position)
                cost = emission_cost(target, drift, residual)
                if is_local_road(graph, directed):
                    cost += LOCAL_ROAD_COST
                offer_candidate(lattice, -1, target.observation, state, position, cost)
    for label in lattice.candidates[: lattice.counts[CANDIDATES]]:
        _update_drift(graph, target, lattice, label, drift)
    return promote_candidates(lattice, oldest=0, skip_cost=0.0)


@callee
def find_candidates(
    graph: MatchingGraph, target: Target, max_detour_cost: float, lattice: Lattice
) -> None:
    """Search from all hypotheses, and offer the lattice a candidate on each segment in reach.

    The bound starts at `max_detour_cost` above the least key, and falls as candidates are found.
    """
    heap = lattice.heap
    first_label = lattice.counts[LABELS]  # of this search
    label_limit = first_label + MAX_LABELS_PER_SEARCH
    queued = 0
    for label in lattice.hypotheses[: lattice.counts[HYPOTHESES]]:
        queued = _push_label(graph, target, lattice, queued, label)
    bound = heap.key[0] / _KEYS_PER_COST + max_detour_cost

    while queued and heap.key[0] < bound * _KEYS_PER_COST and lattice.counts[LABELS] < label_limit:
        key = heap.key[0] / _KEYS_PER_COST
        _, item, queued = pop(heap, queued)
        label = signed(item)
        state = lattice.state[item]
        if lattice.kind[label] == ENTRY and lattice.last_entry[state] != label:
            continue  # a cheaper label has entered this state since
        candidate_cost, position, end_cost = _scan_segment(graph, target, lattice, label, bound)
        if candidate_cost < bound:
            offer_candidate(lattice, label, target.observation, state, position, candidate_cost)
            bound = min(bound, candidate_cost + target.beam_width)
        if end_cost < bound:
            queued = _relax_turns(
                graph, target, lattice, queued, label, end_cost, bound, first_label
            )
        if explains_observation(lattice, label) and key + U_TURN_COST < bound:
            queued = _push_u_turn(graph, target, lattice, queued, label)
    for label in lattice.candidates[: lattice.counts[CANDIDATES]]:
        _update_drift(graph, target, lattice, label, drift_of(lattice, lattice.origin[label]))


@callee
def predict_drifts(target: Target, correlation: float, lattice: Lattice) -> None:
    """Carry each hypothesis's drift from the observation before on to the target."""
    for label in lattice.hypotheses[: lattice.counts[HYPOTHESES]]:
        drift = predicted(drift_of(lattice, label), correlation, target.drift_variance)
        store_drift(lattice.drift, label, drift)


@inline
def _update_drift(
    graph: MatchingGraph, target: Target, lattice: Lattice, candidate: int, before: Drift
) -> None:
    spot = without_drift(target.spot, before)
    residual = residual_at(graph.pieces, spot, lattice.position[candidate])
    store_drift(lattice.drift, candidate, updated(before, residual, target.white_variance))


@inline
def _scan_segment(
    graph: MatchingGraph, target: Target, lattice: Lattice, label: int, bound: float
) -> tuple[float, float, float]:
    """Travel from a label to the end of its segment, and look for the best candidate on the way.

    Returns that candidate's cost and position, and the cost at the end. The first is `bound` if
    there is none that costs less. The last is infinite if a piece ahead is closed.
    """
    segments = graph.segments
    directed = signed(graph.turns.directed[lattice.state[label]])
    segment, backward = directed >> 1, directed & 1
    first_point = signed(segments.first_point[segment])
    last_point = signed(segments.first_point[segment + 1]) - 1
    squared_limit = squared_bound(target.radius_m)  # further on, only a nearer piece can be better
    drift = drift_of(lattice, label)
    spot = without_drift(target.spot, drift)
    least_cost = lattice.cost[hypothesis_of(lattice, label)] + target.least_transition_cost

    start = lattice.position[label]
    cost = lattice.cost[label]
    best_cost = bound
    best_position = start
    for i in range(last_point - first_point):
        point = last_point - 1 - i if backward else first_point + i
        pieces_behind = point + 1 - start if backward else start - point
        share_behind = min(max(pieces_behind, 0.0), 1.0)  # of this piece, behind the label
        duration = graph.metric.duration[2 * point + backward]
        if duration == CLOSED and share_behind < 1:
            return best_cost, best_position, np.inf
        whole_cost = piece_cost(graph, target, segments.length[point], duration)

        squared, share = to_piece(graph.pieces, point, spot)
        share_ahead = (1 - share if backward else share) - share_behind
        is_behind = share_ahead < 0 or share_behind == 1
        total = max(cost + max(share_ahead, 0.0) * whole_cost, least_cost)
        if squared < squared_limit and total < best_cost:
            position = start if is_behind else point + share  # a route cannot go back
            residual = residual_at(graph.pieces, spot, position)
            total += emission_cost(target, drift, residual)
            if total < best_cost and residual.metres < target.radius_m:
                best_cost = total
                best_position = position
            squared_limit = min(squared_limit, (residual.metres / METRES_PER_UNIT) ** 2)
        cost += (1 - share_behind) * whole_cost
    return best_cost, best_position, cost


@inline
def _relax_turns(
    graph: MatchingGraph,
    target: Target,
    lattice: Lattice,
    queued: int,
    label: int,
    end_cost: float,
    bound: float,
    first_label: int,
) -> int:
    """Enter each state that may follow the end of a label's segment. Returns the heap's size."""
    segments, turns = graph.segments, graph.turns
    state = lattice.state[label]
    end = int(end_of(segments, turns.directed[state]))
    spot = without_drift(target.spot, drift_of(lattice, label))
    heuristic = heuristic_cost(target, metres_to_point(graph.pieces, spot, end))
    if end_cost + heuristic >= bound:
        return queued
    turn = first_turn(turns, state)
    while turn.state >= 0:
        duration = graph.metric.turn_duration[turn.arc]
        if duration != CLOSED:
            cost = end_cost + turn_cost(graph, target, duration)
            queued = _enter(graph, lattice, queued, label, turn.state, cost, heuristic, first_label)
        turn = next_turn(segments, turns, turn)
    return queued


@inline
def _enter(
    graph: MatchingGraph,
    lattice: Lattice,
    queued: int,
    parent: int,
    state: int,
    cost: float,
    heuristic: float,
    first_label: int,
) -> int:
    """Push a label at the start of a state, unless this search has entered it as cheaply.

    The labels from `first_label` on are this search's. Returns the heap's size.
    """
    turns = graph.turns
    directed = signed(turns.directed[state])
    if is_local_road(graph, directed):
        # A state for arriving never leads out of the local roads, but a trace may well cross them.
        # So it takes the twin state for leaving instead. See `LocalRoads`.
        start = signed(turns.first_state[directed])
        stop = signed(turns.first_state[directed + 1])
        is_arriving = 2 * state >= start + stop
        if is_arriving:
            state -= (stop - start) // 2
            cost += LOCAL_ROAD_COST
    reverse = directed ^ 1
    if reverse == turns.directed[lattice.state[parent]]:
        cost += JUNCTION_U_TURN_COST

    previous = signed(lattice.last_entry[state])
    was_entered = (
        first_label <= previous < lattice.counts[LABELS]
        and lattice.state[previous] == state
        and lattice.kind[previous] == ENTRY
    )
    if was_entered and lattice.cost[previous] <= cost:
        return queued
    if lattice.counts[LABELS] >= first_label + MAX_LABELS_PER_SEARCH:
        return queued
    label = add_label(lattice, parent, ENTRY, state, start_of(graph.segments, directed), cost)
    lattice.last_entry[state] = label
    return push(lattice.heap, queued, int((cost + heuristic) * _KEYS_PER_COST), label)


@inline
def _push_u_turn(
    graph: MatchingGraph, target: Target, lattice: Lattice, queued: int, label: int
) -> int:
    """Push a label that turns round where this one is, and return the heap's size.

    That takes a two-way street. It is not done in a junction, where the turn graph decides.
    """
    turns, pieces = graph.turns, graph.pieces
    reverse = signed(turns.directed[lattice.state[label]]) ^ 1
    state = signed(turns.first_state[reverse])
    is_one_way = state == turns.first_state[reverse + 1]
    if is_one_way:
        return queued

    position = lattice.position[label]
    lat, lon = coordinates_at(pieces.lat, pieces.lon, position)
    _, _, cos_lat = target.spot
    for end in (start_of(graph.segments, reverse), end_of(graph.segments, reverse)):
        if metres_to_point(pieces, (lat, lon, cos_lat), int(end)) < _JUNCTION_RADIUS_M:
            return queued
    turned = add_label(lattice, label, U_TURN, state, position, lattice.cost[label] + U_TURN_COST)
    return _push_label(graph, target, lattice, queued, turned)


@inline
def _push_label(
    graph: MatchingGraph, target: Target, lattice: Lattice, queued: int, label: int
) -> int:
    """Push a label with the heuristic of its own position, and return the heap's size."""
    spot = without_drift(target.spot, drift_of(lattice, label))
    metres = metres_to_position(graph.pieces, spot, lattice.position[label])
    key = lattice.cost[label] + heuristic_cost(target, metres)
    return push(lattice.heap, queued, int(key * _KEYS_PER_COST), label)
