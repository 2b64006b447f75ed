"""The colours of a map, and the classes that they stand for."""

import math

import numpy as np

from chtool.core.csr import group_by
from chtool.runtime.jit import Array

#: The ground where a page has all streets, where it has only some, and where it has none.
PAPER, FEWER_STREETS, NO_STREETS = "#fbfaf7", "#ece9e1", "#d8d5cd"
ROAD = "#c3c6cb"
ROAD_UNDER_AREAS = "#a9adb5"
MAIN_ROAD = "#adb1b8"
NETWORK = "#8d929b"  # streets with nothing on top
ROUTE = "#1d5fd6"
TRACE = "#e8710a"
CLOSED = "#111111"
START = "#15904b"
END = "#d42f2f"
SOURCE = "#1f2630"
#: For things that have no order, such as cells or alternative routes.
DISTINCT = (
    *("#1d5fd6", "#e8710a", "#15904b", "#d42f2f", "#8445c4"),
    *("#0aa5b8", "#e055a8", "#8a5a2b", "#a3a510", "#39465e"),
)

#: RGB values from near to far. They grow steadily darker, so their order does not rest on hue.
_RAMP = ((245, 183, 15), (240, 113, 44), (205, 52, 102), (126, 40, 160), (36, 42, 130))
_MAX_CLASSES = 10


def ramp(count: int) -> list[str]:
    """Return `count` colours, evenly spaced from near to far. A single one is from the middle."""
    at = np.linspace(0, len(_RAMP) - 1, count) if count > 1 else [len(_RAMP) // 2]
    channels = (np.interp(at, range(len(_RAMP)), stops) for stops in zip(*_RAMP, strict=True))
    return [f"#{int(r):02x}{int(g):02x}{int(b):02x}" for r, g, b in zip(*channels, strict=True)]


def class_bounds(greatest: float) -> Array:
    """Return up to ten round lower bounds, evenly spaced from 0, for values up to `greatest`."""
    if greatest <= 0:
        return np.zeros(1)
    decade = 10.0 ** math.floor(math.log10(greatest / _MAX_CLASSES))
    round_steps = [factor * decade for factor in (1, 2, 5, 10, 20)]
    step = next(step for step in round_steps if step * _MAX_CLASSES >= greatest)
    return step * np.arange(math.ceil(greatest / step))


def greedy_colouring(count: int, adjacent: Array) -> Array:
    """Return an index into `DISTINCT` for each of `count` areas, given the pairs that adjoin.

    Each area in turn takes the colour that fewest of its neighbours have, and of those the least
    used. If colours have to be shared, the areas with most neighbours choose first.
    """
    first, order = group_by(adjacent.ravel(), count)
    neighbour = adjacent[:, ::-1].ravel()[order]
    areas = np.arange(count)
    if count > len(DISTINCT):
        degree = np.diff(first).astype(np.int64)
        areas = np.argsort(-degree, kind="stable")

    uncoloured = len(DISTINCT)
    colour = np.full(count, uncoloured)
    uses = np.zeros(len(DISTINCT), np.int64)
    for area in areas:
        neighbours = neighbour[first[area] : first[area + 1]]
        clashes = np.bincount(colour[neighbours], minlength=uncoloured + 1)[:uncoloured]
        colour[area] = np.argmin(clashes * (count + 1) + uses)  # `uses` only breaks ties
        uses[colour[area]] += 1
    return colour
