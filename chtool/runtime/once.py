"""Things that are made on demand: once, however many threads ask at the same time."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_locks: dict[Hashable, threading.RLock] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_locks.clear)  # their holders stayed in the parent


@contextmanager
def lock_for(owner: object, what: Hashable) -> Iterator[None]:
    """One thread at a time makes this for its owner. It must first check that none has."""
    key = id(owner), what
    while True:
        with (lock := _locks.setdefault(key, threading.RLock())):
            if _locks.get(key) is lock:  # else it was dropped while this thread waited
                try:
                    yield
                finally:
                    _locks.pop(key, None)
                return


class made_once(Generic[Value]):
    """As `functools.cached_property`, which lets racing threads each make the value."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        name = self._make.__name__
        with lock_for(owner, name):
            if name not in vars(owner):
                vars(owner)[name] = self._make(owner)
        return vars(owner)[name]


class OnceCache:
    """Values by name, for those who may not import what makes them."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}

    def get(self, name: Hashable, make: Callable[[], Value]) -> Value:
        if name not in self._values:
            with lock_for(self, name):
                if name not in self._values:
                    self._values[name] = make()
        return self._values[name]


class Favourites:
    """Keeps the few values that would cost most to make again (Young's Greedy-Dual).

    A use renews a value's credit of its size. Dropping one takes its credit from all the others,
    so a large value outlasts many small ones, but not for ever.
    """

    def __init__(self, room: int) -> None:
        self._room = room
        self._spent = 0
        self._kept: dict[Hashable, tuple[int, Any]] = {}

    def get(self, key: Hashable, make: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        with lock_for(self, ("value", key)):
            kept = self._kept.get(key)
            value = make() if kept is None else kept[1]
            with lock_for(self, "room"):
                if key not in self._kept and len(self._kept) == self._room:
                    least = min(self._kept, key=lambda other: self._kept[other][0])
                    self._spent = self._kept.pop(least)[0]
                self._kept[key] = self._spent + size(value), value
        return value
