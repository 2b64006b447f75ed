"""Repeatable randomness: the same on every machine and with every version of NumPy."""

import numpy as np

from chtool.runtime.jit import Array, inline


def random_words(count: int, seed: int = 0) -> Array:
    """Return `count` pseudo-random uint32 values from the SplitMix64 sequence."""
    start = (seed << 32) + 1
    x = np.arange(start, start + count, dtype=np.uint64)
    x *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    return (x >> np.uint64(32)).astype(np.uint32)


_TABLES = random_words(4 * 256).reshape(4, 256)


@inline
def tabulation_hash(key: int) -> int:
    """Hash a 32-bit key: look up a random word for each byte, and xor them. Tables take 4 KB."""
    return (
        _TABLES[0, key & 255]
        ^ _TABLES[1, (key >> 8) & 255]
        ^ _TABLES[2, (key >> 16) & 255]
        ^ _TABLES[3, (key >> 24) & 255]
    )
