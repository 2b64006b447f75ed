"""Times from a clock that ticks less often than the fixes come, as when they are whole minutes.

A *run* is the consecutive fixes of a trace that have the same time. The clock's *period* is taken
to be the time to the nearer of the runs before and after.
"""

import numpy as np

from chtool.matching.observations import LAT, LON, Fixes
from chtool.runtime.jit import Array, inline, kernel


def with_finer_times(fixes: Fixes) -> Fixes:
    """Return the fixes with the times of each run spread evenly over the clock's period.

    A run that ends where it starts is taken for one fix repeated, and keeps its time.
    """
    finer = fixes.times.copy()
    _spread_runs(fixes, finer)
    return fixes._replace(times=finer)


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

            if period < np.inf and not _is_repeated_fix(fixes.degrees, start, stop):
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
def _is_repeated_fix(degrees: Array, start: int, stop: int) -> bool:
    """Return whether a run has several fixes, and its first and last are at the same place."""
    last = stop - 1
    return (
        start < last
        and degrees[start, LAT] == degrees[last, LAT]
        and degrees[start, LON] == degrees[last, LON]
    )
