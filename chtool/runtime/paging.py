"""Keeping little in memory when little is used.

A single query needs a few blocks from all over an index. Read-ahead would fetch megabytes around
each of them, so it is off for a large file until some work goes through the whole.
"""

import ctypes
import mmap
from contextlib import suppress
from typing import Any

import numpy as np
import numpy.typing as npt

LARGE_FILE_BYTES = 2**26


def read_ahead(array: Any, on: bool) -> None:
    """For the whole file that an array is mapped from, if it is."""
    array = next(iter(array)) if isinstance(array, tuple) else array  # packed
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    if array is not None and len(array) > LARGE_FILE_BYTES:
        with suppress(AttributeError, OSError):  # not on Windows
            array.madvise(mmap.MADV_NORMAL if on else mmap.MADV_RANDOM)


def sparse_zeros(count: int, dtype: Any) -> npt.NDArray[Any]:
    """Zeros that take memory only where they are written. NumPy would ask for 2 MB pages."""
    size = count * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, size + 1, access=mmap.ACCESS_COPY), dtype, count)


def dense_memory(size: int) -> mmap.mmap:
    """In 2 MB pages where those are to be had, which spares a search many page table walks."""
    memory = mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


def return_free_memory() -> None:
    """glibc keeps what many small arrays have freed, and a large one cannot use those gaps."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
