"""Telling the system how a memory-mapped file will be read.

A single query needs a few blocks from all over an index. Read-ahead would fetch megabytes around
each of them, so it is off for a large file until some work goes through the whole.
"""

import mmap
from contextlib import suppress
from typing import Any

LARGE_FILE_BYTES = 2**26


def read_ahead(array: Any, on: bool) -> None:
    """For the whole file that an array is mapped from, if it is."""
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    if array is not None and len(array) > LARGE_FILE_BYTES:
        with suppress(AttributeError, OSError):  # not on Windows
            array.madvise(mmap.MADV_NORMAL if on else mmap.MADV_RANDOM)
