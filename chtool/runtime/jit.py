"""How kernels are compiled. No other module passes options to Numba.

Kernels never allocate: Python hands them their arrays. That frees them from reference counting
and roughly halves the time to compile them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
import numpy.typing as npt

from chtool.runtime.kernel_cache import cached
from chtool.runtime.numba_patches import lean, without_literals

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

#: Casts in kernels. An unsigned index spares the check for a negative one, but a variable that is
#: given both kinds becomes a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(_nrt=False, **_OPTIONS)(function)
    return cached(lean(without_literals(compiled), only_linked=False))


def parallel_kernel(function: Function) -> Function:
    """Compile a `prange` loop. There is only the one in `parallel`."""
    return cached(numba.njit(parallel=True, **_OPTIONS)(function))


def callee(function: Function, *, inlined: bool = False) -> Function:
    """Compile a function that only kernels call, and that is too long to copy into each."""
    compiled = numba.njit(_nrt=False, forceinline=inlined, no_cpython_wrapper=True, **_OPTIONS)(
        function
    )
    return lean(without_literals(compiled), only_linked=True)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, as part of them."""
    return callee(function, inlined=True)


def entry_of(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's code for arguments of these types, which it then takes on trust.

    Finding the types of nested tuples takes Numba longer than many a search.
    """
    if numba.config.DISABLE_JIT:
        return dispatcher
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))
