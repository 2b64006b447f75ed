"""Google's encoded polylines, and thinning a line for an overview."""

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, signed, unsigned

_OVERVIEW_PIXELS = 1000  # across the whole line; what is under one of those is left out


def encode(degrees: Array, digits: int) -> str:
    """From (lat, lon) rows."""
    text = np.empty(14 * len(degrees), np.uint8)
    return text[: _encode(degrees, 10.0**digits, text)].tobytes().decode()


def decode(text: str, digits: int) -> Array:
    """Raises ValueError for what is no polyline."""
    codes = np.frombuffer(text.encode("ascii"), np.uint8).astype(np.int64) - 63
    ends = np.flatnonzero(codes < 32) + 1
    sizes = np.diff(ends, prepend=0)
    if (
        not len(ends)
        or len(ends) % 2
        or ends[-1] != len(codes)
        or sizes.max() > 7
        or (codes >> 6).any()
    ):
        raise ValueError("not a polyline")
    place = np.arange(len(codes)) - (ends - sizes).repeat(sizes)
    zigzag = np.add.reduceat((codes & 31) << 5 * place, ends - sizes)
    return (zigzag >> 1 ^ -(zigzag & 1)).reshape(-1, 2).cumsum(axis=0) / 10**digits


def thinned(degrees: Array) -> Array:
    """By Douglas and Peucker's method."""
    kept, plane = np.empty(degrees.shape), np.empty((2, len(degrees)), np.float32)
    return kept[: _thin(degrees, plane, np.empty(len(degrees), np.int64), kept)]


@kernel
def _encode(degrees: Array, scale: float, text: Array) -> int:
    size = 0
    for i in range(len(degrees)):
        for axis in range(2):
            step = round(degrees[i, axis] * scale) - (
                round(degrees[i - 1, axis] * scale) if i else 0
            )
            rest = step << 1 ^ step >> 63
            while rest >= 32:
                text[size], size, rest = (rest & 31) + 95, size + 1, rest >> 5
            text[size], size = rest + 63, size + 1
    return size


@kernel
def _thin(degrees: Array, plane: Array, stack: Array, kept: Array) -> int:
    shrink, extent, y, x = np.cos(np.radians(degrees[0, 0])), np.float32(1e-9), plane[0], plane[1]
    for i in range(len(degrees)):
        y[i], x[i] = degrees[i, 0] - degrees[0, 0], (degrees[i, 1] - degrees[0, 1]) * shrink
        extent = max(extent, abs(y[i]), abs(x[i]))
    per_pixel = np.float32((_OVERVIEW_PIXELS / extent) ** 2)
    start, count, waiting = 0, 1, int(len(degrees) > 1)
    kept[0, 0], kept[0, 1], stack[0] = degrees[0, 0], degrees[0, 1], len(degrees) - 1
    while waiting:
        end = stack[waiting - 1]
        furthest = _furthest(y, x, start, end, per_pixel)
        if furthest:
            stack[waiting], waiting = furthest, waiting + 1
        else:
            kept[count, 0], kept[count, 1] = degrees[end, 0], degrees[end, 1]
            start, count, waiting = end, count + 1, waiting - 1
    return count


@inline
def _furthest(y: Array, x: Array, start: int, end: int, per_pixel: np.float32) -> int:
    """The point furthest from the chord, or 0 if all are within a pixel of it.

    Each one's squared gap and its number make one key, so the loop has no branch.
    """
    dy, dx, best = y[end] - y[start], x[end] - x[start], 0
    zero, one = np.float32(0), np.float32(1)
    per_length = one / (dx * dx + dy * dy + np.float32(1e-30))
    for i in range(unsigned(start + 1), unsigned(end)):
        north, east = y[i] - y[start], x[i] - x[start]
        share = min(max((east * dx + north * dy) * per_length, zero), one)
        north, east = north - share * dy, east - share * dx
        best = max(best, int((north * north + east * east) * per_pixel) << 32 | signed(i))
    return best & (2**32 - 1) if best >> 32 else 0
