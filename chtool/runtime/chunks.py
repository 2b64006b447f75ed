"""Work for steps. `prange` splits statically, so workers take chunks as they go.

Each starts on a share of its own, which its cache still holds from the step before and which lies
far from what the others write. Then it helps with theirs.
"""

from typing import NamedTuple

import numpy as np

from chtool.runtime.intrinsics import atomic_add
from chtool.runtime.jit import Array, inline, unsigned

_NEXT, _STOP, _LINE = 0, 1, 16


class Chunks(NamedTuple):
    """Items in chunks of `2**shift`. Good for one kernel call."""

    shares: Array  # int64[workers * _LINE]: of each, the first item not yet taken, and the stop
    shift: int


def chunks(stop: int, workers: int, start: int = 0) -> Chunks:
    """Chunks small enough to balance the load, and large enough that taking one costs nothing."""
    shift = min(max(((stop - start) // (32 * workers)).bit_length() - 1, 0), 10)
    size = ((stop - start) // workers >> shift) + 1 << shift
    shares = np.empty(workers * _LINE, np.int64)
    for worker in range(workers):
        shares[worker * _LINE + _NEXT] = start + worker * size
        shares[worker * _LINE + _STOP] = min(start + (worker + 1) * size, stop)
    return Chunks(shares, shift)


@inline
def take(work: Chunks, worker: int) -> tuple[int, int]:
    """The start and stop of the next chunk, which is empty once all are taken."""
    for other in range(0, len(work.shares), _LINE):
        share = (worker * _LINE + other) % len(work.shares)
        stop = work.shares[share + _STOP]
        if work.shares[share + _NEXT] < stop:
            start = atomic_add(work.shares, share + _NEXT, 1 << work.shift)
            if start < stop:
                return unsigned(start), unsigned(min(start + (1 << work.shift), stop))
    return unsigned(0), unsigned(0)
