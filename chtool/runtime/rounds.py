"""Running one function on all cores at once, as a step of a builder's round.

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

from chtool.runtime.jit import JIT_IS_OFF, callee, kernel, parallel_kernel

_SPIN_COUNT = 25_000  # about half a millisecond, which bridges the gap between two steps
_INT64 = ir.IntType(64)
#: `void thunk(closure, worker)` calls a step with the arguments that are stored at `closure`.
_THUNK = ir.FunctionType(ir.VoidType(), [_INT64, _INT64])

_launching = threading.Lock()  # Numba's own thread pool aborts if two threads enter it
_pool_is_lost = False  # in the child of a fork


def step(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function for `launch`. Its first parameter is the number of its worker."""
    body = callee(function)

    def on_all(workers: int, in_parallel: bool, *arguments: Any) -> None:
        thunk, closure = _bind(body, arguments)
        if in_parallel:
            _call_in_parallel(workers, thunk, closure)
        else:
            for worker in range(workers):
                _call(thunk, closure, worker)

    def in_turn(workers: int, in_parallel: bool, *arguments: Any) -> None:
        for worker in range(workers):
            body(worker, *arguments)

    on_all.__qualname__ = on_all.__name__ = f"{function.__name__}_on_all"
    return kernel(in_turn if JIT_IS_OFF else on_all)


def launch(compiled_step: Any, workers: int, *arguments: Any) -> None:
    """Run a `step` once for each worker, and wait for all."""
    _start_pool()  # a step's cached code refers to the pool, even if it runs on one thread
    in_parallel = workers > 1 and not _pool_is_lost
    if not in_parallel:
        compiled_step(workers, in_parallel, *arguments)
        return
    with _launching:
        previous = numba.get_num_threads()
        wanted = min(workers, numba.config.NUMBA_NUM_THREADS)
        if previous == wanted:
            compiled_step(workers, in_parallel, *arguments)
            return
        numba.set_num_threads(wanted)
        try:
            compiled_step(workers, in_parallel, *arguments)
        finally:
            numba.set_num_threads(previous)


@intrinsic
def _bind(typing_context: Any, function: Any, arguments: Any) -> Any:
    """Return the addresses of a `_THUNK` for the function, and of its arguments on the stack."""
    call = typing_context.resolve_function_type(function, (types.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        closure = cgutils.alloca_once_value(builder, args[1])
        compiled = function.dispatcher.overloads[call.args]
        context.add_linking_libs([compiled.library])

        thunk = ir.Function(builder.module, _THUNK, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        closure_address, worker = thunk.args
        body = ir.IRBuilder(thunk.append_basic_block())
        stored = body.load(body.inttoptr(closure_address, closure.type))
        values = [worker, *cgutils.unpack_tuple(body, stored)]
        context.call_internal_no_propagate(body, compiled.fndesc, call, values)
        body.ret_void()

        addresses = [builder.ptrtoint(pointer, _INT64) for pointer in (thunk, closure)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(function, arguments), generate


@intrinsic
def _call(typing_context: Any, thunk: Any, closure: Any, worker: Any) -> Any:
    """Run a step for one worker, given the two addresses from `_bind`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], _THUNK.as_pointer()), args[1:])

    return types.void(types.int64, types.int64, types.int64), generate


@parallel_kernel
def _call_in_parallel(workers: int, thunk: int, closure: int) -> None:
    for worker in prange(workers):
        _call(thunk, closure, worker)


@cache
def _start_pool() -> None:
    """Start Numba's thread pool, and tell its idle threads to sleep sooner.

    Those of GNU OpenMP spin for a long time, which slows contraction by a fifth when another
    program wants a core too.
    """
    with _launching, ExitStack() as cleanup:
        if "GOMP_SPINCOUNT" not in os.environ and "OMP_WAIT_POLICY" not in os.environ:
            os.environ["GOMP_SPINCOUNT"] = str(_SPIN_COUNT)
            cleanup.callback(os.environ.pop, "GOMP_SPINCOUNT")
        numba.get_num_threads()


def _after_fork() -> None:
    """Have workers take turns in the child of a process that used GNU OpenMP, or it aborts."""
    global _launching, _pool_is_lost
    _launching = threading.Lock()
    with suppress(ValueError):  # no pool has started
        _pool_is_lost = numba.threading_layer() != "workqueue"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
