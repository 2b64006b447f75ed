"""Moving the finished parts of a large build out of memory, into temporary files that are mapped.

The system then keeps them in memory only while it has room. A file has no name, and its space is
freed with the last array that is mapped from it.
"""

import mmap
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from chtool.runtime.cache import cache_folder
from chtool.runtime.errors import Error
from chtool.runtime.paging import map_privately

Record = TypeVar("Record")

#: A record with fewer bytes stays in memory.
MIN_BYTES = 2**22

_ALIGNMENT = 64
_WRITE_BYTES = 2**24  # at once, so that Ctrl-C is heeded
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def spilling_beside(output: str) -> Iterator[None]:
    """Put the temporary files beside an output that is a file, and not in the cache folder."""
    path = Path(output).resolve()
    is_file = output != "-" and (path.is_file() or not path.exists())
    token = _folder.set(path.parent if is_file and os.access(path.parent, os.W_OK) else None)
    try:
        yield
    finally:
        _folder.reset(token)


def spill_if(is_large: bool) -> Callable[[Record], Record]:
    """Return `spill` for a large build, and for another a function that changes nothing."""
    return spill if is_large else lambda record: record


def spill(record: Record) -> Record:
    """Return an array, or nested tuples of arrays, as equal ones that are mapped from a file."""
    arrays: list[Any] = []
    _map_arrays(arrays.append, record)
    if sum(array.nbytes for array in arrays) < MIN_BYTES:
        return record
    folder = _folder.get() or cache_folder() or tempfile.gettempdir()
    try:
        memory, starts = _write(arrays, folder)
    except OSError as error:
        raise Error(
            f"cannot write a temporary file in {folder}: {error.strerror or error}. A large "
            "build writes about twice the size of its result there."
        ) from error

    def mapped(array: Any) -> Any:
        return np.frombuffer(memory, array.dtype, array.size, next(starts)).reshape(array.shape)

    return _map_arrays(mapped, record)


def _write(arrays: list[Any], folder: Path | str) -> tuple[mmap.mmap, Iterator[int]]:
    """Write the arrays to a new file. Returns its mapping, and the offset of each."""
    starts = []
    with tempfile.TemporaryFile(prefix=".chtool-", dir=folder) as file:
        for array in arrays:
            starts.append(file.tell())
            data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            for start in range(0, len(data), _WRITE_BYTES):
                file.write(data[start : start + _WRITE_BYTES].data)
            file.write(bytes(-len(data) % _ALIGNMENT))
        file.flush()
        return map_privately(file), iter(starts)


def _map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to each array in nested tuples. A named tuple keeps its class."""
    if isinstance(value, np.ndarray):
        return function(value)
    if not isinstance(value, tuple):
        return value
    members = [_map_arrays(function, member) for member in value]
    return type(value)(*members) if hasattr(value, "_fields") else tuple(members)
