"""Checking the arrays that a plain graph is made from."""

from typing import Any

import numpy as np

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.limits import MAX_VERTICES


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
