"""Passes over all input files, each of which gives the nodes or the ways in blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chtool.osm import opl
from chtool.osm.source import Source
from chtool.osm.versions import precedence_of
from chtool.runtime.jit import Array


class Block(NamedTuple):
    """Some lines of OPL, and the object on each."""

    text: bytes
    objects: opl.Objects
    precedence: Array  # int64[k], see `versions`


class Passes:
    """The input files. `advance` is told how many objects have been read."""

    def __init__(self, sources: list[Source], advance: Callable[[int], object]) -> None:
        self._sources = sources
        self._advance = advance

    def scan(
        self, what: str, key_roots: Iterable[str], road_keys: Sequence[str] = ()
    ) -> Iterator[Block]:
        """Start a pass over all files, which keeps the tags whose keys have one of `key_roots`.

        `what` and `road_keys` are as for `Source.stream`. The first file's decoder starts at once,
        and each other one when its turn comes.
        """
        first_stream = self._sources[0].stream(what, road_keys)
        wanted_keys = opl.key_filter(key_roots)

        def blocks() -> Iterator[Block]:
            for number, source in enumerate(self._sources):
                stream = first_stream if number == 0 else source.stream(what, road_keys)
                for text in stream:
                    objects = opl.scan(text, wanted_keys)
                    precedence = precedence_of(objects, in_change_file=source.holds_changes)
                    yield Block(text, objects, precedence)
                    self._advance(len(objects.id))

        return blocks()

    def may_replace_another(self, objects: opl.Objects) -> Array:
        """Flag the objects that may be newer copies. In a lone PBF file those follow the older."""
        if len(self._sources) > 1 or self._sources[0].format != "pbf":
            return np.ones(len(objects.id), np.bool_)
        return np.append(True, objects.id[1:] == objects.id[:-1])
