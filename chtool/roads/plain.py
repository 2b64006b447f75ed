"""A plain graph: vertices with ids, weighted arcs, and perhaps coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import group_by, inverse, offsets
from chtool.core.errors import Error
from chtool.core.jit import Array, kernel
from chtool.core.pool import Drafts
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.roads.geometry import PER_DEGREE, hilbert_order
from chtool.roads.network import Columns, Network, Route, Stretches
from chtool.roads.scaling import Scaled, amend, scale
from chtool.roads.snapping import MAIN, Boxes, Pieces, build_boxes, snap


class Sites(NamedTuple):
    """The vertices' coordinates, in an order that follows the map."""

    pieces: Pieces
    boxes: Boxes
    vertex: Array  # uint32[n], at each point
    point: Array  # uint32[n], the inverse


@dataclass(eq=False)
class Plain(Network):
    about: dict[str, Any]
    ids: Array  # int64[n] or str[n], ascending
    tail: Array  # uint32[m], in the user's order
    head: Array  # uint32[m]
    live: Scaled
    base: Scaled  # the weights that it was made with
    sites: Sites | None

    is_plain = True
    measures = ("cost",)

    def __post_init__(self) -> None:
        self.vertex_count, self.arc_count = len(self.ids), len(self.tail)
        self.has_coordinates = self.sites is not None
        self.has_text_ids = self.ids.dtype.kind == "U"
        self.ticks = self.live.ticks
        self._drafts = Drafts(self.base.weight)

    @classmethod
    def make(
        cls,
        ids: Array,
        tail: Array,
        head: Array,
        weight: Array,
        degrees: Array | None,
        about: dict[str, Any],
    ) -> "Plain":
        """From arrays that have been checked."""
        scaled = scale(len(ids), tail, head, weight)
        sites = None
        if degrees is not None and len(degrees):
            lat, lon = np.rint(degrees.T * PER_DEGREE).astype(np.int32, order="C")
            order = hilbert_order(lat, lon)
            pieces = Pieces(lat[order], lon[order], np.full(len(ids), MAIN, np.int8), 0)
            sites = Sites(pieces, build_boxes(pieces), order, inverse(order))
            about = about | {"bounds": (sites.boxes.box[-1] / PER_DEGREE).tolist()}
        return cls(about, ids, tail, head, scaled, scaled, sites)

    def reweighted(self, weight: Array) -> "Plain":
        return self._with(scale(self.vertex_count, self.tail, self.head, weight, self.base))

    def amended(self, arcs: Array, weight: Array) -> tuple["Plain", tuple[Array, Array] | None]:
        """With the base weights but for these arcs. Also, if no other differs, those and these."""
        if (live := amend(self.base, self._drafts, arcs, weight)) is not None:
            return self._with(live), (self.base.weight, arcs)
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

    def node_positions(self) -> Array:
        return np.arange(self.vertex_count, dtype=np.float64)

    def arcs(self) -> tuple[Array, Array, Array]:
        return self.tail, self.head, self.live.weight

    def vertex_coordinates(self) -> Array | None:
        if self.sites is None:
            return None
        return np.stack([self.sites.pieces.lat, self.sites.pieces.lon], axis=1)[self.sites.point]

    def locate(self, ids: Array) -> Array:
        count = self.vertex_count
        if ids.dtype.kind != self.ids.dtype.kind or not count:
            return np.full(len(ids), np.nan)
        if ids.dtype.kind == "i" and int(self.ids[-1]) - int(self.ids[0]) == count - 1:
            return np.where((ids >= self.ids[0]) & (ids <= self.ids[-1]), ids - self.ids[0], np.nan)
        vertex = np.minimum(np.searchsorted(self.ids, ids), count - 1)
        return np.where(self.ids[vertex] == ids, vertex, np.nan)

    def snap(self, degrees: Array, max_metres: float) -> Array:
        sites = self._sites()
        positions = snap(sites.pieces, sites.boxes, degrees, max_metres)
        found = ~np.isnan(positions)
        positions[found] = sites.vertex[positions[found].astype(np.int64)]
        return positions

    def degrees(self, positions: Array) -> Array:
        sites = self._sites()
        point = sites.point[positions.astype(np.int64)]
        return np.stack([sites.pieces.lat[point], sites.pieces.lon[point]], axis=1) / PER_DEGREE

    def _sites(self) -> Sites:
        if self.sites is None:
            raise Error(
                "this graph has no coordinates. Give places as node ids, or make the graph again "
                "with coordinates."
            )
        return self.sites

    def seeds(self, positions: Array, *, arriving: bool) -> Seeds:
        found = ~np.isnan(positions)
        first = offsets(found)
        return Seeds(first, positions[found].astype(np.uint32), np.zeros(first[-1], np.int64))

    def direct(self, sources: Array, targets: Array) -> Array:
        return np.full(len(sources), INFINITY)

    def direct_to(self, rows: Array, columns: Columns, *, reverse: bool) -> Seeds:
        return no_seeds(len(rows))

    def columns(self, positions: Array) -> Columns:
        return Columns(positions, *np.empty((2, 0), np.int64))

    def route(self, source: float, target: float, weight: int, path: Array) -> Route:
        geometry = self.degrees(path) if self.sites else None
        cost = (weight >> EXTRA_BITS) / self.ticks
        return Route(cost, None, None, self.ids[path].tolist(), [], geometry)

    def parents(self, source: float, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """A breadth-first search over tight arcs, which is a tree even with cycles of weight 0."""
        tail, head = (self.head, self.tail) if reverse else (self.tail, self.head)
        tight = np.flatnonzero(cost[tail] + self._costs == cost[head])
        tight = tight[np.isfinite(cost[head[tight]])]
        first, order = group_by(tail[tight], self.vertex_count)
        parent = np.full(self.vertex_count, -1)
        if not np.isnan(source):
            _grow_tree(first, head[tight[order]], int(source), parent, np.empty_like(parent))
        return parent

    def stretches(
        self, sources: Array, vertex_cost: Array, limit: float, *, reverse: bool
    ) -> Stretches:
        tail, head = (self.head, self.tail) if reverse else (self.tail, self.head)
        near = (vertex_cost[tail] <= limit * self.ticks) & np.isfinite(self._costs)
        cost = vertex_cost[tail[near]]
        return Stretches(
            self.degrees(tail[near]),
            self.degrees(head[near]),
            cost / self.ticks,
            (cost + self._costs[near]) / self.ticks,
        )

    def streets(self) -> tuple[Array, Array]:
        low, high = np.minimum(self.tail, self.head), np.maximum(self.tail, self.head)
        edges = np.unique(low.astype(np.int64) << 32 | high)
        return self.degrees(edges >> 32), self.degrees(edges & 0xFFFFFFFF)

    @cached_property
    def _costs(self) -> Array:
        return np.where(self.live.weight < INFINITY, self.live.weight >> EXTRA_BITS, np.inf)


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
