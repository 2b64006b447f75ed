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
    """Hold the lock on one part of an object. The lock exists only while it is in use.

    Objects thus need no locks of their own, which a fork could leave held.
    """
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
    """Like `functools.cached_property`, but threads that race do not each make the value."""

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
    """Values by key, each made on first use.

    A `Router` has one, so that each job can keep its tables there without the router importing it.
    """

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the value for this key. If there is none yet, one thread calls `make`."""
        if key not in self._values:
            with lock_for(self, key):
                if key not in self._values:
                    self._values[key] = make()
        return self._values[key]
