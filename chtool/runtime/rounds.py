"""One function on all cores at once: a step of a builder's round.

There is a single `prange` loop, which is handed the step's address. A loop for each step would have
Numba compile that step three times over, and would triple the time of a first run.
"""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from chtool.runtime.jit import callee, kernel, parallel_kernel

_SPINS = 25_000  # about half a millisecond, which bridges the gap between two steps
_THUNK = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)

_launching = threading.Lock()  # Numba's own thread pool aborts if two threads enter it
_pool_is_lost = False


def step(function: Callable[..., None]) -> Callable[..., None]:
    """For `launch`. Its first argument is the number of its worker."""
    each = callee(function)

    def on_all(workers: int, together: bool, *arguments: Any) -> None:
        address, closure = _bind(each, arguments)
        if together:
            _fan_out(workers, address, closure)
        else:
            for worker in range(workers):
                _call(address, closure, worker)

    def in_turn(workers: int, together: bool, *arguments: Any) -> None:
        for worker in range(workers):
            each(worker, *arguments)

    on_all.__qualname__ = on_all.__name__ = f"{function.__name__}_on_all"
    return in_turn if numba.config.DISABLE_JIT else kernel(on_all)


def launch(each: Any, workers: int, *arguments: Any) -> None:
    """Run a `step` once for each worker, and wait for all."""
    _start_pool()  # a step's cached code refers to it, whether or not that is used
    if workers == 1 or _pool_is_lost:
        each(workers, False, *arguments)
        return
    with _launching:
        usual, wanted = numba.get_num_threads(), min(workers, numba.config.NUMBA_NUM_THREADS)
        if usual == wanted:
            each(workers, True, *arguments)
            return
        numba.set_num_threads(wanted)
        try:
            each(workers, True, *arguments)
        finally:
            numba.set_num_threads(usual)


@intrinsic
def _bind(typing_context: Any, function: Any, arguments: Any) -> Any:
    """The address of a `_THUNK` that calls the function, and that of its arguments on the stack."""
    call = typing_context.resolve_function_type(function, (types.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        closure, word = cgutils.alloca_once_value(builder, args[1]), ir.IntType(64)
        thunk = ir.Function(builder.module, _THUNK, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        inside = ir.IRBuilder(thunk.append_basic_block())
        given = cgutils.unpack_tuple(
            inside, inside.load(inside.inttoptr(thunk.args[0], closure.type))
        )
        compiled = function.dispatcher.overloads[call.args]
        context.add_linking_libs([compiled.library])
        context.call_internal_no_propagate(inside, compiled.fndesc, call, [thunk.args[1], *given])
        inside.ret_void()
        addresses = [builder.ptrtoint(pointer, word) for pointer in (thunk, closure)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(function, arguments), generate


@intrinsic
def _call(typing_context: Any, address: Any, closure: Any, worker: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], _THUNK.as_pointer()), args[1:])

    return types.void(types.int64, types.int64, types.int64), generate


@parallel_kernel
def _fan_out(workers: int, address: int, closure: int) -> None:
    for worker in prange(workers):
        _call(address, closure, worker)


@cache
def _start_pool() -> None:
    """GNU OpenMP's idle threads spin for a long time, which slows contraction by a fifth when
    another program wants a core too. They are told to sleep sooner."""
    with _launching, ExitStack() as cleanup:
        if "GOMP_SPINCOUNT" not in os.environ and "OMP_WAIT_POLICY" not in os.environ:
            os.environ["GOMP_SPINCOUNT"] = str(_SPINS)
            cleanup.callback(os.environ.pop, "GOMP_SPINCOUNT")
        numba.get_num_threads()


def _after_fork() -> None:
    """GNU OpenMP aborts in the child of a process that used it. There, workers take turns."""
    global _launching, _pool_is_lost
    _launching = threading.Lock()
    with suppress(ValueError):  # no pool has started
        _pool_is_lost = numba.threading_layer() != "workqueue"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
