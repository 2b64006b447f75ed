"""The colours of a map, and the classes that they stand for."""

import math

import numpy as np

from chtool.core.csr import group_by
from chtool.runtime.jit import Array

ROAD = "#c3c6cb"
ROUTE = "#1d5fd6"
TRACE = "#e8710a"
CLOSED = "#111111"
START, END, SOURCE = "#15904b", "#d42f2f", "#1f2630"
DISTINCT = (
    *("#1d5fd6", "#e8710a", "#15904b", "#d42f2f", "#8445c4"),
    *("#0aa5b8", "#e055a8", "#8a5a2b", "#a3a510", "#39465e"),
)

#: From near to far. It grows steadily darker, so its order does not rest on hue.
_RAMP = ((245, 183, 15), (240, 113, 44), (205, 52, 102), (126, 40, 160), (36, 42, 130))
_MAX_CLASSES = 10


def ramp(count: int) -> list[str]:
    at = np.linspace(0, len(_RAMP) - 1, count) if count > 1 else [2]
    channels = (np.interp(at, range(len(_RAMP)), stops) for stops in zip(*_RAMP, strict=True))
    return [f"#{int(r):02x}{int(g):02x}{int(b):02x}" for r, g, b in zip(*channels, strict=True)]


def class_bounds(greatest: float) -> Array:
    """Up to ten round lower bounds, evenly spaced from 0, for values up to `greatest`."""
    if greatest <= 0:
        return np.zeros(1)
    decade = 10.0 ** math.floor(math.log10(greatest / _MAX_CLASSES))
    step = next(s * decade for s in (1, 2, 5, 10, 20) if s * decade * _MAX_CLASSES >= greatest)
    return step * np.arange(math.ceil(greatest / step))


def spread(count: int, neighbours: Array) -> Array:
    """An index into `DISTINCT` for each of so many areas, given the pairs that adjoin.

    Those with most neighbours choose first: the colour that least adjoins them, then the least
    used.
    """
    first, order = group_by(neighbours.ravel(), count)
    other = neighbours[:, ::-1].ravel()[order]
    colour, uses = np.full(count, len(DISTINCT)), np.zeros(len(DISTINCT), np.int64)
    for area in (
        np.argsort(-np.diff(first).astype(np.int64), kind="stable")
        if count > len(DISTINCT)
        else range(count)
    ):
        beside = np.bincount(
            colour[other[first[area] : first[area + 1]]], minlength=len(DISTINCT) + 1
        )
        colour[area] = np.argmin(beside[:-1] * (count + 1) + uses)
        uses[colour[area]] += 1
    return colour
