"""The relations that matter to routes: turn restrictions, squares and ferry routes."""

import re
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
        self._relations: dict[int, Relation] = {}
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
            if match := _RELEVANT.match(lines[row]):
                tags = opl.parse_tags(match["tags"])
                relation = Relation(tags, _parse_members(match["members"]))
                self._keep_if_newest(int(objects.id[row]), int(precedence[row]), relation)

    def _keep_if_newest(self, id_: int, precedence: int, relation: Relation) -> None:
        """Of two copies with equal precedence, keep the one with more members."""
        if id_ in self._relations:
            kept = self._precedence[id_], len(self._relations[id_].members)
            if (precedence, len(relation.members)) <= kept:
                return
        self._relations[id_] = relation
        self._precedence[id_] = precedence

    def newest(self) -> list[Relation]:
        """Return the relations by id, but none that a later version deleted or made irrelevant."""
        ids, precedences = np.concatenate(self._seen_ids), np.concatenate(self._seen_precedences)
        relevant = np.isin(ids, list(self._relations))
        seen = zip(ids[relevant].tolist(), precedences[relevant].tolist(), strict=True)
        superseded = {id_ for id_, precedence in seen if precedence > self._precedence[id_]}
        return [self._relations[id_] for id_ in sorted(self._relations.keys() - superseded)]


def _parse_members(text: bytes) -> list[Member]:
    """Parse OPL's list of members, such as `w12@from,n7@via,w13@to`."""
    members = []
    for member in text.decode().split(","):
        if member:
            name, _, role = member.partition("@")
            members.append(Member(name[0], int(name[1:]), opl.unescape(role)))
    return members
