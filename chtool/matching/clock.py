"""Mending the times of fixes: a clock that stands still or ticks too seldom, and stale fixes.

A *run* is the consecutive fixes of a trace that have the same time. The clock's *period* is taken
to be the time to the nearer of the runs before and after.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.distances import metres_to
from chtool.matching.observations import LAT, LON, Fixes, spot_of_fix
from chtool.runtime.jit import Array, inline, kernel

# From a standstill, a vehicle gets no further than this acceleration and this speed take it, and a
# fix errs by no more than so many metres.
_MAX_ACCELERATION, _MAX_MEAN_SPEED, _MAX_ERROR_M = 4.0, 45.0, 60.0
_STALE_JITTER_DEGREES = 2e-5  # some receivers repeat a fix only to within a metre or two


class MendedTimes(NamedTuple):
    fixes: Fixes
    constant_clocks: int  # how many traces had one time on every fix
    stale_fixes: int


def mend_times(fixes: Fixes) -> MendedTimes:
    """Return the fixes with times that say when the receiver was there.

    - One time on every fix of a trace is no time.
    - The times of a run are spread evenly over the clock's period. A run that ends where it starts
      is taken for one fix repeated, and keeps its time.
    - A receiver with no signal may repeat its last fix, and then jump. Those *stale* fixes get the
      time of the first, which leaves a gap, as if they had not been written.
    """
    start, stop = fixes.first[:-1], fixes.first[1:]
    is_constant = stop - start > 1
    is_constant[is_constant] = fixes.times[start[is_constant]] == fixes.times[stop[is_constant] - 1]
    fixes = fixes._replace(times=np.where(is_constant.repeat(stop - start), np.nan, fixes.times))
    finer = fixes.times.copy()
    _spread_runs(fixes, finer)
    fixes = fixes._replace(times=finer)
    return MendedTimes(fixes, int(is_constant.sum()), _backdate_stale_fixes(fixes))


@kernel
def _backdate_stale_fixes(fixes: Fixes) -> int:
    """Change their times in place, and return how many there are."""
    degrees, times = fixes.degrees, fixes.times
    count = 0
    for trace in range(len(fixes.first) - 1):
        original, stop = fixes.first[trace], fixes.first[trace + 1]  # of the fixes at one place
        for fix in range(original + 1, stop):
            if _is_repeated_fix(degrees, original, fix + 1, _STALE_JITTER_DEGREES):
                continue
            if fix - original > 1:
                seconds = times[fix] - times[fix - 1]
                reach_m = min(_MAX_ACCELERATION * seconds / 2, _MAX_MEAN_SPEED) * seconds
                lat, lon, _ = spot_of_fix(degrees, original)
                jump_m = min(  # one wild fix is no jump
                    metres_to(spot_of_fix(degrees, fix), lat, lon),
                    metres_to(spot_of_fix(degrees, min(fix + 1, stop - 1)), lat, lon),
                )
                if jump_m > reach_m + _MAX_ERROR_M:
                    for stale in range(original + 1, fix):
                        times[stale] = times[original]
                        count += 1
            original = fix
    return count


@kernel
def _spread_runs(fixes: Fixes, finer: Array) -> None:
    """Add to each time in `finer` the fix's offset within its period."""
    times = fixes.times
    for trace in range(len(fixes.first) - 1):
        trace_start, trace_stop = fixes.first[trace], fixes.first[trace + 1]
        previous_start = start = trace_start
        stop = _end_of_run(times, start, trace_stop)
        while start < trace_stop:
            next_stop = _end_of_run(times, stop, trace_stop)
            gap_before = times[start] - times[previous_start] if start > trace_start else np.inf
            gap_after = times[stop] - times[start] if stop < trace_stop else np.inf
            period = min(gap_before, gap_after)

            # A recording uses only part of its first and last period, at the rate of the run beside
            # it. A long gap counts as an end of the recording.
            slots = stop - start
            unused_slots = 0  # before the first fix
            if gap_before >= 2 * gap_after:
                slots = max(slots, next_stop - stop)
                unused_slots = slots - (stop - start)
            elif gap_after >= 2 * gap_before:
                slots = max(slots, start - previous_start)

            if period < np.inf and not _is_repeated_fix(fixes.degrees, start, stop, 0.0):
                for fix in range(start, stop):
                    finer[fix] += period * (unused_slots + fix - start) / slots
            previous_start = start
            start = stop
            stop = next_stop


@inline
def _end_of_run(times: Array, start: int, trace_stop: int) -> int:
    """Return the first fix after `start` that has another time, or else `trace_stop`."""
    stop = min(start + 1, trace_stop)
    while stop < trace_stop and times[stop] == times[start]:
        stop += 1
    return stop


@inline
def _is_repeated_fix(degrees: Array, start: int, stop: int, tolerance: float) -> bool:
    """Return whether a run has several fixes, and its first and last agree to so many degrees."""
    last = stop - 1
    return (
        start < last
        and abs(degrees[start, LAT] - degrees[last, LAT]) <= tolerance
        and abs(degrees[start, LON] - degrees[last, LON]) <= tolerance
    )
