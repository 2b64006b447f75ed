"""Checking what callers pass: places, numbers, and the arrays of a plain graph."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from chtool.core.limits import MAX_VERTICES
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


def one_place(place: Any, name: str) -> Array:
    """A (lat, lon) pair or a node id, as an array of one place."""
    array = _as_array(place, name)
    if array.shape not in ((), (2,)) or (array.ndim == 0) != _holds_ids(array, array.ndim == 0):
        raise Error(f"{name} must be a (lat, lon) pair or a node id, not {_brief(place)}.")
    return many_places(array[None], name)


def plain_degrees(*places: Any) -> list[tuple[float, float]] | None:
    """Far quicker than NumPy's checks, for places that are all simply valid (lat, lon) pairs."""
    degrees = []
    for given in places:
        place = given.tolist() if type(given) is np.ndarray else given
        if type(place) not in (tuple, list) or len(place) != 2:
            return None
        lat, lon = place
        if not (
            isinstance(lat, float) and isinstance(lon, float) and abs(lat) <= 90 and abs(lon) <= 180
        ):
            return None
        degrees.append((float(lat), float(lon)))
    return degrees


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


def one_or_many_places(places: Any, name: str) -> Array:
    """As `many_places`, but a tuple of two numbers is a coordinate, even in whole degrees."""
    is_pair = isinstance(places, tuple) and len(places) == 2 and isinstance(places[0], Real)
    return many_places([places] if is_pair else places, name)


def checked_limits(limits: Any) -> Array:
    """The distinct limits, in ascending order."""
    with suppress(OverflowError, TypeError, ValueError):
        values = np.atleast_1d(limits)
        if values.ndim == 1 and len(values) and values.dtype.kind in "iuf":
            wrong = values[~(np.isfinite(values) & (values > 0))]
            if len(wrong):
                raise Error(f"a limit must be finite and greater than 0, not {wrong[0]}.")
            return np.unique(values.astype(np.float64))
    raise Error("limits must be one number or a flat list of numbers, such as [300, 600].")


def vertex_ids(values: Any, name: str) -> Array:
    ids = _vector(values, name, "iu", "integers")
    if len(ids) and not 0 <= ids.min() <= ids.max() < MAX_VERTICES:
        wrong = ids.min() if ids.min() < 0 else ids.max()
        raise Error(f"{name} holds {wrong}; ids run from 0 to the limit of {MAX_VERTICES - 1:,}.")
    return ids.astype(np.uint32)


def arc_numbers(values: Any, count: int, name: str) -> Array:
    arcs = _vector(values, name, "iu", "integers")
    if len(arcs) and not 0 <= arcs.min() <= arcs.max() < count:
        raise Error(f"{name} must be arcs' positions, from 0 to {count - 1:,}.")
    return arcs.astype(np.int64)


def weights(values: Any, count: int, name: str) -> Array:
    weight = _vector(values, name, "iuf", "numbers")
    if len(weight) != count:
        raise Error(f"{name} has {len(weight):,} entries for {count:,} arcs.")
    if count and not weight.min() >= 0:
        arc = int(np.argmin(weight >= 0))
        raise Error(f"{name}[{arc}] is {weight[arc]}; a weight must not be negative or NaN.")
    return weight.astype(np.float64, copy=False) if weight.dtype.kind == "f" else weight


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


def _vector(values: Any, name: str, kinds: str, what: str) -> Array:
    try:
        array = np.asarray(values)
    except (OverflowError, TypeError, ValueError):
        raise Error(f"{name} must be a flat list of {what}.") from None
    if array.shape == (0,):
        return np.empty(0, np.int64)
    if array.ndim != 1 or array.dtype.kind not in kinds:
        raise Error(
            f"{name} must be a flat list of {what} within 64 bits, not an array of "
            f"{array.dtype.name} with shape {array.shape}."
        )
    return array
