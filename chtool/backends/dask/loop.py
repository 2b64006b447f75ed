"""An event loop in the background, so that ordinary code can iterate over asynchronous code."""

import asyncio
import logging
import sys
import threading
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, suppress
from queue import SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")

_THREAD = "chtool-cluster"
_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core", "asyncio")


def in_background(items: AsyncGenerator[Item, None]) -> Iterator[Item]:
    """Runs at most one item ahead. The loop and its heartbeats go on while the caller works."""
    loop, taken = asyncio.new_event_loop(), asyncio.Semaphore(0)
    handed: SimpleQueue[Item | None] = SimpleQueue()

    async def produce() -> None:
        async with aclosing(items):
            async for item in items:
                handed.put(item)
                await taken.acquire()

    def serve() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(asyncio.wait([task]))

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_is_from_elsewhere)
    task = loop.create_task(produce())
    task.add_done_callback(lambda _: handed.put(None))
    thread = threading.Thread(target=serve, name=_THREAD, daemon=True)
    thread.start()
    try:
        while (item := handed.get()) is not None:
            loop.call_soon_threadsafe(taken.release)
            yield item
        task.result()
    finally:
        with suppress(RuntimeError):  # the loop has already closed
            loop.call_soon_threadsafe(task.cancel)
        # An abandoned iterator is closed by the garbage collector, on any thread and at any time.
        if thread is not threading.current_thread() and not sys.is_finalizing():
            thread.join()


def _is_from_elsewhere(record: logging.LogRecord) -> bool:
    """Whatever Dask logs on this loop is either recovered from or raised as an `Error`."""
    return record.threadName != _THREAD
