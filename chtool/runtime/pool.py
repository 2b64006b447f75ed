"""Large scratch arrays that are used again, so that a small job does not pay for making them."""

import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from chtool.runtime.jit import Array

Item = TypeVar("Item")

_IDLE_BYTES = 2**27
_SPARE_DRAFTS = 2


def aligned_empty(shape: tuple[int, int], dtype: Any) -> Array:
    """An array that starts on a cache line."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


class Pool(Generic[Item]):
    """Lends each thread an item of its own. It takes no lock, so a fork cannot leave one held."""

    def __init__(self, make: Callable[[], Item], bytes_each: int) -> None:
        self._make = make
        self.bytes_each = bytes_each
        self._idle: list[Item] = []

    def borrow(self) -> "_Loan[Item]":
        try:
            return _Loan(self._idle.pop(), self._idle)
        except IndexError:
            return _Loan(self._make(), self._idle)

    def trim(self, at_least: int = 0) -> None:
        """After a job: let go of the idle items that are too large to hold for good."""
        del self._idle[max(_IDLE_BYTES // max(self.bytes_each, 1), at_least) :]


class _Loan(Generic[Item]):
    __slots__ = ("_idle", "_item")

    def __init__(self, item: Item, idle: list[Item]) -> None:
        self._item, self._idle = item, idle

    def __enter__(self) -> Item:
        return self._item

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is None:  # which may have left it in any state
            self._idle.append(self._item)


class RecycledCopies:
    """Copies of one array, for changing a few entries in each.

    When nothing refers to a draft any more, it comes back. Undoing its few changes then gives the
    next draft at a fraction of the cost of a copy.
    """

    def __init__(self, original: Array) -> None:
        self._original = original
        self._spare: list[tuple[Array, list[Array]]] = []

    def new(self) -> tuple[Array, list[Array]]:
        """A copy, and a list to which the caller must add the flat indices that it changes."""
        try:
            memory, changes = self._spare.pop()
            for changed in changes:
                memory[changed] = self._original.reshape(-1)[changed]
        except IndexError:
            memory = self._original.flatten()
        # An array that wraps a buffer is kept alive by every view that is cut from it.
        draft, changes = np.frombuffer(memory.data, memory.dtype), []
        weakref.finalize(draft, self._take_back, memory, changes).atexit = False
        return draft.reshape(self._original.shape), changes

    def _take_back(self, memory: Array, changes: list[Array]) -> None:
        if changes and len(self._spare) < _SPARE_DRAFTS:  # none: the caller was interrupted
            self._spare.append((memory, changes))
