"""Keeping little in memory when little is used.

A single query needs a few blocks from all over an index. Read-ahead would fetch megabytes around
each of them, so it is off for a large file until some work goes through the whole.
"""

import ctypes
import errno
import mmap
import sys
from contextlib import suppress
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from chtool.runtime.memory import out_of_memory

LARGE_FILE_BYTES = 2**26

# Without this Linux refuses a private mapping that is larger than memory.
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


def map_privately(file: IO[bytes]) -> mmap.mmap:
    """Map a file so that writes stay in this process. Kernels then see ordinary arrays."""
    try:
        if not _NO_RESERVE:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        return mmap.mmap(file.fileno(), 0, flags=mmap.MAP_PRIVATE | _NO_RESERVE)
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise out_of_memory() from error
        raise


def read_ahead(array: Any, on: bool) -> None:
    """Turn read-ahead on or off for the whole file that an array is mapped from, if large."""
    mapping = _mapping_of(array)
    if mapping is not None and len(mapping) > LARGE_FILE_BYTES:
        with suppress(AttributeError, OSError):  # not on Windows
            mapping.madvise(mmap.MADV_NORMAL if on else mmap.MADV_RANDOM)


def _mapping_of(array: Any) -> mmap.mmap | None:
    """Return the memory map that holds an array's data, if one does."""
    owner = array
    if isinstance(array, tuple):  # a packed array, whose first field is its data
        owner = next(iter(array))
    while owner is not None and not isinstance(owner, mmap.mmap):
        owner = owner.obj if isinstance(owner, memoryview) else getattr(owner, "base", None)
    return owner


def sparse_zeros(count: int, dtype: Any) -> npt.NDArray[Any]:
    """Return zeros that take memory only where they are written. NumPy would ask for 2 MB pages."""
    size = count * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, size + 1, access=mmap.ACCESS_COPY), dtype, count)


def dense_memory(size: int) -> mmap.mmap:
    """Return `size` bytes, in 2 MB pages if possible, which spare a search page table walks."""
    memory = mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


def return_free_memory() -> None:
    """Give freed memory back to the system.

    glibc keeps what many small arrays have freed, and a large array cannot use those gaps.
    """
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
