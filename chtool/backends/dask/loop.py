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
    """Run an asynchronous generator on a thread of its own, and yield its items.

    The generator runs at most one item ahead. The event loop, and so Dask's heartbeats, go on
    while the caller works.
    """
    loop = asyncio.new_event_loop()
    taken = asyncio.Semaphore(0)
    queue: SimpleQueue[Item | None] = SimpleQueue()  # None marks the end

    async def produce() -> None:
        async with aclosing(items):
            async for item in items:
                queue.put(item)
                await taken.acquire()

    def run_loop() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(asyncio.wait([task]))

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_is_from_another_thread)
    task = loop.create_task(produce())
    task.add_done_callback(lambda _: queue.put(None))
    thread = threading.Thread(target=run_loop, name=_THREAD, daemon=True)
    thread.start()
    try:
        while (item := queue.get()) is not None:
            loop.call_soon_threadsafe(taken.release)
            yield item
        task.result()
    finally:
        with suppress(RuntimeError):  # the loop has already closed
            loop.call_soon_threadsafe(task.cancel)
        # An abandoned iterator is closed by the garbage collector, on any thread and at any time.
        if thread is not threading.current_thread() and not sys.is_finalizing():
            thread.join()


def _is_from_another_thread(record: logging.LogRecord) -> bool:
    """Filter out what Dask logs on this loop: it is recovered from, or raised as an `Error`."""
    return record.threadName != _THREAD
