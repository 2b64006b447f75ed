"""When a tour reaches each of its stops, and when it leaves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.engine.inputs.clock import ClockTime
from chtool.network.route import Route
from chtool.runtime.jit import Array


class Schedule(NamedTuple):
    """The times of each visit, in seconds from the start. The tour ends at its last departure."""

    arrival_s: Array  # float64[visits]; the first is 0
    departure_s: Array
    start: ClockTime | None


def schedule(
    legs: Sequence[Route], visits: Array, stop_s: Array, start: ClockTime | None
) -> Schedule:
    """Return the schedule of legs on roads, which lead from each of the `visits` to the next.

    `visits` are indexes into `stop_s`, which has the seconds spent at each stop. Those of the first
    are spent before setting off, and not again on the return.
    """
    stay_s = stop_s[visits]
    if visits[-1] == visits[0]:
        stay_s[-1] = 0
    travel_s = np.array([0.0, *(leg.duration_s for leg in legs)], np.float64)
    # Adding each leg and each stay in turn keeps equal times equal, whatever the rounding.
    in_turn = np.column_stack([travel_s, stay_s]).cumsum()
    return Schedule(in_turn[0::2].copy(), in_turn[1::2].copy(), start)
