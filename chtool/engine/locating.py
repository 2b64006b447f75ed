"""From coordinates and node ids to places on the network, and why some have none."""

from typing import Any

import numpy as np

from chtool.engine.arguments import non_negative
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, map_blocks

MAX_SNAP = 1000.0
_BLOCK = 2**13


def find(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """`given` is checked (lat, lon) rows, or ids."""
    if given.ndim == 1:
        return network.locate(given)
    reach, geography = non_negative(max_snap, "max_snap"), network.geography
    if geography is None:
        raise Error(
            "this graph has no coordinates. Give places as node ids, or make the graph again "
            "with coordinates."
        )
    if len(given) <= _BLOCK:
        return geography.snap(given, reach)
    parts = blocks(len(given), _BLOCK)
    return Places.joined([*map_blocks(lambda p: geography.snap(given[p], reach), parts, threads)])


def locate(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """As `find`, but an unknown id is an error."""
    places = find(network, given, max_snap, threads)
    if given.ndim == 1 and not places.found.all():
        raise Error(why_not_found(network, given[~places.found][0], max_snap))
    return places


def locate_sources(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """As `locate`, but one place alone must be on the network."""
    places = locate(network, given, max_snap, threads)
    if len(places) == 1 and not places.found[0]:
        raise Error(why_not_found(network, given[0], max_snap))
    return places


def why_not_found(network: Network, place: Any, max_snap: float) -> str:
    if np.ndim(place) == 0:
        if isinstance(place, str) != network.has_text_ids:
            kind = "strings" if network.has_text_ids else "integers"
            return f"there is no node {place.item()!r}: ids here are {kind}."
        return f"there is no node {place.item()!r} {network.wording.where}."
    lat, lon = place
    gap = find(network, np.array([place]), np.inf).snap_m[0]
    if np.isnan(gap):
        return f"{lat:.10g},{lon:.10g} is off the network: every road is closed."
    distance = f"{gap:,.0f} m" if gap < 10_000 else f"{gap / 1000:,.0f} km"
    message = f"{lat:.10g},{lon:.10g} is {distance} from the nearest {network.wording.part}"
    if abs(lon) <= 90 and find(network, np.array([[lon, lat]]), max_snap).found[0]:
        return f"{message}. Are latitude and longitude swapped?"
    return f"{message}, and the limit for snapping is {max_snap:,.10g} m."
