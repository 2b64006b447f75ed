"""Choosing among the copies of an object that is in the input more than once.

The copy with the highest *precedence* counts. That one number orders copies by their OSM version,
then puts one in a change file above one in an extract, and then a deletion above the rest.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.osm import opl
from chtool.osm.tag_sets import NO_TAGS
from chtool.runtime.jit import Array

# A precedence is the version, followed by these two bits.
_IN_CHANGE_FILE, _DELETED = 2, 1
_MAX_VERSION = 2**29 - 1  # so that a precedence and one more bit fit a uint32


def precedence_of(objects: opl.Objects, *, in_change_file: bool) -> Array:
    version = np.minimum(objects.version, _MAX_VERSION)
    flags = np.where(objects.deleted, _DELETED, 0)
    if in_change_file:
        version[version == 0] = _MAX_VERSION  # a change with no version is newer than anything
        flags |= _IN_CHANGE_FILE
    return (version << 2) | flags


def _is_deletion(precedence: Array) -> Array:
    return (precedence & _DELETED) != 0


class WayCopies(NamedTuple):
    """Ways as they are in the files, some perhaps more than once."""

    id: Array  # int64[w]
    precedence: Array  # int64[w]
    rule: Array  # uint32[w], the number of a tag set
    naming: Array  # uint32[w], likewise
    ref_count: Array  # int64[w], how many of `refs` are each way's
    refs: Array  # int64[r], the ids of the nodes, way by way

    @classmethod
    def empty(cls) -> "WayCopies":
        int64, uint32 = np.empty(0, np.int64), np.empty(0, np.uint32)
        return cls(int64, int64, rule=uint32, naming=uint32, ref_count=int64, refs=int64)

    @classmethod
    def concatenated(cls, parts: Iterable["WayCopies"]) -> "WayCopies":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def newest(self) -> "WayCopies":
        """Return the copy of each way that counts, by ascending id, and none of a deleted way.

        Of equal precedence, the copy with most nodes counts, then one with tags, then the first.
        """
        if (self.id[1:] > self.id[:-1]).all() and not _is_deletion(self.precedence).any():
            return self
        order = np.lexsort((self.rule == NO_TAGS, -self.ref_count, -self.precedence, self.id))
        rows = order[first_of_each(self.id[order])]
        del order
        return self.take(rows[~_is_deletion(self.precedence[rows])])

    def take(self, rows: Array) -> "WayCopies":
        refs = self.refs[entries(offsets(self.ref_count), rows)[0]]
        return WayCopies(
            self.id[rows],
            self.precedence[rows],
            self.rule[rows],
            self.naming[rows],
            self.ref_count[rows],
            refs,
        )


class NewestNodeCopies:
    """Tracks which copy of each node counts for one of its values, such as its location.

    Of equal precedence, a copy that has the value counts before one that lacks it.
    """

    def __init__(self, node_count: int) -> None:
        self._best = np.zeros(node_count, np.uint32)  # the precedence, then a bit for the value

    def update(self, node: Array, precedence: Array, has_value: Array) -> Array:
        """Take more copies, and return the indices of those that beat all of earlier calls.

        The best come last, so that they win when the values are assigned in this order.
        """
        score = (precedence << 1) | has_value
        better = np.flatnonzero(score > self._best[node])
        better = better[np.argsort(score[better], kind="stable")]
        self._best[node[better]] = score[better]
        return better

    def deleted(self) -> Array:
        """Flag the nodes whose newest copy is a deletion."""
        return _is_deletion(self._best >> 1)


def first_of_each(ascending: Array) -> Array:
    """Flag the first of each run of equal values."""
    is_first = np.ones(len(ascending), np.bool_)
    is_first[1:] = ascending[1:] != ascending[:-1]
    return is_first
