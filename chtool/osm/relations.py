"""The relations that matter to routes: turn restrictions, squares and ferry routes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chtool.osm import opl
from chtool.runtime.jit import Array

# The OPL line of a relation that is not deleted and has one of these tags.
_RELEVANT = re.compile(
    rb"^r-?\d+ \S+ dV T(?P<tags>(?:\S*,)?"
    rb"(?:type=restriction|route=ferry|route=shuttle_train|highway="
    rb"|railway=platform|public_transport=platform|man_made=pier)"
    rb"\S*) M(?P<members>\S*)$"
)
_TRAVELLED_ROLES = ("", "forward", "backward", "route", "outer", "inner")


class Member(NamedTuple):
    kind: str  # "n", "w" or "r", for a node, a way or a relation
    id: int
    role: str


class Relation(NamedTuple):
    tags: dict[str, str]
    members: list[Member]

    @property
    def kind(self) -> str:
        """The `type` tag, up to its first colon."""
        return self.tags.get("type", "").partition(":")[0]

    @property
    def ways(self) -> list[int]:
        """The ids of the ways that make up the route or the outline, each once."""
        ids = (id_ for kind, id_, role in self.members if kind == "w" and role in _TRAVELLED_ROLES)
        return list(dict.fromkeys(ids))


class RelationCollector:
    """Collects the newest version of each relevant relation. See `versions` for *precedence*."""

    def __init__(self) -> None:
        self._lines: dict[int, bytes] = {}  # of OPL, which take less memory than a `Relation`
        self._precedence: dict[int, int] = {}
        # The id and precedence of every relation that was read, relevant or not.
        self._seen_ids = [np.empty(0, np.int64)]
        self._seen_precedences = [np.empty(0, np.int64)]

    def add(self, text: bytes, objects: opl.Objects, precedence: Array) -> None:
        """Take the relations from a block of OPL text, whose lines are the `objects`."""
        rows = np.flatnonzero(objects.kind == opl.RELATION)
        if not len(rows):
            return
        self._seen_ids.append(objects.id[rows])
        self._seen_precedences.append(precedence[rows])
        lines = text.split(b"\n")
        for row in rows.tolist():
            if _RELEVANT.match(lines[row]):
                self._keep_if_newest(int(objects.id[row]), int(precedence[row]), lines[row])

    def _keep_if_newest(self, id_: int, precedence: int, line: bytes) -> None:
        """Of two copies with equal precedence, keep the one with more members."""
        if id_ in self._lines:
            kept = self._precedence[id_], self._lines[id_].count(b"@")
            if (precedence, line.count(b"@")) <= kept:
                return
        self._lines[id_] = line
        self._precedence[id_] = precedence

    def mandatory(self) -> Iterator[Relation]:
        """Yield the relations that may be `only` restrictions."""
        return (_parse(line) for line in self._lines.values() if b"only_" in line)

    def newest(self, ways: Array | None = None) -> list[Relation]:
        """Return the relations by id, but none that a later version deleted or made irrelevant.

        Given the ids of some `ways`, restrictions with none of them as a member are left out too.
        """
        ids, precedences = np.concatenate(self._seen_ids), np.concatenate(self._seen_precedences)
        relevant = np.isin(ids, list(self._lines))
        seen = zip(ids[relevant].tolist(), precedences[relevant].tolist(), strict=True)
        superseded = {id_ for id_, precedence in seen if precedence > self._precedence[id_]}
        relations = (_parse(self._lines[id_]) for id_ in sorted(self._lines.keys() - superseded))
        if ways is None:
            return list(relations)
        wanted = set(ways.tolist())
        return [
            relation
            for relation in relations
            if relation.kind != "restriction"
            or any(kind == "w" and id_ in wanted for kind, id_, _ in relation.members)
        ]


def _parse(line: bytes) -> Relation:
    match = _RELEVANT.match(line)
    assert match
    return Relation(opl.parse_tags(match["tags"]), _parse_members(match["members"]))


def _parse_members(text: bytes) -> list[Member]:
    """Parse OPL's list of members, such as `w12@from,n7@via,w13@to`."""
    members = []
    for member in text.decode().split(","):
        if member:
            name, _, role = member.partition("@")
            members.append(Member(name[0], int(name[1:]), opl.unescape(role)))
    return members
