"""The ways in which a drive can pass a stop: each a state to arrive in, and one to go on from."""

from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.places import EITHER, FORWARD, Places
from chtool.roads.segments import Segments, Turns, segments_at, start_points
from chtool.runtime.jit import Array, inline


class LocalRoads(NamedTuple):
    """The roads for local traffic. Each has its states for leaving, then as many for arriving."""

    bits: Array  # uint8, a bit for each directed segment, as from `np.packbits`


def _is_local(bits: Array, directed: Any) -> Any:
    return bits[directed >> 3] >> (7 - (directed & 7)) & 1 == 1


is_local = inline(_is_local)  # for kernels


def junctions_at(segments: Segments, positions: Array) -> Array:
    """The junction that each position is, or -1."""
    junction, forward = np.full(len(positions), -1), 2 * segments_at(segments, positions)
    for directed in (forward, forward + 1):
        there = start_points(segments, directed) == positions
        junction[there] = segments.junction[directed[there]]
    return junction


def arrivals_at(segments: Segments, turns: Turns, position: float, course: int) -> Places:
    """A stop, once for each state in which it can be reached on its course."""
    here = np.array([position])
    (junction,) = junctions_at(segments, here)
    directed, positions = 2 * segments_at(segments, here) + np.arange(2), here.repeat(2)
    if course != EITHER:
        directed = directed[[FORWARD - course]]
    elif junction >= 0:
        leaving = segments.leaving[entries(segments.first_leaving, np.array([junction]))[0]]
        directed, positions = leaving ^ 1, start_points(segments, leaving) * 1.0
    state, which = entries(turns.first_state, directed)
    return Places.at(positions[which]).on_course(state)


def departures_from(turns: Turns, local: LocalRoads | None, arrived: Places) -> Places:
    """Who has business on a local road may leave it again. Turn bans still bind."""
    if local is None:
        return arrived
    directed = turns.directed[arrived.course].astype(np.int64)
    first = turns.first_state[directed].astype(np.int64)
    half = (turns.first_state[directed + 1] - first) // 2
    is_arriving = _is_local(local.bits, directed) & (arrived.course >= first + half)
    return arrived.on_course(arrived.course - half * is_arriving)
