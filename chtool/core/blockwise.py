"""NumPy on large arrays, block by block: on all cores, and with temporaries that fit the cache."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks

BLOCK = 2**16


def blockwise(function: Callable[[slice], Any], count: int, dtype: Any, threads: int = 1) -> Array:
    """Return an array of `count` entries, of which `function` gives any slice."""
    out = np.empty(count, dtype)

    def fill(block: slice) -> None:
        out[block] = function(block)

    for_blocks(fill, blocks(count, BLOCK), threads)
    return out


def gather(values: Array, index: Array, threads: int = 1) -> Array:
    """Return `values[index]`. NumPy itself would first widen the whole index to 64 bits."""
    return blockwise(lambda block: values.take(index[block]), len(index), values.dtype, threads)
