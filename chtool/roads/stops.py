"""How a drive can pass a stop: the states in which it may arrive, and those it goes on from."""

from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.places import BACKWARD, EITHER, FORWARD, Places
from chtool.roads.segments import Segments, Turns, both_directions, segments_at, start_points
from chtool.runtime.jit import Array, inline


class LocalRoads(NamedTuple):
    """The directed segments that are only for local traffic.

    Each has two equally long runs of states: first for drives that are leaving the local area, and
    then for those that are arriving in it.
    """

    bits: Array  # uint8, a bit for each directed segment, as from `np.packbits`


def _is_local(bits: Array, directed: Any) -> Any:
    """Return whether a directed segment, or each of an array, is only for local traffic."""
    byte = bits[directed >> 3]
    shift = 7 - (directed & 7)  # `np.packbits` fills a byte from its highest bit
    return ((byte >> shift) & 1) == 1


is_local = inline(_is_local)  # for kernels


def are_local(local: LocalRoads | None, directed: Array) -> Array:
    """Flag the directed segments that are only for local traffic. Format version 1 has none."""
    return _is_local(local.bits, directed) if local else np.zeros(len(directed), np.bool_)


def junctions_at(segments: Segments, positions: Array) -> Array:
    """Return the junction at each position, or -1 where there is none."""
    junction = np.full(len(positions), -1)
    forward = 2 * segments_at(segments, positions)
    for directed in (forward, forward + 1):
        at_start = start_points(segments, directed) == positions
        junction[at_start] = segments.junction[directed[at_start]]
    return junction


def arrivals_at(segments: Segments, turns: Turns, stop: Places, junction: int) -> Places:
    """Return one stop as several places, one for each state in which it is reached on its course.

    `junction` is what `junctions_at` gives for the position.
    """
    here, course = stop.position, stop.course[0]
    directed = both_directions(segments_at(segments, here))
    positions = here.repeat(2)
    if course != EITHER:
        directed = directed[:1] if course == FORWARD else directed[1:]
    elif junction >= 0:  # a drive may arrive by any segment that meets there
        entry, _ = entries(segments.first_leaving, np.array([junction]))
        leaving = segments.leaving[entry]
        directed = leaving ^ 1
        positions = start_points(segments, leaving).astype(np.float64)
    state, row = entries(turns.first_state, directed)
    arrivals = stop[np.zeros(len(state), np.int64)].on_course(state)
    arrivals.position = positions[row]
    return arrivals


def states_after_stop(turns: Turns, local: LocalRoads | None, state: Array) -> Array:
    """Return the states from which a drive goes on, given those in which it has stopped.

    A drive that stops on a local road may leave the area again, so its state for arriving becomes
    the matching one for leaving. Turn bans still bind.
    """
    directed = turns.directed[state].astype(np.int64)
    first = turns.first_state[directed].astype(np.int64)
    half = (turns.first_state[directed + 1] - first) // 2
    is_arriving = are_local(local, directed) & (state >= first + half)
    return np.where(is_arriving, state - half, state)


def going_on(turns: Turns, local: LocalRoads | None, arrived: Places) -> Places:
    """Return the places from which a drive goes on, given those of `arrivals_at`."""
    return arrived.on_course(states_after_stop(turns, local, arrived.course))


def turning_round(turns: Turns, arrived: Places) -> Places:
    """Return the places of `arrivals_at`, each facing the other way, open or not."""
    return arrived.on_course(np.where(turns.directed[arrived.course] & 1, FORWARD, BACKWARD))
