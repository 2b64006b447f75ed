"""A hash table that is emptied in constant time: a slot counts only if it has the present stamp."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, signed, unsigned

_KEY, _STAMP, _VALUE = range(3)  # the columns of `StampedTable.slots`
_HASH_MULTIPLIER = 0x61C8864680B583EB  # of Fibonacci hashing


class StampedTable(NamedTuple):
    """Maps int64 keys to values that are not negative, with linear probing."""

    slots: Array  # int64[2 * capacity, 3]
    stamp: Array  # int64[1]


def new_stamped_table(capacity: int) -> StampedTable:
    """Make a table for up to `capacity` keys, which is a power of two."""
    return StampedTable(np.zeros((2 * capacity, 3), np.int64), np.ones(1, np.int64))


@inline
def clear(table: StampedTable) -> None:
    table.stamp[0] += 1


@inline
def lookup(table: StampedTable, key: int) -> int:
    """Return the value of a key, or -1."""
    slot = _find_slot(table, key)
    return table.slots[slot, _VALUE] if table.slots[slot, _STAMP] == table.stamp[0] else -1


@inline
def store(table: StampedTable, key: int, value: int) -> None:
    slot = _find_slot(table, key)
    table.slots[slot, _KEY] = key
    table.slots[slot, _STAMP] = table.stamp[0]
    table.slots[slot, _VALUE] = value


@inline
def _find_slot(table: StampedTable, key: int) -> int:
    """Return the slot that holds a key, or the empty slot where it would go."""
    mask = len(table.slots) - 1
    slot = signed((unsigned(key) * unsigned(_HASH_MULTIPLIER)) >> unsigned(32)) & mask
    while table.slots[slot, _STAMP] == table.stamp[0] and table.slots[slot, _KEY] != key:
        slot = (slot + 1) & mask
    return slot
