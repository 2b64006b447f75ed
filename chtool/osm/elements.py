"""The ways and nodes that roads are built from, as arrays."""

from collections.abc import Mapping
from typing import NamedTuple

from chtool.osm.access import Tags
from chtool.osm.rules import (
    NodeRule,
    WayRule,
)
from chtool.runtime.jit import Array


class Ways(NamedTuple):
    """The ways that the profile can use, by ascending id."""

    id: Array  # int64[w]
    rule: Array  # uint32[w], into `rules`
    rules: list[WayRule]
    first: Array  # uint32[w + 1], into `node`
    node: Array  # uint32[r], into `Nodes`
    naming: Array  # uint32[w], into `namings`
    namings: list[tuple[str, str]]  # the tags `name` and `ref`
    length_m: Array | None = None  # float64[w], if the input gives lengths of its own
    sign_tags: Mapping[int, Tags] = {}  # for each of `namings` that comes with signposts
    barred: "Ways | None" = None  # the public roads that the profile cannot use


class Nodes(NamedTuple):
    """The nodes that those ways and the barred ones name, by ascending id."""

    id: Array  # int64[k]
    present: Array  # bool[k], whether the input has the node, with valid coordinates
    lat: Array  # int32[k], 0 unless present
    lon: Array  # int32[k], likewise
    rule: Array  # uint32[k], into `rules`
    rules: list[NodeRule]
    tags: Mapping[int, Tags] = {}  # by id, all those of the nodes whose rule has a `highway`
    #: bool[k] if the input was clipped: whether a node may have roads that were left out.
    is_outside: Array | None = None
