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

from chtool.runtime.cache import cache_folder, on_first_miss
from chtool.runtime.fingerprint import fingerprint
from chtool.runtime.interrupts import temporary
from chtool.runtime.progress import notice


def cached(dispatcher: Any) -> Any:
    with suppress(Exception):
        if (folder := cache_folder()) is not None:
            dispatcher._cache = _KernelCache(dispatcher, folder / "kernels")
    return dispatcher


class _KernelCache:
    """It leaves to the cache that it replaces, which does nothing, all but loading and saving."""

    def __init__(self, dispatcher: Any, folder: Path) -> None:
        self._replaced = dispatcher._cache
        self._dispatcher = dispatcher
        self._folder = folder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            signature, context = arguments
            data = self._file(signature).read_bytes()
            if data[:4] == _checksum(data[4:]):
                # Numba itself would first import all of its compiler, which loading never uses.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(data[4:]))
        _announce()
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            data, file = dumps(compiled._reduce()), self._file(signature)
            self._folder.mkdir(exist_ok=True)
            with temporary(file.with_suffix(f".{os.urandom(4).hex()}")) as partial:
                partial.write_bytes(_checksum(data) + data)
                partial.replace(file)

    def _file(self, signature: Any) -> Path:
        dispatcher = self._dispatcher
        key = (
            fingerprint(dispatcher.py_func),
            dispatcher.targetoptions,
            [_spelt_out(kind) for kind in getattr(signature, "args", signature)],
            dispatcher.targetctx.codegen().magic_tuple(),  # the processor and its features
            (sys.version_info[:2], numba.__version__, llvmlite.__version__),
            numba.config.BOUNDSCHECK,
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return self._folder / f"{dispatcher.py_func.__name__}-{digest[:24]}"


def _spelt_out(kind: Any) -> str:
    """An argument's type. Numba's own name for a named tuple leaves out its fields."""
    if not hasattr(kind, "fields"):
        return str(kind)
    return f"{kind.instance_class}{kind.fields}{[_spelt_out(part) for part in kind]}"


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


@cache
def _announce() -> None:
    notice("Compiling this command's kernels for this machine. Its later runs skip this.")
    for action in on_first_miss:
        with suppress(OSError):
            action()
