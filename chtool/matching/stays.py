"""Stays: runs of fixes in which a vehicle is parked, while its receiver wanders."""

from chtool.matching.distances import metres_to
from chtool.network.geometry import wrap_longitude
from chtool.network.rtree import spot_of
from chtool.runtime.jit import Array, callee

#: Whoever stands for longer than this has parked.
PARKED_S = 180.0
#: The fixes of a standing vehicle lie within this many times the noise of their centre.
STAY_RADIUS_PER_NOISE = 7.0
_MIN_FIXES = 4
_MAX_STRAYS = 2  # in a row


@callee
def end_of_stay(degrees: Array, times: Array, start: int, stop: int, noise: float) -> int:
    """Return the first fix after the stay that begins at `start`, or `start` if none does.

    `degrees` has (lat, lon) rows. A few fixes in a row may stray twice as far as the others.
    """
    radius_m = STAY_RADIUS_PER_NOISE * noise
    first = spot_of(degrees[start, 0], degrees[start, 1])
    centre_lat, centre_lon, _ = first
    last = start  # the last fix within the radius
    for fix in range(start + 1, stop):
        here = spot_of(degrees[fix, 0], degrees[fix, 1])
        metres = metres_to(here, centre_lat, centre_lon)
        if metres > 2 * radius_m or fix > last + _MAX_STRAYS + 1:
            break
        if metres_to(first, centre_lat, centre_lon) > radius_m:
            return start  # the first fix was still on its way
        if metres < radius_m:
            last = fix
        lat, lon, _ = here
        centre_lat += (lat - centre_lat) / (fix - start + 1)
        centre_lon += wrap_longitude(lon - centre_lon) / (fix - start + 1)
    is_stay = last + 1 - start >= _MIN_FIXES and times[last] - times[start] > PARKED_S
    return last + 1 if is_stay else start
