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

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

#: Casts in kernels. An unsigned index spares the check for a negative one, but a variable that is
#: given both kinds becomes a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cached(numba.njit(_nrt=False, **_OPTIONS)(function))


def parallel_kernel(function: Function) -> Function:
    """Compile a `prange` loop over workers. Call it through `parallel.launch`."""
    return cached(numba.njit(parallel=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, as part of them."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
