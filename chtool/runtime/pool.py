"""Large scratch arrays that are used again, so that a small job does not pay for making them."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit

Item = TypeVar("Item")

_IDLE_BYTES = 2**27  # that a pool keeps between jobs
_SPARE_COPIES = 2


def aligned_empty(shape: tuple[int, int], dtype: Any) -> Array:
    """Return an uninitialised array that starts on a cache line."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


class Pool(Generic[Item]):
    """Lends each thread an item of its own. It takes no lock, so a fork cannot leave one held."""

    def __init__(self, make: Callable[[], Item], bytes_each: int, *, keep: int = 0) -> None:
        """`keep` is the number of items that stay between jobs, however large they are."""
        self._make = make
        self.bytes_each = bytes_each
        self._keep = keep
        self._idle: list[Item] = []

    def borrow(self) -> "_Loan[Item]":
        """For a `with` statement, which gets an idle item or a new one, and gives it back."""
        try:
            return _Loan(self._idle.pop(), self._idle)
        except IndexError:
            return _Loan(self._make(), self._idle)

    def trim(self) -> None:
        """Free the idle items that are too much memory to hold between jobs."""
        affordable = _IDLE_BYTES // max(self.bytes_each, 1)
        del self._idle[max(affordable, self._keep) :]


@contextmanager
def workers_using(pools: Sequence[Pool[Any]], wanted: int, what: str) -> Iterator[int]:
    """Yield how many threads can each have an item of every pool, and trim the pools afterwards.

    `what` names the job, for the error that there is no room even for one thread.
    """
    try:
        yield workers_that_fit(wanted, sum(pool.bytes_each for pool in pools), what)
    finally:
        for pool in pools:
            pool.trim()


class _Loan(Generic[Item]):
    __slots__ = ("_idle", "_item")

    def __init__(self, item: Item, idle: list[Item]) -> None:
        self._item, self._idle = item, idle

    def __enter__(self) -> Item:
        return self._item

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is None:  # an error may have left the item in any state
            self._idle.append(self._item)


class RecycledCopies:
    """Copies of one array, in each of which the caller changes a few entries.

    When nothing refers to a copy any more, its memory comes back here. Undoing its few changes then
    gives the next copy at a fraction of the cost of copying the whole array.
    """

    def __init__(self, original: Array) -> None:
        self._original = original
        self._spare: list[tuple[Array, list[Array]]] = []

    def new(self) -> tuple[Array, list[Array]]:
        """Return a copy, and a list to which the caller must add the flat indices it changes."""
        try:
            memory, undo = self._spare.pop()
            for changed in undo:
                memory[changed] = self._original.reshape(-1)[changed]
        except IndexError:
            memory = self._original.flatten()
        # An array that wraps a buffer is kept alive by every view that is cut from it.
        copy = np.frombuffer(memory.data, memory.dtype)
        changes: list[Array] = []
        weakref.finalize(copy, self._take_back, memory, changes).atexit = False
        return copy.reshape(self._original.shape), changes

    def _take_back(self, memory: Array, changes: list[Array]) -> None:
        if changes and len(self._spare) < _SPARE_COPIES:  # none: the caller was interrupted
            self._spare.append((memory, changes))
