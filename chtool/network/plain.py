"""A plain graph: vertices with ids, weighted arcs, and perhaps coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chtool.core.csr import entries, group_by, matches, offsets
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.curves import Curves
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Network, Wording
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.network.scaling import Scaled, amend, scale
from chtool.network.vertex_map import VertexMap, VertexPoints
from chtool.runtime.jit import Array, kernel
from chtool.runtime.once import made_once
from chtool.runtime.pool import RecycledCopies


@dataclass(eq=False)
class Plain(Network):
    about: dict[str, Any]
    ids: Array  # int64[n] or str[n], ascending
    tail: Array  # uint32[m], in the user's order
    head: Array  # uint32[m]
    live: Scaled
    base: Scaled  # the weights that it was made with
    points: VertexPoints | None
    curves: Curves | None = None

    wording = Wording("plain graph", "vertex", "in this graph")
    measures = reported = ("cost",)
    nodes_are_vertices = True

    def __post_init__(self) -> None:
        self.vertex_count, self.arc_count = len(self.ids), len(self.tail)
        self.geography: VertexMap | None = self.points and VertexMap(
            self.points, self.tail, self.head, self.live, self.curves
        )
        self.has_text_ids = self.ids.dtype.kind == "U"
        self.ticks = self.live.ticks
        self._drafts = RecycledCopies(self.base.weight)

    @classmethod
    def make(
        cls,
        ids: Array,
        tail: Array,
        head: Array,
        weight: Array,
        degrees: Array | None,
        about: dict[str, Any],
        curves: Curves | None = None,
    ) -> "Plain":
        """From arrays that have been checked."""
        scaled = scale(len(ids), tail, head, weight)
        points = None
        if degrees is not None and len(degrees):
            points = VertexPoints.at(degrees)
            about = about | {"bounds": (points.boxes.box[-1] / PER_DEGREE).tolist()}
        return cls(about, ids, tail, head, scaled, scaled, points, curves)

    def reweighted(self, weight: Array) -> "Plain":
        return self._with(scale(self.vertex_count, self.tail, self.head, weight, self.base))

    def amended(self, arcs: Array, weight: Array) -> tuple["Plain", Array | None]:
        """With the base weights but for these arcs. Also these arcs, if no other differs."""
        if (live := amend(self.base, self._drafts, arcs, weight)) is not None:
            return self._with(live), arcs
        every = self.base.in_units()
        every[arcs] = weight
        return self.reweighted(every), None

    def _with(self, live: Scaled) -> "Plain":
        changed = replace(self, live=live)
        changed._drafts = self._drafts
        return changed

    @property
    def nodes(self) -> Array:
        return self.ids

    def node_places(self) -> Places:
        return Places.at(np.arange(self.vertex_count, dtype=np.float64))

    def locate(self, ids: Array) -> Places:
        count, own = self.vertex_count, self.ids
        ids = ids.astype(str) if self.about.get("numbers_as_text") else ids
        if ids.dtype.kind != own.dtype.kind or not count:
            return Places.at(np.full(len(ids), np.nan))
        if ids.dtype.kind == "i" and int(own[-1]) - int(own[0]) == count - 1:
            return Places.at(np.where((ids >= own[0]) & (ids <= own[-1]), ids - own[0], np.nan))
        vertex = np.minimum(np.searchsorted(own, ids), count - 1)
        return Places.at(np.where(own[vertex] == ids, vertex, np.nan))

    def arcs(self) -> tuple[Array, Array, Array]:
        return self.tail, self.head, self.live.weight

    def arcs_between(self, tails: Array, heads: Array) -> tuple[Array, Array]:
        """For pairs of ids: their indices in ascending order, each with an arc between the two."""
        ends = (self.locate(np.ascontiguousarray(ids)).position for ids in (tails, heads))
        tail, head = (np.nan_to_num(end, nan=-1).astype(np.int64) for end in ends)
        return matches(self.tail.astype(np.int64) << 32 | self.head, tail << 32 | head)

    def lightest_arcs(self, tails: Array, heads: Array) -> Array:
        """For pairs of vertices that an arc joins, the one that a best path takes."""
        ends, order = self._by_ends
        return order[np.searchsorted(ends, tails.astype(np.int64) << 32 | heads)]

    @made_once
    def _by_ends(self) -> tuple[Array, Array]:
        ends = self.tail.astype(np.int64) << 32 | self.head
        order = np.lexsort((self.live.weight, ends))
        return ends[order], order

    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        vertex = places.position[found := places.found].astype(np.uint32)
        return Seeds(offsets(found), vertex, np.zeros(len(vertex), np.int64))

    def direct(self, sources: Places, targets: Places) -> Array:
        return np.full(len(sources), INFINITY)

    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        return lambda rows: no_seeds(len(rows))

    def described(self, weight: int, path: Array) -> Route:
        geometry = self.drawn(np.array([0, len(path)]), path)[0] if self.geography else None
        cost = (weight >> EXTRA_BITS) / self.ticks
        return Route(cost, None, None, self.ids[path].tolist(), [], geometry)

    def drawn(self, first: Array, vertex: Array) -> tuple[Array, Array]:
        """The (lat, lon) rows along paths that lie one after another, and the first of each."""
        assert self.geography
        degrees = self.geography.degrees(vertex)
        if not self.curves:
            return degrees, first
        later = np.setdiff1d(np.arange(len(vertex)), first)
        point, arc = entries(
            self.curves.first, self.lightest_arcs(vertex[later - 1], vertex[later])
        )
        bends = self.curves.points[point] / PER_DEGREE
        return np.insert(degrees, later[arc], bends, axis=0), first + np.searchsorted(
            later[arc], first
        )

    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """A breadth-first search over tight arcs, which is a tree even with cycles of weight 0."""
        tail, head = (self.head, self.tail) if reverse else (self.tail, self.head)
        tight = np.flatnonzero(cost[tail] + self.live.in_ticks() == cost[head])
        tight = tight[np.isfinite(cost[head[tight]])]
        first, order = group_by(tail[tight], self.vertex_count)
        parent = np.full(self.vertex_count, -1)
        for root in source.position[source.found]:
            _grow_tree(first, head[tight[order]], int(root), parent, np.empty_like(parent))
        return parent


@kernel
def _grow_tree(first: Array, head: Array, root: int, parent: Array, queue: Array) -> None:
    queue[0] = root
    done, size = 0, 1
    while done < size:
        v = queue[done]
        done += 1
        for arc in range(first[v], first[v + 1]):
            if parent[head[arc]] < 0 and head[arc] != root:
                parent[head[arc]] = v
                queue[size] = head[arc]
                size += 1
