"""What the searches need to know about a network, whether roads or a plain graph.

A located place is a *position*, one float: a vertex of a plain graph, or on roads a point and the
share of the piece after it. NaN is off the network.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from chtool.core.jit import Array
from chtool.core.seeds import Seeds


@dataclass(frozen=True)
class Route:
    """The best way from one place to another.

    Attributes:
        cost: What was minimised: seconds, metres, or a plain graph's own unit.
        duration_s: Travel time. None on a plain graph.
        distance_m: Length. None on a plain graph.
        nodes: Every OSM node passed, shape points too. On a plain graph, the vertices.
        ways: The OSM ways in travel order, without consecutive repeats. Empty on a plain graph.
        geometry: (lat, lon) rows from the snapped start to the snapped end. None on a graph
            without coordinates.
    """

    cost: float
    duration_s: float | None
    distance_m: float | None
    nodes: list[Any] = field(repr=False)
    ways: list[int] = field(repr=False)
    geometry: Array | None = field(repr=False, compare=False)


class Stretches(NamedTuple):
    """Straight bits of street, along each of which the cost grows evenly from start to end."""

    start: Array  # float64[k, 2], (lat, lon)
    end: Array  # float64[k, 2]
    start_cost: Array  # float64[k], in the metric's unit
    end_cost: Array  # float64[k], not less than `start_cost`


class Network(ABC):
    #: Where it came from, as `chtool info` shows it.
    about: dict[str, Any]
    #: Stored costs per second, metre or unit of the user's.
    ticks: int
    #: The names of a weight's cost and, if it means something, of its extra.
    measures: tuple[str, ...]
    #: Whether a position is simply a vertex.
    is_plain: bool
    vertex_count: int
    arc_count: int
    has_coordinates: bool
    has_text_ids: bool

    @property
    def reported(self) -> tuple[str, ...]:
        """`measures` in the order in which results list them."""
        return self.measures if self.is_plain else ("duration_s", "distance_m")

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The ids of the junctions, in ascending order."""

    @abstractmethod
    def node_positions(self) -> Array:
        """The position of each of `nodes`."""

    @abstractmethod
    def arcs(self) -> tuple[Array, Array, Array]:
        """Tails, heads and weights. New weights never change their order."""

    @abstractmethod
    def vertex_coordinates(self) -> Array | None:
        """int32[n, 2], about where each vertex lies."""

    @abstractmethod
    def locate(self, ids: Array) -> Array:
        """The positions of node ids; NaN for unknown ones."""

    @abstractmethod
    def snap(self, degrees: Array, max_metres: float) -> Array:
        """The positions nearest to (lat, lon) rows; NaN beyond `max_metres`."""

    @abstractmethod
    def degrees(self, positions: Array) -> Array:
        """The (lat, lon) rows of positions that are on the network."""

    @abstractmethod
    def seeds(self, positions: Array, *, arriving: bool) -> Seeds:
        """The vertices by which a path leaves, or arrives at, each position."""

    @abstractmethod
    def direct(self, sources: Array, targets: Array) -> Array:
        """Pair by pair, the weight of a path that touches no seed, else INFINITY."""

    @abstractmethod
    def direct_to(self, rows: Array, columns: "Columns", *, reverse: bool) -> Seeds:
        """For each of `rows`, the columns that have a `direct` path from it (or to it)."""

    @abstractmethod
    def columns(self, positions: Array) -> "Columns":
        """Prepare many positions for `direct_to`."""

    @abstractmethod
    def route(self, source: float, target: float, weight: int, path: Array) -> Route:
        """Describe a path of vertices from seed to seed. An empty one is the direct path."""

    @abstractmethod
    def parents(self, source: float, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """For each of `nodes`, the index of the one before it on its best path, or -1.

        `vertex_cost` and `cost` are one tree's costs in ticks, for vertices and for `nodes`.
        """

    @abstractmethod
    def stretches(
        self, sources: Array, vertex_cost: Array, limit: float, *, reverse: bool
    ) -> Stretches:
        """The streets entered within `limit`, given the vertices' costs in ticks."""

    @abstractmethod
    def streets(self) -> tuple[Array, Array]:
        """The (lat, lon) rows of both ends of every straight piece of street."""


class Columns(NamedTuple):
    """Positions, sorted by a key that tells which of them can be close together."""

    position: Array  # float64[m], in the caller's order
    key: Array  # int64[m], ascending
    column: Array  # int64[m], whose key each is
