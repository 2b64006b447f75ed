"""Using all cores, from any thread and after any fork.

Searches run batches of kernels that release the GIL on Python threads, so that callers do not wait
for each other. Builders use `rounds`.
"""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from chtool.runtime.errors import Error

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024
_ARCS_PER_WORKER = 2000


def thread_count(threads: int | None) -> int:
    """Check and return the number of threads. None means the cores that this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    with suppress(TypeError):
        if 1 <= operator.index(threads) <= MAX_THREADS:
            return int(threads)
    raise Error(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}.")


def workers_for(arcs: int, threads: int) -> int:
    """Return how many threads to use on a graph. On a small one, waking them does not pay."""
    return min(threads, arcs // _ARCS_PER_WORKER + 1)


def blocks(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of `size` items. The last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def map_blocks(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order, computed on threads.

    The threads work only a little ahead of the caller, so results do not pile up.
    """
    items = list(items)
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        running: deque[Future[Result]] = deque()
        for item in items:
            try:
                running.append(pool.submit(function, item))
            except RuntimeError as error:
                raise Error(f"{error}. Allow more memory or threads, or use one thread.") from error
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def at_once(functions: Sequence[Callable[[], Any]], threads: int) -> list[Any]:
    """Call functions that do not depend on each other, on threads. Returns their results."""
    results: list[Any] = [None] * len(functions)

    def call(number: int) -> None:
        results[number] = functions[number]()

    for_blocks(call, range(len(functions)), threads)
    return results


def for_blocks(function: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Call `function` on each item, on threads and in any order. Raise the first error, if any.

    The calling thread works too. Each thread takes its next item itself, so none waits for one.
    """
    waiting = deque(items)
    errors: list[BaseException] = []

    def work() -> None:
        try:
            while waiting and not errors:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                function(item)
        except BaseException as error:
            errors.append(error)

    helpers = []
    with suppress(RuntimeError):  # under a cap, the system may have no more threads to give
        for _ in range(min(threads, len(waiting)) - 1):
            helper = threading.Thread(target=copy_context().run, args=(work,))
            helper.start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
