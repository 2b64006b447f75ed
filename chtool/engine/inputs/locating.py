"""From coordinates and node ids to places on the network, and why some have none."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chtool.engine.inputs.arguments import non_negative
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.vertex_map import VertexMap
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.progress import progress, warn

MAX_SNAP = 1000.0
FAR_M = 250.0  # a place that moves further gets a warning; no garden path is this long
# A place that is so near to an edge is on it, and gets a warning if it moves further than this.
_ON_EDGE_M, _ALONG_EDGE_M = 25.0, 50.0

# How many places one call of a thread snaps.
_MIN_BLOCK = 2**8
_MAX_BLOCK = 2**13


def find(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """Locate checked (lat, lon) rows or node ids. A place that is not found gets a status."""
    if given.ndim == 1:
        return network.locate(given)
    max_metres = non_negative(max_snap, "max_snap")
    geography = network.geography
    if geography is None:
        raise Error(
            "this graph has no coordinates. Give places as node ids, or make the graph again "
            "with coordinates."
        )
    if len(given) < 2 * _MIN_BLOCK:
        return geography.snap(given, max_metres)
    per_thread = math.ceil(len(given) / threads)
    parts = blocks(len(given), min(max(per_thread, _MIN_BLOCK), _MAX_BLOCK))
    found: dict[int, Places] = {}
    with progress("snapping", len(given), "places") as advance:

        def snap(part: slice) -> None:
            found[part.start] = geography.snap(given[part], max_metres)
            advance(part.stop - part.start)

        for_blocks(snap, parts, threads)
    return Places.joined([found[part.start] for part in parts])


def locate(network: Network, given: Array, max_snap: float, threads: int = 1) -> Places:
    """As `find`, but an unknown id is an error."""
    places = find(network, given, max_snap, threads)
    if given.ndim == 1 and not places.found.all():
        raise Error(why_not_found(network, given[~places.found][0], max_snap))
    warn_if_on_edge(network, given, places)
    return places


def warn_if_on_edge(network: Network, given: Array, places: Places) -> None:
    """On a plain graph, warn of coordinates that lie on an edge and were moved well along it."""
    if given.ndim == 1 or not isinstance(network.geography, VertexMap):
        return
    moved = (places.snap_m > _ALONG_EDGE_M) & (places.snap_m <= FAR_M)
    if moved.any() and network.geography.are_on_arcs(given[moved], _ON_EDGE_M).any():
        warn(
            f"a place lies on an edge, but moved over {_ALONG_EDGE_M:.0f} m to a vertex, as a "
            "plain graph can be entered nowhere else. Results leave that out."
        )


def stops_of_trip(network: Network, given: Sequence[Array], max_snap: float) -> Places:
    """Locate the stops of one trip, which come in groups that are each as `locate` takes them."""
    groups = [locate(network, group, max_snap) for group in given]
    return as_one_trip(network, groups[0] if len(groups) == 1 else Places.joined(groups))


def warn_if_far(network: Network, *groups: tuple[Places, Callable[[int], str]]) -> None:
    """Give one warning for all the places of a call that moved further than `FAR_M`.

    Each group of places comes with a function that names a row of it.
    """
    metres = np.concatenate([places.snap_m for places, _ in groups])
    if not (metres > FAR_M).any():
        return
    # If all belong to one small component, they only move as far as that.
    joined = Places.joined([places for places, _ in groups])
    metres[joined.found] = as_one_trip(network, joined[joined.found]).snap_m
    count = np.count_nonzero(metres > FAR_M)
    if not count:
        return
    furthest = np.nanmax(metres)
    row = int(np.nanargmax(metres))
    for places, name_of_row in groups:
        if row < len(places):
            warn(
                f"{count:,} of {len(metres):,} places moved over {FAR_M:.0f} m to the nearest "
                f"{network.wording.part}, and results leave that out. The furthest, by "
                f"{furthest:,.0f} m: {name_of_row(row)}."
            )
            return
        row -= len(places)


def warn_of_stop(network: Network, name: str, given: Array, place: Places, max_snap: float) -> None:
    """Warn if one stop of a trip moved far, or if it seems to have lat and lon swapped.

    The message holds no figures of the place, so that Python shows it once for a loop of calls.
    """
    if place.snap_m[0] > FAR_M and place.found[0]:
        moved = f"{name} moved over {FAR_M:.0f} m to the nearest {network.wording.part}"
        warn(f"{moved}, and the route leaves that out.")
    elif not place.found[0] and is_found_if_swapped(network, given[0], max_snap):
        warn(f"{name} is off the network. Are latitude and longitude swapped?")


def is_found_if_swapped(network: Network, place: Array, max_snap: float) -> bool:
    """Return whether a coordinate would be on the network with lat and lon swapped."""
    lat, lon = place
    return abs(lon) <= 90 and bool(find(network, np.array([[lon, lat]]), max_snap).found[0])


def why_not_found(network: Network, place: Any, max_snap: float) -> str:
    """Return the message for a node id, or a (lat, lon) pair, that is not on the network."""
    if np.ndim(place) == 0:
        if isinstance(place, str) != network.has_text_ids:
            kind = "strings" if network.has_text_ids else "integers"
            return f"there is no node {place.item()!r}: ids here are {kind}."
        return f"there is no node {place.item()!r} {network.wording.where}."
    lat, lon = place
    metres = find(network, np.array([place]), np.inf).snap_m[0]
    distance = f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"
    message = f"{lat:.10g},{lon:.10g} is {distance} from the nearest {network.wording.part}"
    if is_found_if_swapped(network, place, max_snap):
        return f"{message}. Are latitude and longitude swapped?"
    return f"{message}, and the limit for snapping is {max_snap:,.10g} m."
