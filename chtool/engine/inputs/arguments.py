"""Checking what callers pass: places, numbers, and the arrays of a plain graph."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from chtool.core.limits import MAX_VERTICES
from chtool.network.places import Coordinates
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn


def one_place(place: Any, name: str, text_ids: bool = False) -> Array:
    """A (lat, lon) pair, a node id, a point or a row of a frame, as an array of one place."""
    found = _from_table(place, name, text_ids)
    if found is None:
        array = _as_array(place, name)
        is_id = array.ndim == 0 and (array.dtype.kind in "iuU" or _are_whole(array))
        if is_id or (array.shape == (2,) and array.dtype.kind in "iuf"):
            found = many_places(array[None], name)
    if found is None or len(found) != 1:
        raise Error(f"{name} must be a (lat, lon) pair or a node id, not {_brief(place)}.")
    return found


def plain_coordinates(places: Sequence[Any], max_snap: Any) -> Coordinates | None:
    """Return the places if all are simply valid (lat, lon) pairs of floats, and else None.

    This is far quicker than the checks of `one_place` and `many_places`.
    """
    degrees = []
    for given in places:
        place = given.tolist() if type(given) is np.ndarray else given
        if type(place) not in (tuple, list) or len(place) != 2:
            return None
        lat, lon = place
        are_floats = isinstance(lat, float) and isinstance(lon, float)
        if not (are_floats and abs(lat) <= 90 and abs(lon) <= 180):
            return None
        degrees.append((float(lat), float(lon)))
    return Coordinates(degrees, non_negative(max_snap, "max_snap"))


def many_places(places: Any, name: str, text_ids: bool = False) -> Array:
    """float64[n, 2] of valid coordinates, or n node ids. One place alone is taken too."""
    if (found := _from_table(places, name, text_ids)) is not None:
        return found
    array = _as_array(places, name)
    if array.shape in ((0,), (0, 2)):
        return np.empty(0, np.int64)
    if array.ndim <= 1 and array.dtype.kind in "iuU":
        as_text = array.dtype.kind == "U" or array.max() >= 2**63
        return np.ascontiguousarray(array, str if as_text else np.int64).copy()
    if array.ndim == 1 and array.dtype.kind == "f" and not _is_coordinate(places, array):
        if not _are_whole(array):
            row = int(np.argmin([_are_whole(value) for value in array]))
            raise Error(
                f"{name}[{row}] is {array[row]}. A flat list must be of node ids, which are whole."
            )
        return array.astype(np.int64)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.shape[-1] != 2:
        raise Error(
            f"{name} must be (lat, lon) rows or integer node ids, not an array of "
            f"{array.dtype.name} with shape {array.shape}."
        )
    degrees = np.array(array, np.float64, order="C", ndmin=2)
    valid = np.abs(degrees) <= (90, 180)
    if not valid.all():
        row = int(np.argmin(valid.all(axis=1)))
        (lat, lon), where = degrees[row], f"{name}[{row}]" if len(degrees) > 1 else name
        hint = " Are they swapped?" if abs(lat) <= 180 and abs(lon) <= 90 else ""
        raise Error(
            f"{where}: {lat:.10g},{lon:.10g} is not a latitude from -90 to 90 and a longitude from "
            f"-180 to 180.{hint}"
        )
    return degrees


def _from_table(places: Any, name: str, text_ids: bool) -> Array | None:
    """None for all that is read by position, as a frame with no known names is too."""
    if isinstance(places, str | Real) or (
        type(places) is np.ndarray and places.dtype.kind in "iufU"
    ):
        return None
    if type(places) in (list, tuple, range) and not (places and hasattr(places[0], "geom_type")):
        return None
    from chtool.tables.checks import require_no_problems
    from chtool.tables.frames import as_frame
    from chtool.tables.place_files import place_forms, read_places

    frame, forms = as_frame(places, name), place_forms(text_ids)
    if frame is None or (
        not frame.fit(forms)
        and hasattr(places, "__array__")
        and (len(frame.header) <= 2 or np.ndim(places) == 1)
    ):
        return None
    values, problems = read_places(frame.require(forms), text_ids=text_ids)
    require_no_problems(frame, problems)
    return values


def _is_coordinate(given: Any, array: Array) -> bool:
    """Two floats are, unless they are whole and either a frame's column or off the globe."""
    if len(array) != 2 or not _are_whole(array):
        return len(array) == 2
    if hasattr(given, "to_numpy") or not (np.abs(array) <= (90, 180)).all():
        return False
    if not isinstance(given, tuple):
        warn(f"{array.tolist()} is taken for one coordinate. If those are node ids, give integers.")
    return True


def _are_whole(array: Any) -> bool:
    return array.dtype.kind == "f" and bool(
        ((array == np.rint(array)) & (np.abs(array) <= 2**53)).all()
    )


def one_or_many(places: Any) -> Any:
    """Where both are taken, a tuple of two numbers is a coordinate, even in whole degrees."""
    is_pair = isinstance(places, tuple) and len(places) == 2 and isinstance(places[0], Real)
    return [places] if is_pair else places


def checked_limits(limits: Any) -> Array:
    """The distinct limits, in ascending order."""
    return np.unique(limits_as_given(limits))


def limits_as_given(limits: Any) -> Array:
    with suppress(OverflowError, TypeError, ValueError):
        values = np.atleast_1d(limits)
        if values.ndim == 1 and len(values) and values.dtype.kind in "iuf":
            wrong = values[~(np.isfinite(values) & (values > 0))]
            if len(wrong):
                raise Error(f"a limit must be finite and greater than 0, not {wrong[0]}.")
            return values.astype(np.float64)
    raise Error("limits must be one number or a flat list of numbers, such as [300, 600].")


def vertex_ids(values: Any, name: str) -> Array:
    ids = _vector(values, name, "iu", "integers")
    if len(ids) and not 0 <= ids.min() <= ids.max() < MAX_VERTICES:
        wrong = ids.min() if ids.min() < 0 else ids.max()
        raise Error(
            f"{name} holds {wrong}; ids run from 0 to the limit of {MAX_VERTICES - 1:,}. For "
            "other ids use Graph.from_edges."
        )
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
        array = np.array(array.tolist()) if array.dtype.kind in "OT" else array
        huge = (
            array.dtype.kind in "Of"
            and array.ndim <= 1
            and all(type(v) is int for v in np.array(places, object).flat)
        )
        return np.array(places, object).astype(str) if huge and array.size else array
    except (OverflowError, TypeError, ValueError):
        raise Error(f"{name} must be all (lat, lon) pairs or all node ids.") from None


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


def positive_count(value: Any, name: str) -> int:
    with suppress(TypeError):
        if 1 <= operator.index(value) < 2**31:
            return int(value)
    raise Error(f"{name} must be a whole number from 1 to {2**31 - 1:,}, not {_brief(value)}.")
