"""The colours of a map, and the classes that they stand for."""

import math

import numpy as np

from chtool.runtime.jit import Array

ROAD = "#c3c6cb"
ROUTE = "#1d5fd6"
START, END, SOURCE = "#15904b", "#d42f2f", "#1f2630"
DISTINCT = (
    *("#1d5fd6", "#e8710a", "#15904b", "#d42f2f", "#8445c4"),
    *("#0aa5b8", "#e055a8", "#8a5a2b", "#a3a510", "#39465e"),
)

#: From near to far. It grows steadily darker, so its order does not rest on hue.
_RAMP = ((245, 183, 15), (240, 113, 44), (205, 52, 102), (126, 40, 160), (36, 42, 130))
_MAX_CLASSES = 10
_MAX_SPREAD = 5000  # places; spreading colours takes quadratic time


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


def spread(degrees: Array) -> Array:
    """An index into `DISTINCT` for each place: the one whose nearest use is furthest away."""
    colour = np.arange(len(degrees)) % len(DISTINCT)
    if len(degrees) <= _MAX_SPREAD:
        spots = degrees[:, 1] * np.cos(np.radians(degrees[0, 0])) + 1j * degrees[:, 0]
        gap = np.full((len(DISTINCT), len(spots)), np.inf)
        for i, spot in enumerate(spots):
            colour[i] = gap[:, i].argmax()
            gap[colour[i]] = np.minimum(gap[colour[i]], np.abs(spots - spot))
    return colour
