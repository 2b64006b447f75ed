"""Compiled kernels on disk: a file for each, named after all that its machine code depends on.

Numba's own cache misses edits to callees, and is void after a reinstall of the same code. This one
takes its place through private parts of Numba. Whatever goes wrong with those, or with a file, the
kernel is simply compiled.
"""

import hashlib
import os
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba

from chtool.runtime.cache import cache_folder, is_trusted, on_first_miss, readable_folders
from chtool.runtime.fingerprint import fingerprint
from chtool.runtime.interrupts import temporary
from chtool.runtime.progress import notice

_SUBFOLDER = "kernels"
_CHECKSUM_BYTES = 4


def cached(dispatcher: Any) -> Any:
    """Give a Numba dispatcher this cache, and return the dispatcher."""
    with suppress(Exception):
        if readable_folders():
            dispatcher._cache = _KernelCache(dispatcher)
    return dispatcher


class _KernelCache:
    """Loads and saves one kernel. All other calls go to the null cache that it replaces."""

    def __init__(self, dispatcher: Any) -> None:
        self._replaced = dispatcher._cache
        self._dispatcher = dispatcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """Return the compiled kernel for a signature, or None if Numba has to compile it."""
        for folder in readable_folders():
            with suppress(Exception):
                from numba.core.compiler import CompileResult
                from numba.core.runtime import rtsys

                signature, context = arguments
                data = _read(folder / _SUBFOLDER / self._file_name(signature))
                if data is not None:
                    # Numba itself would first import all of its compiler, which loading never uses.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(data))
        _announce_first_miss()
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        """Store a kernel that was just compiled, if any folder can be written."""
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            if (folder := cache_folder()) is not None:
                _write(folder / _SUBFOLDER / self._file_name(signature), dumps(compiled._reduce()))

    def _file_name(self, signature: Any) -> str:
        dispatcher = self._dispatcher
        key = (
            fingerprint(dispatcher.py_func),
            dispatcher.targetoptions,
            [_describe_type(argument) for argument in getattr(signature, "args", signature)],
            dispatcher.targetctx.codegen().magic_tuple(),  # the processor and its features
            (sys.version_info[:2], numba.__version__, llvmlite.__version__),
            numba.config.BOUNDSCHECK,
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return f"{dispatcher.py_func.__name__}-{digest[:24]}"


def _describe_type(numba_type: Any) -> str:
    """Describe an argument's type. Numba's own name for a named tuple leaves out its fields."""
    if not hasattr(numba_type, "fields"):
        return str(numba_type)
    members = [_describe_type(member) for member in numba_type]
    return f"{numba_type.instance_class}{numba_type.fields}{members}"


def _read(path: Path) -> bytes | None:
    """Return the data that `_write` stored, or None if the file is damaged or is not trusted."""
    with path.open("rb") as file:
        if not is_trusted(os.fstat(file.fileno())):
            return None
        checksum = file.read(_CHECKSUM_BYTES)
        data = file.read()
    return data if checksum == _checksum(data) else None


def _write(path: Path, data: bytes) -> None:
    """Store data after its checksum. No other process sees the file until it is whole."""
    path.parent.mkdir(exist_ok=True)
    with temporary(path.with_suffix(f".{os.urandom(4).hex()}")) as partial:
        partial.write_bytes(_checksum(data) + data)
        partial.replace(path)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


@cache
def _announce_first_miss() -> None:
    notice("Compiling this command's kernels for this machine. Its later runs skip this.")
    for action in on_first_miss:
        with suppress(OSError):
            action()
