"""How a drive can pass a stop: the states in which it may arrive, and those it goes on from."""

from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.places import EITHER, FORWARD, Places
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


def junctions_at(segments: Segments, positions: Array) -> Array:
    """Return the junction at each position, or -1 where there is none."""
    junction = np.full(len(positions), -1)
    forward = 2 * segments_at(segments, positions)
    for directed in (forward, forward + 1):
        at_start = start_points(segments, directed) == positions
        junction[at_start] = segments.junction[directed[at_start]]
    return junction


def arrivals_at(
    segments: Segments, turns: Turns, position: float, course: int, junction: int
) -> Places:
    """Return a stop as several places, one for each state in which it is reached on its course.

    `junction` is what `junctions_at` gives for the position.
    """
    here = np.array([position])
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
    return Places.at(positions[row]).on_course(state)


def departures_from(turns: Turns, local: LocalRoads | None, arrived: Places) -> Places:
    """Return the places from which a drive goes on, given those of `arrivals_at`.

    A drive that stops on a local road may leave the area again, so its state for arriving becomes
    the matching one for leaving. Turn bans still bind.
    """
    if local is None:
        return arrived
    state = arrived.course
    directed = turns.directed[state].astype(np.int64)
    first = turns.first_state[directed].astype(np.int64)
    half = (turns.first_state[directed + 1] - first) // 2
    is_arriving = _is_local(local.bits, directed) & (state >= first + half)
    return arrived.on_course(np.where(is_arriving, state - half, state))
