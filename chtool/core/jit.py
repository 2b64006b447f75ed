"""How kernels are compiled and cached. No other module passes options to Numba.

Kernels never allocate: Python hands them their arrays. That frees them from reference counting
and roughly halves the time to compile them.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import numpy.typing as npt
from numba.core import caching
from numba.core.runtime import rtsys

from chtool.core.cache import cache_folder
from chtool.core.progress import notice

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

#: Casts in kernels. An unsigned index spares the check for a negative one, but a variable that is
#: given both kinds becomes a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (chtool[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(numba.njit(_nrt=False, **_OPTIONS)(function))


def parallel_kernel(function: Function) -> Function:
    """Compile a `prange` loop over workers. Call it through `parallel.launch`."""
    return _cached(numba.njit(parallel=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, as part of them."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def _cached(dispatcher: Any) -> Any:
    folder = cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        dispatcher._cache = _KernelCache(dispatcher.py_func, folder)
    return dispatcher


class _KernelCache(caching.NullCache):
    """Numba's disk cache, made safe against stale callees, rival processes and a full disk.

    Numba notices edits to a kernel's own file only, so the folder is named after the sources of
    everything that file imports. Each signature gets a folder of its own, so that two processes
    never compete for one file name with different code.
    """

    def __init__(self, function: Callable[..., Any], root: Path) -> None:
        self._function = function
        self._root = root

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with a cached file, compiling mends it
            # The public method first imports all of Numba's compiler, which loading never uses.
            rtsys.initialize(context)
            if loaded := self._files(signature)._load_overload(signature, context):
                return loaded
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            files = self._files(signature)
            files.flush()
            files.save_overload(signature, compiled)

    def _files(self, signature: Any) -> Any:
        types = tuple(getattr(signature, "args", signature))
        key = f"{_sources_digest(self._function.__module__)} {types} {_environment()}"
        folder = self._root / "kernels" / hashlib.sha256(key.encode()).hexdigest()[:20]
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, os.fspath(folder)
        try:
            return caching.FunctionCache(self._function)
        finally:
            numba.config.CACHE_DIR = usual


@cache
def _environment() -> str:
    from llvmlite.binding import get_host_cpu_name

    processor = numba.config.CPU_NAME or get_host_cpu_name()
    return f"{numba.__version__} {processor} {numba.config.BOUNDSCHECK}"


@cache
def _sources_digest(module: str) -> str:
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = [_sources_digest(name.decode()) for name in _IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()


@cache
def _announce() -> None:
    notice("Compiling this command's kernels for this machine. Its later runs skip this.")
