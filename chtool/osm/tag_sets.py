"""Interning sets of tags. Millions of objects share a few thousand, and each is read only once."""

from collections.abc import Callable
from itertools import compress
from typing import Generic, TypeVar

import numpy as np

from chtool.osm import opl
from chtool.runtime.jit import Array

Meaning = TypeVar("Meaning")

NO_TAGS = 0  # the number of the empty set


class TagSets(Generic[Meaning]):
    """Gives each distinct set of tags a number, and keeps what `interpret` makes of it."""

    def __init__(self, interpret: Callable[[dict[str, str]], Meaning]) -> None:
        self._interpret = interpret
        self._numbers = {b"": NO_TAGS}
        self._lines = [b""]
        self.meanings = [interpret({})]  # by number

    def number_lines(self, text: Array, wanted: Array) -> list[int]:
        """Return the number of each `wanted` line of `text`, which has tags in OPL on each."""
        lines = text.tobytes().split(b"\n")[:-1]
        if not wanted.all():
            lines = list(compress(lines, wanted.tolist()))
        for line in dict.fromkeys(lines):
            if line not in self._numbers:
                self._numbers[line] = self.add(opl.parse_tags(line), line)
        return list(map(self._numbers.__getitem__, lines))

    def number_objects(self, objects: opl.Objects, wanted: Array) -> Array:
        """Return the number of each object's tags, or NO_TAGS if the object is not `wanted`."""
        numbers = np.zeros(len(objects.id), np.uint32)
        numbers[objects.tagged & wanted] = self.number_lines(objects.tags, wanted[objects.tagged])
        return numbers

    def add(self, tags: dict[str, str], line: bytes = b"") -> int:
        """Return a new number for these tags. `line` is their OPL, if they are from a file."""
        self._lines.append(line)
        self.meanings.append(self._interpret(tags))
        return len(self.meanings) - 1

    def tags(self, number: int) -> dict[str, str]:
        """Return the tags of a set that was read from a file."""
        return opl.parse_tags(self._lines[number])
