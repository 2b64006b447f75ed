"""Work for steps. `prange` splits statically, so workers take chunks as they go."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.intrinsics import atomic_add
from chtool.runtime.jit import Array, inline, unsigned


class Chunks(NamedTuple):
    """The items from `start` up to `stop`, in chunks of `2**shift`. Good for one kernel call."""

    cursor: Array  # int64[1], the first item that no worker has taken
    stop: int
    shift: int


def chunks(stop: int, workers: int, start: int = 0) -> Chunks:
    """Chunks small enough to balance the load, and large enough that taking one costs nothing."""
    shift = min(max(((stop - start) // (16 * workers)).bit_length() - 1, 0), 10)
    return Chunks(np.full(1, start, np.int64), stop, shift)


@inline
def take(work: Chunks) -> tuple[int, int]:
    """The start and stop of the next chunk, which is empty once all are taken."""
    start = atomic_add(work.cursor, 0, 1 << work.shift)
    return unsigned(start), unsigned(min(start + (1 << work.shift), work.stop))
