"""Using all cores, from any thread and after any fork.

Builders run rounds of `prange` kernels through `launch`. Searches run batches of kernels that
release the GIL on Python threads, through `map_blocks`, so that callers do not wait for each other.
"""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba

from chtool.runtime.errors import Error

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024
_ARCS_PER_WORKER = 2000
_SPINS = 25_000  # about half a millisecond, which bridges the gap between two kernels

_launching = threading.Lock()  # Numba's own thread pool aborts if two threads enter it
_pool_is_lost = False


def thread_count(threads: int | None) -> int:
    """The number asked for, checked; by default the cores this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    with suppress(TypeError):
        if 1 <= operator.index(threads) <= MAX_THREADS:
            return int(threads)
    raise Error(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}.")


def workers_for(arcs: int, threads: int) -> int:
    """On a small graph, waking threads costs more than they save."""
    return min(threads, arcs // _ARCS_PER_WORKER + 1)


def launch(kernel: Any, workers: int, *args: Any) -> None:
    """Run a parallel kernel whose first argument is its number of workers."""
    if _pool_is_lost:
        kernel.py_func(workers, *args)
        return
    with _launching:
        _start_pool()
        usual, wanted = numba.get_num_threads(), min(workers, numba.config.NUMBA_NUM_THREADS)
        if usual == wanted:
            kernel(workers, *args)
            return
        numba.set_num_threads(wanted)
        try:
            kernel(workers, *args)
        finally:
            numba.set_num_threads(usual)


@cache
def _start_pool() -> None:
    """GNU OpenMP's idle threads spin for a long time, which slows contraction by a fifth when
    another program wants a core too. They are told to sleep sooner."""
    if "GOMP_SPINCOUNT" in os.environ or "OMP_WAIT_POLICY" in os.environ:
        return
    os.environ["GOMP_SPINCOUNT"] = str(_SPINS)
    try:
        numba.get_num_threads()
    finally:
        del os.environ["GOMP_SPINCOUNT"]


def blocks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def map_blocks(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`, on threads. It works only a little ahead, so results do not pile up."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_blocks(function: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    deque(map_blocks(function, items, threads), maxlen=0)


def _after_fork() -> None:
    """GNU OpenMP aborts in the child of a process that used it. There, workers take turns."""
    global _launching, _pool_is_lost
    _launching = threading.Lock()
    with suppress(ValueError):  # no pool has started
        _pool_is_lost = numba.threading_layer() != "workqueue"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
