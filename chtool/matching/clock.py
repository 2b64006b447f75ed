"""Times from a clock that ticks less often than the fixes come, as when they are whole minutes."""

import numpy as np

from chtool.matching.observations import Fixes
from chtool.runtime.jit import Array, kernel


def with_finer_times(fixes: Fixes) -> Fixes:
    """Fixes that share a time are spread over its tick, unless they share their place too."""
    finer = fixes.times.copy()
    _spread_over_ticks(fixes, finer)
    return fixes._replace(times=finer)


@kernel
def _spread_over_ticks(fixes: Fixes, finer: Array) -> None:
    """A recording's first and last tick are partly used, at the rate of the ones beside them."""
    times, degrees = fixes.times, fixes.degrees
    for trace in range(len(fixes.first) - 1):
        low, high = fixes.first[trace], fixes.first[trace + 1]
        earlier = start = stop = later = low
        while start < high:
            while later < high and (later == stop or times[later] == times[stop]):
                later += 1
            if start < stop:
                before = times[start] - times[earlier] if start > low else np.inf
                after = times[stop] - times[start] if stop < high else np.inf
                tick, slots, unused = min(before, after), stop - start, 0
                if before >= 2 * after:
                    slots = max(slots, later - stop)
                    unused = slots - (stop - start)
                elif after >= 2 * before:
                    slots = max(slots, start - earlier)
                is_repeat = (
                    start + 1 < stop
                    and degrees[start, 0] == degrees[stop - 1, 0]
                    and degrees[start, 1] == degrees[stop - 1, 1]
                )
                for i in range(start, stop if tick < np.inf and not is_repeat else 0):
                    finer[i] += tick * (unused + i - start) / slots
            earlier = start
            start = stop
            stop = later
