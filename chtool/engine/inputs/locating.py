"""From coordinates and node ids to places on the network, and why some have none."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chtool.engine.inputs.arguments import non_negative
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.progress import progress, warn

MAX_SNAP = 1000.0
_LEAST_BLOCK, _BLOCK = 2**8, 2**13
FAR_M = 250.0  # further than the longest garden path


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
    if len(given) < 2 * _LEAST_BLOCK:
        return geography.snap(given, reach)
    parts = blocks(len(given), min(max(-(-len(given) // threads), _LEAST_BLOCK), _BLOCK))
    found: dict[int, Places] = {}
    with progress("snapping", len(given), "places") as advance:

        def snap(part: slice) -> None:
            found[part.start] = geography.snap(given[part], reach)
            advance(part.stop - part.start)

        for_blocks(snap, parts, threads)
    return Places.joined([found[part.start] for part in parts])


def locate(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """As `find`, but an unknown id is an error."""
    places = find(network, given, max_snap, threads)
    if given.ndim == 1 and not places.found.all():
        raise Error(why_not_found(network, given[~places.found][0], max_snap))
    return places


def stops_of_trip(network: Network, given: Sequence[Array], max_snap: float) -> Places:
    """Locate the stops of one trip, which come in groups that are each as `locate` takes them."""
    places = Places.joined([locate(network, group, max_snap) for group in given])
    return as_one_trip(network, places)


def warn_if_far(network: Network, *groups: tuple[Places, Callable[[int], str]]) -> None:
    """Once for all the places of a call. Each group comes with a way to name its rows."""
    metres = np.concatenate([places.snap_m for places, _ in groups])
    if not (metres > FAR_M).any():
        return
    every = Places.joined([places for places, _ in groups])
    metres[every.found] = as_one_trip(network, every[every.found]).snap_m
    if not (count := np.count_nonzero(metres > FAR_M)):
        return
    row, most = int(np.nanargmax(metres)), np.nanmax(metres)
    for places, where in groups:
        if 0 <= row < len(places):
            warn(
                f"{count:,} of {len(metres):,} places moved over {FAR_M:.0f} m to the nearest "
                f"{network.wording.part}, and results leave that out. The furthest, by "
                f"{most:,.0f} m: {where(row)}."
            )
        row -= len(places)


def warn_of_stop(network: Network, name: str, given: Array, place: Places, max_snap: float) -> None:
    """Of one place. The words do not vary, so that Python shows them once for a loop of calls."""
    if place.snap_m[0] > FAR_M and place.found[0]:
        moved = f"{name} moved over {FAR_M:.0f} m to the nearest {network.wording.part}"
        warn(f"{moved}, and the route leaves that out.")
    elif not place.found[0] and fits_swapped(network, given[0], max_snap):
        warn(f"{name} is off the network. Are latitude and longitude swapped?")


def fits_swapped(network: Network, place: Array, max_snap: float) -> bool:
    lat, lon = place
    return abs(lon) <= 90 and bool(find(network, np.array([[lon, lat]]), max_snap).found[0])


def why_not_found(network: Network, place: Any, max_snap: float) -> str:
    if np.ndim(place) == 0:
        if isinstance(place, str) != network.has_text_ids:
            kind = "strings" if network.has_text_ids else "integers"
            return f"there is no node {place.item()!r}: ids here are {kind}."
        return f"there is no node {place.item()!r} {network.wording.where}."
    lat, lon = place
    gap = find(network, np.array([place]), np.inf).snap_m[0]
    distance = f"{gap:,.0f} m" if gap < 10_000 else f"{gap / 1000:,.0f} km"
    message = f"{lat:.10g},{lon:.10g} is {distance} from the nearest {network.wording.part}"
    if fits_swapped(network, place, max_snap):
        return f"{message}. Are latitude and longitude swapped?"
    return f"{message}, and the limit for snapping is {max_snap:,.10g} m."
