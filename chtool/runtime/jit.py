"""How kernels are compiled. No other module passes options to Numba.

Kernels never allocate: Python hands them their arrays. That frees them from reference counting
and roughly halves the time to compile them.

Under `NUMBA_DISABLE_JIT=1` the same decorators hand each function to `interpreter`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numba.extending
import numpy as np
import numpy.typing as npt

from chtool.runtime.kernel_cache import cached
from chtool.runtime.numba_patches import skip_redundant_passes, without_literals

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_OFF = bool(numba.config.DISABLE_JIT)
if JIT_IS_OFF:
    from chtool.runtime import interpreter, python_intrinsics

#: Casts in kernels. An unsigned index spares the check for a negative one, but a variable that is
#: given both a signed and an unsigned value becomes a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if JIT_IS_OFF:
        return interpreter.kernel(function)
    dispatcher = numba.njit(_nrt=False, **_OPTIONS)(function)
    return cached(skip_redundant_passes(without_literals(dispatcher), only_linked=False))


def parallel_kernel(function: Function) -> Function:
    """Compile a function with a `prange` loop. The only one is in `rounds`."""
    if JIT_IS_OFF:
        return interpreter.kernel(function)
    return cached(numba.njit(parallel=True, **_OPTIONS)(function))


def callee(function: Function, *, inlined: bool = False) -> Function:
    """Compile a function that only kernels call, and that is too long to copy into each."""
    if JIT_IS_OFF:
        return interpreter.callee(function)
    decorate = numba.njit(_nrt=False, forceinline=inlined, no_cpython_wrapper=True, **_OPTIONS)
    return skip_redundant_passes(without_literals(decorate(function)), only_linked=True)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, as part of them."""
    return callee(function, inlined=True)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Define a Numba intrinsic. With the JIT off, return its twin from `python_intrinsics`."""
    if JIT_IS_OFF:
        return getattr(python_intrinsics, definition.__name__)
    return numba.extending.intrinsic(definition)


def entry_of(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """Return a kernel's entry point for arguments of these types. It does not check them again.

    Finding the types of nested tuples takes Numba longer than many a search.
    """
    if JIT_IS_OFF:
        return dispatcher
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))
