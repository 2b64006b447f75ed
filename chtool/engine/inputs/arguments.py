"""Checking what callers pass: places, numbers, and the arrays of a plain graph.

The argument `name` is what an error calls the value. Types of arrays are tested by NumPy's letters
for them: i and u are integers, f is floats, U and T are strings, and O is Python objects.
"""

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

_MAX_LAT_LON = (90, 180)


def one_place(place: Any, name: str, text_ids: bool = False) -> Array:
    """Check a (lat, lon) pair, node id, point or row of a frame. Returns an array of one place."""
    found = _from_table(place, name, text_ids)
    if found is None:
        array = _as_array(place, name)
        is_id = array.ndim == 0 and (array.dtype.kind in "iuU" or _are_whole(array))
        is_pair = array.shape == (2,) and array.dtype.kind in "iuf"
        if is_id or is_pair:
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
    """Check places, or a single one. Returns float64[n, 2] of coordinates, or n node ids."""
    if (found := _from_table(places, name, text_ids)) is not None:
        return found
    array = _as_array(places, name)
    if array.shape in ((0,), (0, 2)):
        return np.empty(0, np.int64)
    if array.ndim <= 1 and array.dtype.kind in "iuU":
        as_text = array.dtype.kind == "U" or array.max() >= 2**63  # beyond int64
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
    valid = np.abs(degrees) <= _MAX_LAT_LON
    if not valid.all():
        row = int(np.argmin(valid.all(axis=1)))
        lat, lon = degrees[row]
        where = f"{name}[{row}]" if len(degrees) > 1 else name
        hint = " Are they swapped?" if abs(lat) <= 180 and abs(lon) <= 90 else ""
        raise Error(
            f"{where}: {lat:.10g},{lon:.10g} is not a latitude from -90 to 90 and a longitude from "
            f"-180 to 180.{hint}"
        )
    return degrees


def _from_table(places: Any, name: str, text_ids: bool) -> Array | None:
    """Read places from a frame's named columns, or from geometries.

    Returns None for anything that is to be read as an array, such as a frame of two columns whose
    names are unknown.
    """
    if isinstance(places, str | Real):
        return None
    if type(places) is np.ndarray and places.dtype.kind in "iufU":
        return None
    if type(places) in (list, tuple, range):
        holds_geometries = bool(places) and hasattr(places[0], "geom_type")
        if not holds_geometries:
            return None
    from chtool.tables.checks import require_no_problems
    from chtool.tables.frames import as_frame
    from chtool.tables.place_files import place_forms, read_places

    frame = as_frame(places, name)
    if frame is None:
        return None
    forms = place_forms(text_ids)
    may_be_array = not frame.fit(forms) and hasattr(places, "__array__")
    if may_be_array and (len(frame.header) <= 2 or np.ndim(places) == 1):
        return None
    values, problems = read_places(frame.require(forms), text_ids=text_ids)
    require_no_problems(frame, problems)
    return values


def _is_coordinate(given: Any, array: Array) -> bool:
    """Return whether a flat array of floats is one (lat, lon) pair, and not a list of node ids.

    Two floats are a pair, unless they are whole and either a frame's column or off the globe.
    """
    if len(array) != 2:
        return False
    if not _are_whole(array):
        return True
    is_column = hasattr(given, "to_numpy")
    if is_column or not (np.abs(array) <= _MAX_LAT_LON).all():
        return False
    if not isinstance(given, tuple):
        warn(f"{array.tolist()} is taken for one coordinate. If those are node ids, give integers.")
    return True


def _are_whole(array: Any) -> bool:
    """Return whether these are floats, each of which holds an integer exactly."""
    if array.dtype.kind != "f":
        return False
    is_whole = (array == np.rint(array)) & (np.abs(array) <= 2**53)
    return bool(is_whole.all())


def one_or_many(places: Any) -> Any:
    """Prepare an argument that may be one place or many for `many_places`.

    A tuple of two numbers is one coordinate here, even in whole degrees.
    """
    is_pair = isinstance(places, tuple) and len(places) == 2 and isinstance(places[0], Real)
    return [places] if is_pair else places


def checked_limits(limits: Any) -> Array:
    """Check one limit or several, and return the distinct ones in ascending order."""
    return np.unique(limits_as_given(limits))


def limits_as_given(limits: Any) -> Array:
    """Check one limit or several, and return them as float64 in the caller's order."""
    with suppress(OverflowError, TypeError, ValueError):
        values = np.atleast_1d(np.ma.filled(limits, 0))
        if values.ndim == 1 and len(values) and values.dtype.kind in "iuf":
            wrong = values[~(np.isfinite(values) & (values > 0))]
            if len(wrong):
                raise Error(f"a limit must be finite and greater than 0, not {wrong[0]}.")
            return values.astype(np.float64)
    raise Error("limits must be one number or a flat list of numbers, such as [300, 600].")


def vertex_ids(values: Any, name: str) -> Array:
    """Check a flat list of vertex numbers, and return it as uint32."""
    ids = _vector(values, name, "iu", "integers")
    if len(ids) and not 0 <= ids.min() <= ids.max() < MAX_VERTICES:
        wrong = ids.min() if ids.min() < 0 else ids.max()
        raise Error(
            f"{name} holds {wrong}; ids run from 0 to the limit of {MAX_VERTICES - 1:,}. For "
            "other ids use Graph.from_edges."
        )
    return ids.astype(np.uint32)


def arc_numbers(values: Any, count: int, name: str) -> Array:
    """Check a flat list of positions among `count` arcs, and return it as int64."""
    arcs = _vector(values, name, "iu", "integers")
    if len(arcs) and not 0 <= arcs.min() <= arcs.max() < count:
        raise Error(f"{name} must be arcs' positions, from 0 to {count - 1:,}.")
    return arcs.astype(np.int64)


def weights(values: Any, count: int, name: str) -> Array:
    """Check a weight for each of `count` arcs. Integers stay as they are; floats become float64."""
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
    """Convert places to an array. Integers that no integer type can hold become strings."""
    try:
        array = np.asarray(places)
        if array.dtype.kind in "OT":
            array = np.array(array.tolist())  # lets NumPy find a common type
        if array.dtype.kind in "Of" and array.ndim <= 1 and array.size:
            objects = np.array(places, object)
            if all(type(value) is int for value in objects.flat):
                return objects.astype(str)
        return array
    except (OverflowError, TypeError, ValueError):
        raise Error(f"{name} must be all (lat, lon) pairs or all node ids.") from None


def _brief(value: Any) -> str:
    """Return a value's `repr` for a message: on one line, and of at most 60 characters."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def _vector(values: Any, name: str, kinds: str, what: str) -> Array:
    """Convert values to a flat array of one of these `kinds` of type, which errors call `what`."""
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


def flag(value: Any, name: str) -> bool:
    try:
        return bool(value)
    except (TypeError, ValueError):
        raise Error(f"{name} must be True or False, not {_brief(value)}.") from None


def positive_count(value: Any, name: str) -> int:
    with suppress(TypeError):
        if 1 <= operator.index(value) < 2**31:
            return int(value)
    raise Error(f"{name} must be a whole number from 1 to {2**31 - 1:,}, not {_brief(value)}.")
