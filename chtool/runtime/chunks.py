"""Work stealing for the steps in `rounds`, since `prange` only splits a loop statically.

Each worker first takes chunks from a share of its own, which its cache still holds from the step
before and which lies far from what the others write. Then it takes chunks from the others' shares.
"""

from typing import NamedTuple

import numpy as np

from chtool.runtime.intrinsics import atomic_add
from chtool.runtime.jit import Array, inline, unsigned

# The fields of a share: its first item that is not yet taken, and the end of its items.
_NEXT, _STOP = 0, 1
_STRIDE = 16  # from one share to the next, so that no two are in one cache line

_CHUNKS_PER_WORKER = 32
_MAX_SHIFT = 10


class Chunks(NamedTuple):
    """A range of items, handed out in chunks of `2**shift`. One kernel call uses it up."""

    shares: Array  # int64[workers * _STRIDE]
    shift: int


def chunks(stop: int, workers: int, start: int = 0) -> Chunks:
    """Divide `range(start, stop)` among the workers.

    The chunks are small enough to balance the load, and large enough that taking one costs nothing.
    """
    items_per_worker = (stop - start) // workers
    shift = (items_per_worker // _CHUNKS_PER_WORKER).bit_length() - 1
    shift = min(max(shift, 0), _MAX_SHIFT)
    chunks_per_share = (items_per_worker >> shift) + 1
    share_size = chunks_per_share << shift
    shares = np.empty(workers * _STRIDE, np.int64)
    for worker in range(workers):
        shares[worker * _STRIDE + _NEXT] = start + worker * share_size
        shares[worker * _STRIDE + _STOP] = min(start + (worker + 1) * share_size, stop)
    return Chunks(shares, shift)


@inline
def take(work: Chunks, worker: int) -> tuple[int, int]:
    """Return the start and stop of the worker's next chunk, which is empty once all are taken."""
    chunk_size = 1 << work.shift
    for offset in range(0, len(work.shares), _STRIDE):
        share = (worker * _STRIDE + offset) % len(work.shares)
        stop = work.shares[share + _STOP]
        if work.shares[share + _NEXT] < stop:
            start = atomic_add(work.shares, share + _NEXT, chunk_size)
            if start < stop:  # else another worker has just taken the last chunk
                return unsigned(start), unsigned(min(start + chunk_size, stop))
    return unsigned(0), unsigned(0)
