"""The names of the roads that waypoints are on, read from the packed arrays as they are needed."""

from functools import lru_cache

import numpy as np

from chtool.core.packed import Integers
from chtool.roads.network import Roads
from chtool.roads.segments import segments_at
from chtool.runtime.jit import Array, entry_point, kernel, signed

_NAMES_KEPT = 2**16


class RoadNames:
    """Gives "" for a road with no name, and for every road of a file that has no names."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        if naming := roads.naming:
            # Indexing a packed array from Python would take much of a small request's time.
            self._name_of_state = entry_point(_name_of_state, roads.turns.directed, naming.name, 0)
            self._text = lru_cache(_NAMES_KEPT)(lambda name: naming.texts(np.array([2 * name]))[0])

    def at(self, positions: Array) -> list[str]:
        if not (naming := self._roads.naming):
            return [""] * len(positions)
        names = naming.name[segments_at(self._roads.segments, positions)]
        return list(map(self._text, names.tolist()))

    def of_state(self, state: int) -> str:
        if not (naming := self._roads.naming):
            return ""
        return self._text(self._name_of_state(self._roads.turns.directed, naming.name, state))


@kernel
def _name_of_state(directed: Integers, name: Integers, state: int) -> int:
    return signed(name[signed(directed[state]) >> 1])
