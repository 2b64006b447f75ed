"""The sweep plans that a router keeps."""

from collections.abc import Callable, Hashable, Sized
from typing import Any, NamedTuple, TypeVar

from chtool.runtime.once import lock_for

Plan = TypeVar("Plan", bound=Sized)


class _Entry(NamedTuple):
    priority: int
    plan: Any


class PlanCache:
    """Keeps the few plans that would cost most to make again, by Young's Greedy-Dual rule.

    Each use gives a plan the priority of the last one that was evicted, plus its own size. The
    least priority is evicted first. So a large plan outlasts many small ones, but not for ever.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._evicted_priority = 0
        self._entries: dict[Hashable, _Entry] = {}

    def get(self, key: Hashable, make: Callable[[], Plan]) -> Plan:
        """Return the plan for this key. If it is not kept, one thread calls `make`."""
        with lock_for(self, ("plan", key)):
            entry = self._entries.get(key)
            plan = make() if entry is None else entry.plan
            with lock_for(self, "entries"):
                if key not in self._entries and len(self._entries) == self._capacity:
                    least = min(self._entries, key=lambda other: self._entries[other].priority)
                    self._evicted_priority = self._entries.pop(least).priority
                self._entries[key] = _Entry(self._evicted_priority + len(plan), plan)
        return plan
