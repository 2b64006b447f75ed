"""What each segment's way is called, and what kind of way it is."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from chtool.core.packed import Integers, Packed
from chtool.runtime.jit import Array

Item = TypeVar("Item", bound=tuple[object, ...])


class Kind(NamedTuple):
    highway: str  # or the kind of crossing or walkway
    ferry: bool
    roundabout: bool
    pushed_forward: bool
    pushed_backward: bool


class Naming(NamedTuple):
    name: Integers  # uint32[S]; text `2 * name` is the tag `name`, and the next is `ref`
    kind: Integers  # uint32[S], into `kinds`
    first_byte: Integers  # uint32[texts + 1]
    text: Array  # uint8, UTF-8
    kinds: list[list[Any]]  # each the fields of a `Kind`

    @classmethod
    def of(
        cls, names: Sequence[tuple[str, str]], name: Array, kinds: Sequence[Kind], kind: Array
    ) -> "Naming":
        """From lists that may have repeats and unused entries, and each segment's index in them."""
        (used_names, name), (used_kinds, kind) = _distinct(names, name), _distinct(kinds, kind)
        texts = [text.encode(errors="replace") for pair in used_names for text in pair]
        first = np.cumsum([0, *map(len, texts)], dtype=np.uint32)
        text = np.frombuffer(bytearray().join(texts), np.uint8)
        return cls(
            Packed.of(name), Packed.of(kind), Packed.of(first), text, [*map(list, used_kinds)]
        )

    def texts(self, numbers: Array) -> list[str]:
        data = self.text.data
        spans = zip(
            self.first_byte[numbers].tolist(), self.first_byte[numbers + 1].tolist(), strict=True
        )
        return [str(data[start:stop], "utf-8") for start, stop in spans]


def _distinct(items: Sequence[Item], index: Array) -> tuple[list[Item], Array]:
    used = np.flatnonzero(np.bincount(index)).tolist()
    number = {item: position for position, item in enumerate(sorted({items[i] for i in used}))}
    renumbered = np.zeros(len(items), np.uint32)
    renumbered[used] = [number[items[i]] for i in used]
    return list(number), renumbered[index]
