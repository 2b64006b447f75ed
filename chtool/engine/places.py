"""From the places that users give to positions on the network. Nothing passes here unchecked."""

from contextlib import suppress
from typing import Any

import numpy as np

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.parallel import blocks, map_blocks
from chtool.roads.geometry import PER_DEGREE, metres
from chtool.roads.network import Network

MAX_SNAP = 1000.0
_BLOCK = 2**13


def one_place(place: Any, name: str) -> Array:
    """A (lat, lon) pair or a node id, as an array of one place."""
    array = _as_array(place, name)
    if array.shape not in ((), (2,)) or (array.ndim == 0) != _holds_ids(array, array.ndim == 0):
        raise Error(f"{name} must be a (lat, lon) pair or a node id, not {_brief(place)}.")
    return many_places(array[None], name)


def many_places(places: Any, name: str) -> Array:
    """float64[n, 2] of valid coordinates, or n node ids. One place alone is taken too."""
    array = _as_array(places, name)
    if array.shape in ((0,), (0, 2)):
        return np.empty(0, np.int64)
    if _holds_ids(array, array.ndim <= 1):
        if array.dtype.kind == "u" and array.max() >= 2**63:
            raise Error(f"{name}: there is no node {array.max()}.")
        return np.ascontiguousarray(array, None if array.dtype.kind == "U" else np.int64).copy()
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.shape[-1] != 2:
        raise Error(
            f"{name} must be (lat, lon) rows or integer node ids, not an array of "
            f"{array.dtype.name} with shape {array.shape}."
        )
    degrees = np.array(array, np.float64, order="C", ndmin=2)
    valid = np.abs(degrees) <= (90, 180)
    if not valid.all():
        lat, lon = degrees[np.argmin(valid.all(axis=1))]
        hint = " Are they swapped?" if abs(lat) <= 180 and abs(lon) <= 90 else ""
        raise Error(
            f"{name}: {lat:.10g},{lon:.10g} is not a latitude from -90 to 90 and a longitude from "
            f"-180 to 180.{hint}"
        )
    return degrees


def find(network: Network, places: Array, max_snap: float, threads: int = 1) -> Array:
    """The positions of checked places. NaN for an unknown id, or with no road in range."""
    if places.ndim == 1:
        return network.locate(places)
    reach = non_negative(max_snap, "max_snap")
    if len(places) <= _BLOCK:
        return network.snap(places, reach)
    parts = blocks(len(places), _BLOCK)
    return np.concatenate([*map_blocks(lambda p: network.snap(places[p], reach), parts, threads)])


def locate(network: Network, places: Array, max_snap: float, threads: int = 1) -> Array:
    """As `find`, but an unknown id is an error."""
    positions = find(network, places, max_snap, threads)
    if places.ndim == 1 and np.isnan(positions).any():
        raise Error(why_not_found(network, places[np.isnan(positions)][0], max_snap))
    return positions


def why_not_found(network: Network, place: Any, max_snap: float) -> str:
    if np.ndim(place) == 0:
        if isinstance(place, str) != network.has_text_ids:
            kind = "strings" if network.has_text_ids else "integers"
            return f"there is no node {place.item()!r}: ids here are {kind}."
        where = "in this graph" if network.is_plain else "on a road that the profile can use"
        return f"there is no node {place.item()!r} {where}."
    lat, lon = place
    nearest = network.snap(np.array([place]), np.inf)
    if np.isnan(nearest[0]):
        return f"{lat:.10g},{lon:.10g} is off the network: every road is closed."
    gap = snap_metres(network, np.array([place]), nearest)[0]
    distance = f"{gap:,.0f} m" if gap < 10_000 else f"{gap / 1000:,.0f} km"
    message = f"{lat:.10g},{lon:.10g} is {distance} from the nearest "
    message += "vertex" if network.is_plain else "road"
    if abs(lon) <= 90 and not np.isnan(network.snap(np.array([[lon, lat]]), max_snap)[0]):
        return f"{message}. Are latitude and longitude swapped?"
    return f"{message}, and the limit for snapping is {max_snap:,.10g} m."


def snap_metres(network: Network, degrees: Array, positions: Array) -> Array:
    return metres(*degrees.T * PER_DEGREE, *network.degrees(positions).T * PER_DEGREE)


def non_negative(value: Any, name: str) -> float:
    with suppress(OverflowError, TypeError, ValueError):
        if value >= 0:
            return float(value)
    raise Error(f"{name} must be a number that is not negative, not {_brief(value)}.")


def _as_array(places: Any, name: str) -> Array:
    try:
        array = np.asarray(places)
        return np.array(array.tolist()) if array.dtype.kind in "OT" else array
    except (OverflowError, TypeError, ValueError):
        raise Error(f"{name} must be all (lat, lon) pairs or all node ids.") from None


def _holds_ids(array: Array, shape_fits: bool) -> bool:
    return shape_fits and array.dtype.kind in "iuU"


def _brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
