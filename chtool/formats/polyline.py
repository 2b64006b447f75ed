"""Google's encoded polyline format, and Douglas-Peucker simplification for a route's overview.

A polyline lists each coordinate, rounded, as its difference from that of the point before. The
difference is zigzag-encoded, which moves its sign to the lowest bit, and is cut into chunks of five
bits, lowest first. Each chunk becomes one character.
"""

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, signed, unsigned

_CHUNK_BITS = 5
_CHUNK_MASK = 0b11111
_CONTINUES = 0b100000  # set in every chunk of a number but the last
_ASCII_OFFSET = 63  # added to a chunk to make it printable
_MAX_CHUNKS = 7  # in one number

_OVERVIEW_PIXELS = 1000  # across a line's extent; a detail smaller than one pixel is left out
_INDEX_BITS = 32  # the lower part of a key in `_furthest`
_INDEX_MASK = 2**_INDEX_BITS - 1


def encode(degrees: Array, digits: int) -> str:
    """Encode (lat, lon) rows, rounded to `digits` decimals."""
    text = np.empty(2 * _MAX_CHUNKS * len(degrees), np.uint8)
    size = _encode(degrees, 10.0**digits, text)
    return text[:size].tobytes().decode()


def decode(text: str, digits: int) -> Array:
    """Return the (lat, lon) rows of a polyline with `digits` decimals, or raise ValueError."""
    chunks = np.frombuffer(text.encode("ascii"), np.uint8).astype(np.int64) - _ASCII_OFFSET
    ends = np.flatnonzero(chunks < _CONTINUES) + 1  # of each number
    sizes = np.diff(ends, prepend=0)
    has_whole_points = len(ends) > 0 and len(ends) % 2 == 0 and ends[-1] == len(chunks)
    in_range = (chunks >= 0) & (chunks <= (_CONTINUES | _CHUNK_MASK))
    if not has_whole_points or sizes.max() > _MAX_CHUNKS or not in_range.all():
        raise ValueError("not a polyline")
    starts = ends - sizes
    position_in_number = np.arange(len(chunks)) - starts.repeat(sizes)
    bits = (chunks & _CHUNK_MASK) << (_CHUNK_BITS * position_in_number)
    zigzag = np.add.reduceat(bits, starts)
    differences = (zigzag >> 1) ^ -(zigzag & 1)
    return differences.reshape(-1, 2).cumsum(axis=0) / 10**digits


def simplify(degrees: Array) -> Array:
    """Simplify a line of (lat, lon) rows by Douglas and Peucker's method, and return the rows kept.

    The tolerance is one pixel: the greatest offset from the first point, over _OVERVIEW_PIXELS.
    """
    projected = np.empty((2, len(degrees)), np.float32)
    stack = np.empty(len(degrees), np.int64)
    kept = np.empty(degrees.shape)
    count = _douglas_peucker(degrees, projected, stack, kept)
    return kept[:count]


@kernel
def _encode(degrees: Array, scale: float, text: Array) -> int:
    """Write the polyline's characters to `text`, and return their number."""
    size = 0
    for i in range(len(degrees)):
        for axis in range(2):
            current = round(degrees[i, axis] * scale)
            previous = round(degrees[i - 1, axis] * scale) if i else 0
            difference = current - previous
            zigzag = (difference << 1) ^ (difference >> 63)
            while zigzag >= _CONTINUES:
                text[size] = (zigzag & _CHUNK_MASK) + _CONTINUES + _ASCII_OFFSET
                size += 1
                zigzag >>= _CHUNK_BITS
            text[size] = zigzag + _ASCII_OFFSET
            size += 1
    return size


@kernel
def _douglas_peucker(degrees: Array, projected: Array, stack: Array, kept: Array) -> int:
    """Write the points that stay to `kept`, and return their number.

    The chord being tested runs from the last point kept to the point on top of the stack. If a
    point between them is a pixel or more away, the furthest is pushed. If not, the top is kept.
    """
    y, x = projected[0], projected[1]
    lon_scale = np.cos(np.radians(degrees[0, 0]))
    extent = np.float32(1e-9)
    for i in range(len(degrees)):
        y[i] = degrees[i, 0] - degrees[0, 0]
        x[i] = (degrees[i, 1] - degrees[0, 1]) * lon_scale
        extent = max(extent, abs(y[i]), abs(x[i]))
    squared_scale = np.float32((_OVERVIEW_PIXELS / extent) ** 2)

    kept[0, 0], kept[0, 1] = degrees[0, 0], degrees[0, 1]
    count = 1
    start = 0
    stack[0] = len(degrees) - 1
    depth = 1 if len(degrees) > 1 else 0
    while depth:
        end = stack[depth - 1]
        furthest = _furthest(y, x, start, end, squared_scale)
        if furthest:
            stack[depth] = furthest
            depth += 1
        else:
            kept[count, 0], kept[count, 1] = degrees[end, 0], degrees[end, 1]
            count += 1
            start = end
            depth -= 1
    return count


@inline
def _furthest(y: Array, x: Array, start: int, end: int, squared_scale: np.float32) -> int:
    """Return the point furthest from the chord from `start` to `end`, or 0 if within a pixel.

    `squared_scale` converts squared degrees to squared pixels. A point's squared distance and its
    index are packed into one key, so that the loop takes a maximum and has no branch.
    """
    zero, one = np.float32(0), np.float32(1)
    dy = y[end] - y[start]
    dx = x[end] - x[start]
    inverse_squared_length = one / (dx * dx + dy * dy + np.float32(1e-30))
    best_key = 0
    for i in range(unsigned(start + 1), unsigned(end)):
        north = y[i] - y[start]
        east = x[i] - x[start]
        # Measure from the nearest point of the chord, which is this fraction along it.
        fraction = min(max((east * dx + north * dy) * inverse_squared_length, zero), one)
        north = north - fraction * dy
        east = east - fraction * dx
        squared_pixels = int((north * north + east * east) * squared_scale)
        best_key = max(best_key, (squared_pixels << _INDEX_BITS) | signed(i))
    if (best_key >> _INDEX_BITS) == 0:
        return 0
    return best_key & _INDEX_MASK
