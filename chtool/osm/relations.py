"""The relations that matter to routes: turn restrictions, squares and ferry lines."""

import re
from typing import NamedTuple

import numpy as np

from chtool.osm import opl
from chtool.runtime.jit import Array

_WANTED = re.compile(
    rb"^r(-?\d+) \S+ dV T((?:\S*,)?(?:type=restriction|route=ferry|route=shuttle_train|highway="
    rb"|railway=platform|public_transport=platform|man_made=pier)\S*) M(\S*)$"
)
_TRAVELLED = ("", "forward", "backward", "route", "outer", "inner")


class Relation(NamedTuple):
    tags: dict[str, str]
    members: list[tuple[str, int, str]]  # "n" or "w", id, role

    @property
    def kind(self) -> str:
        return self.tags.get("type", "").partition(":")[0]

    @property
    def ways(self) -> list[int]:
        """Those that make up its line or outline, each once."""
        return [*{id_: 0 for kind, id_, role in self.members if kind == "w" and role in _TRAVELLED}]


class NewestRelations:
    def __init__(self) -> None:
        self._wanted: dict[int, tuple[int, Relation]] = {}
        self._seen = [np.empty((2, 0), np.int64)]

    def note(self, block: bytes, found: opl.Objects) -> None:
        rows = np.flatnonzero(found.kind == opl.RELATION)
        self._seen.append(np.stack([found.id[rows], found.version[rows]]))
        lines = block.split(b"\n") if len(rows) else []
        for row, version in zip(rows.tolist(), found.version[rows].tolist(), strict=True):
            if match := _WANTED.match(lines[row]):
                split = (member.partition("@") for member in match[3].decode().split(",") if member)
                members = [(name[0], int(name[1:]), opl.unescape(role)) for name, _, role in split]
                known, other = self._wanted.get(int(match[1]), (-1, Relation({}, [])))
                if (version, len(members)) > (known, len(other.members)):
                    self._wanted[int(match[1])] = (
                        version,
                        Relation(opl.parse_tags(match[2]), members),
                    )

    def all(self) -> list[Relation]:
        """By id, without those that a later version deleted or made into something else."""
        seen: Array = np.hstack(self._seen)
        relevant = seen[:, np.isin(seen[0], list(self._wanted))].T.tolist()
        ended = {id_ for id_, version in relevant if version > self._wanted[id_][0]}
        return [found for id_, (_, found) in sorted(self._wanted.items()) if id_ not in ended]
