"""What each segment's way is called, and what kind of way it is."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from chtool.core.packed import Integers, Packed
from chtool.runtime.jit import Array

Item = TypeVar("Item", bound=tuple[object, ...])


class Kind(NamedTuple):
    """What directions need to know of a way, besides its name."""

    highway: str  # the tag, or the kind of crossing or walkway
    ferry: bool
    roundabout: bool
    pushed_forward: bool  # whether a bicycle must be pushed in the way's direction
    pushed_backward: bool


class Naming(NamedTuple):
    """The name and the kind of each segment. Each distinct one is stored once."""

    name: Integers  # uint32[S]; text `2 * name` is the tag `name`, and the next is `ref`
    kind: Integers  # uint32[S], into `kinds`
    first_byte: Integers  # uint32[texts + 1]
    text: Array  # uint8, UTF-8
    kinds: list[list[Any]]  # each the fields of a `Kind`

    @classmethod
    def of(
        cls, names: Sequence[tuple[str, str]], name: Array, kinds: Sequence[Kind], kind: Array
    ) -> "Naming":
        """Make it from (name, ref) pairs and kinds, and each segment's index into both lists.

        The lists may have repeats and unused entries.
        """
        used_names, name = _distinct(names, name)
        used_kinds, kind = _distinct(kinds, kind)
        text, first_byte = encode_texts([text for pair in used_names for text in pair])
        return cls(
            name=Packed.of(name),
            kind=Packed.of(kind),
            first_byte=Packed.of(first_byte),
            text=text,
            kinds=[list(fields) for fields in used_kinds],
        )

    def texts(self, numbers: Array) -> list[str]:
        """Decode the texts that have these numbers."""
        return decode_texts(self.text, self.first_byte, numbers)


def encode_texts(texts: Sequence[str]) -> tuple[Array, Array]:
    """Return the texts as UTF-8, one after another, and the first byte of each."""
    encoded = [text.encode(errors="replace") for text in texts]
    first_byte = np.cumsum([0, *map(len, encoded)], dtype=np.uint32)
    return np.frombuffer(bytearray().join(encoded), np.uint8), first_byte


def decode_texts(text: Array, first_byte: Integers, numbers: Array) -> list[str]:
    """Return those of the texts from `encode_texts` that have these numbers."""
    data = text.data
    starts, stops = first_byte[numbers].tolist(), first_byte[numbers + 1].tolist()
    return [str(data[start:stop], "utf-8") for start, stop in zip(starts, stops, strict=True)]


def _distinct(items: Sequence[Item], index: Array) -> tuple[list[Item], Array]:
    """Return the distinct items that `index` refers to, sorted, and the index into those."""
    used = np.flatnonzero(np.bincount(index)).tolist()
    distinct = sorted({items[i] for i in used})
    number = {item: position for position, item in enumerate(distinct)}
    renumbered = np.zeros(len(items), np.uint32)
    renumbered[used] = [number[items[i]] for i in used]
    return distinct, renumbered[index]
