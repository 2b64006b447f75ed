"""A plain graph: vertices with ids, weighted arcs, and perhaps coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from chtool.core.csr import Arcs, entries, group_by, join_unsorted, offsets, owners
from chtool.core.dijkstra import distances_within
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.geometry import PER_DEGREE, metres
from chtool.network.interface import Lines, Network, Stretches, Wording
from chtool.network.link_attributes import LinkAttributes
from chtool.network.places import Places
from chtool.network.plain_metric import PlainMetric, amend, scale
from chtool.network.route import Route
from chtool.network.vertex_map import Curves, VertexMap, VertexPoints
from chtool.runtime.jit import Array, kernel
from chtool.runtime.once import OnceCache, made_once
from chtool.runtime.pool import RecycledCopies


@dataclass(eq=False)
class Plain(Network):
    """Each node is a vertex. The first so many nodes may be *zones*, which no trip passes through.

    The arcs out of a zone start from a second vertex, `len(ids) + zone`, that no arc leads to.
    """

    about: dict[str, Any]
    ids: Array  # int64[n] or str[n], ascending
    tail: Array  # uint32[m], in the user's order
    head: Array  # uint32[m]
    metric: PlainMetric
    base: PlainMetric
    points: VertexPoints | None
    curves: Curves | None = None
    links: LinkAttributes | None = None
    zones: int = 0

    wording = Wording("plain graph", "vertex", "in this graph")
    measures = reported = ("cost",)
    has_roads = False

    def __post_init__(self) -> None:
        self.vertex_count, self.arc_count = len(self.ids) + self.zones, len(self.tail)
        self.nodes_are_vertices = not self.zones
        self._tail_vertex = _leaving_vertices(self.tail, len(self.ids), self.zones)
        self.geography: VertexMap | None = None
        if self.points is not None:
            self.geography = VertexMap(self.points, self.tail, self.head, self.curves, self.zones)
        self.has_text_ids = self.ids.dtype.kind == "U"
        self.ticks = self.metric.ticks
        self._base_copies = RecycledCopies(self.base.weight)
        self._open_arcs = OnceCache()  # by direction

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
        links: LinkAttributes | None = None,
        zones: int = 0,
    ) -> "Plain":
        """Make a graph from arrays that have been checked."""
        metric = scale(len(ids) + zones, _leaving_vertices(tail, len(ids), zones), head, weight)
        points = None
        if degrees is not None and len(degrees):
            is_open = metric.weight < INFINITY
            points = VertexPoints.at(degrees, tail[is_open], head[is_open])
            about = about | {"bounds": (points.rtree.box[-1] / PER_DEGREE).tolist()}
        return cls(about, ids, tail, head, metric, metric, points, curves, links, zones)

    @property
    def nodes(self) -> Array:
        return self.ids

    def node_places(self) -> Places:
        return Places.at(np.arange(len(self.ids), dtype=np.float64))

    def locate(self, ids: Array) -> Places:
        count, own = len(self.ids), self.ids
        if self.about.get("numbers_as_text"):
            ids = ids.astype(str)
        if ids.dtype.kind != own.dtype.kind or not count:
            return Places.at(np.full(len(ids), np.nan))
        are_consecutive = ids.dtype.kind == "i" and int(own[-1]) - int(own[0]) == count - 1
        if are_consecutive:
            return Places.at(np.where((ids >= own[0]) & (ids <= own[-1]), ids - own[0], np.nan))
        vertex = np.minimum(np.searchsorted(own, ids), count - 1)
        return Places.at(np.where(own[vertex] == ids, vertex, np.nan))

    def arcs_between(self, tails: Array, heads: Array) -> tuple[Array, Array]:
        """Find the arcs between pairs of ids. Returns each arc's pair, ascending, and the arcs."""
        ends = (self.locate(np.ascontiguousarray(ids)).position for ids in (tails, heads))
        tail, head = (np.nan_to_num(end, nan=-1).astype(np.int64) for end in ends)
        return join_unsorted(_pair_keys(self.tail, self.head), _pair_keys(tail, head))

    def with_metric(self, metric: PlainMetric) -> Self:
        changed = replace(self, metric=metric)
        changed.geography = self.geography
        changed._base_copies = self._base_copies
        return changed

    def metric_of(self, weight: Array) -> PlainMetric:
        """Make the metric with this weight for each arc, in the user's unit."""
        return scale(self.vertex_count, self._tail_vertex, self.head, weight, self.base)

    def amended_metric(self, arcs: Array, weight: Array) -> tuple[PlainMetric, Array | None]:
        """Make the metric that is the base but for the weights of these arcs.

        Also returns the arcs that differ from the base, or None if any may, by new rounding.
        """
        if (metric := amend(self.base, self._base_copies, arcs, weight)) is not None:
            return metric, arcs
        every = self.base.in_units()
        every[arcs] = weight
        return self.metric_of(every), None

    def arcs(self) -> tuple[Array, Array, Array]:
        return self._tail_vertex, self.head, self.metric.weight

    def lightest_arcs(self, tails: Array, heads: Array) -> Array:
        """For pairs of vertices that arcs join, return the arc that a best path takes."""
        keys, order = self._arcs_by_ends
        return order[np.searchsorted(keys, _pair_keys(tails, heads))]

    @made_once
    def _arcs_by_ends(self) -> tuple[Array, Array]:
        keys = _pair_keys(self._tail_vertex, self.head)
        order = np.lexsort((self.metric.weight, keys))
        return keys[order], order

    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        found = places.found
        vertex = places.position[found].astype(np.uint32)
        count = found
        if self.zones and not arriving:  # a zone's own vertex is for the trip that stays there
            count = found * np.where(places.position < self.zones, 2, 1)
            is_second = np.diff(owners(offsets(count[found])), prepend=-1) == 0
            vertex = vertex.repeat(count[found]) + is_second * np.uint32(len(self.ids))
        return Seeds(offsets(count), vertex, np.zeros(len(vertex), np.int64))

    def direct(self, sources: Places, targets: Places) -> Array:
        return np.full(len(sources), INFINITY)

    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        return lambda rows: no_seeds(len(rows))

    def route_along(self, weight: int, path: Array) -> Route:
        """Make the route for a path of vertices."""
        geometry = self.path_points(np.array([0, len(path)]), path)[0] if self.geography else None
        cost = (weight >> EXTRA_BITS) / self.ticks
        return Route(cost, None, None, self.ids[self._nodes_at(path)].tolist(), [], geometry)

    def path_points(self, first: Array, vertex: Array) -> tuple[Array, Array]:
        """Return the (lat, lon) rows along paths, as in `Paths`, and each path's first row."""
        degrees = self._map.degrees(self._nodes_at(vertex))
        if not self.curves:
            return degrees, first
        later = np.setdiff1d(np.arange(len(vertex)), first)  # all but the start of each path
        arcs = self.lightest_arcs(vertex[later - 1], vertex[later])
        point, which = entries(self.curves.first, arcs)
        before = later[which]
        degrees = np.insert(degrees, before, self.curves.points[point] / PER_DEGREE, axis=0)
        return degrees, first + np.searchsorted(before, first)

    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """Search breadth first over tight arcs, which gives a tree even with cycles of weight 0."""
        tail, head = self._ends(reverse)
        tight = np.flatnonzero(vertex_cost[tail] + self.metric.in_ticks() == vertex_cost[head])
        tight = tight[np.isfinite(vertex_cost[head[tight]])]
        first, order = group_by(tail[tight], self.vertex_count)
        parent = np.full(self.vertex_count, -1)
        for root in self.seeds(source, arriving=reverse).vertex:
            _grow_tree(first, head[tight[order]], int(root), parent, np.empty_like(parent))

        nodes = np.arange(len(self.ids))
        parent = parent[_leaving_vertices(nodes, len(nodes), self.zones) if reverse else nodes]
        parent[source.position[source.found].astype(np.int64)] = -1
        return np.where(parent < 0, -1, self._nodes_at(parent))

    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        arcs, own_number = self._open_arcs.get(reverse, lambda: self._list_open_arcs(reverse))
        roots = self.seeds(sources, arriving=reverse).vertex
        vertex, cost = distances_within(arcs, roots, int(limit * self.ticks))
        arc, which = entries(arcs.first, vertex)
        return self._stretches_of(own_number[arc], cost[which], reverse)

    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        cost = vertex_cost[self._ends(reverse)[0]]
        arcs = np.flatnonzero(np.isfinite(cost) & (self.metric.weight < INFINITY))
        return self._stretches_of(arcs, cost[arcs], reverse)

    def closed_lines(self) -> Lines:
        start, end, _ = self._map.arc_pieces(np.flatnonzero(self.metric.weight >= INFINITY))
        return start, end

    @property
    def _map(self) -> VertexMap:
        assert self.geography
        return self.geography

    def _ends(self, reverse: bool) -> tuple[Array, Array]:
        return (self.head, self._tail_vertex) if reverse else (self._tail_vertex, self.head)

    def _nodes_at(self, vertices: Array) -> Array:
        return vertices % len(self.ids) if self.zones else vertices

    def _list_open_arcs(self, reverse: bool) -> tuple[Arcs, Array]:
        """Return the open arcs with costs for weights, and each one's place in the user's order."""
        tail, head = self._ends(reverse)
        is_open = np.flatnonzero(self.metric.weight < INFINITY)
        first, order = group_by(tail[is_open], self.vertex_count)
        arcs = is_open[order]
        return Arcs(first, head[arcs], self.metric.weight[arcs] >> EXTRA_BITS), arcs

    def _stretches_of(self, arcs: Array, entry_cost: Array, reverse: bool) -> Stretches:
        """Share out the cost of each arc among its pieces, by length."""
        start, end, owner = self._map.arc_pieces(arcs)
        length = metres(*start.T * PER_DEGREE, *end.T * PER_DEGREE) + 1e-6
        arc_length = np.bincount(owner, length, len(arcs))
        before_arc = np.cumsum(arc_length) - arc_length
        end_share = (np.cumsum(length) - before_arc[owner]) / arc_length[owner]
        shares = np.round([end_share - length / arc_length[owner], end_share], 6).clip(0, 1)
        if reverse:
            start, end = end, start
            shares = 1 - shares[::-1]
        arc_cost = self.metric.weight[arcs[owner]] >> EXTRA_BITS
        start_cost, end_cost = (entry_cost[owner] + shares * arc_cost) / self.ticks
        return Stretches(start, end, start_cost, end_cost, np.zeros(len(owner), np.bool_))


def node_text(node: Any) -> str:
    """Return the text id of any Python object that is a node, such as a tuple."""
    if isinstance(node, float) and node.is_integer():
        return str(int(node))
    if isinstance(node, tuple):
        node = tuple(part.item() if isinstance(part, np.generic) else part for part in node)
    return node.isoformat() if hasattr(node, "isoformat") else str(node)


def _leaving_vertices(nodes: Array, node_count: int, zones: int) -> Array:
    """Return the vertex at which the arcs out of each of these nodes start."""
    return nodes + (nodes < zones) * np.uint32(node_count) if zones else nodes


def _pair_keys(tail: Array, head: Array) -> Array:
    return (tail.astype(np.int64) << 32) | head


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
