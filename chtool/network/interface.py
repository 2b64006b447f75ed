"""What every search needs to know of a network, whether roads or a plain graph.

A network is a *topology*, which never changes, with one *metric*: a value that says what travel
costs. `with_metric` puts another on the same topology, and copies nothing.

A feature that is only for roads takes `Roads`, and one that needs coordinates takes `Geography`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from chtool.core.seeds import Seeds
from chtool.network.geometry import PER_DEGREE
from chtool.network.link_attributes import LinkAttributes
from chtool.network.places import Places
from chtool.network.rtree import Pieces, RTree, holds_at_most
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

#: The (lat, lon) rows of the starts and of the ends of straight lines.
Lines = tuple[Array, Array]


class Wording(NamedTuple):
    """How messages speak of a kind of network."""

    kind: str
    part: str  # what a coordinate is moved to
    where: str  # a node must be


class Stretches(NamedTuple):
    """Straight bits of street, along each of which the cost grows evenly from start to end."""

    start: Array  # float64[k, 2], (lat, lon)
    end: Array  # float64[k, 2]
    start_cost: Array  # float64[k], in the metric's unit
    end_cost: Array  # float64[k], not less than `start_cost`
    hidden: Array  # bool[k], in a tunnel or on a ferry


class Network(ABC):
    """A topology with a metric: what every search needs, on roads or on a plain graph."""

    wording: Wording
    #: Where it came from, as `chtool info` shows it.
    about: dict[str, Any]
    #: The present metric, and the one that the network was made with. Each kind has its own type.
    metric: Any
    base: Any
    #: Stored costs per second, metre or unit of the user's.
    ticks: int
    #: The names of a weight's cost and, if it means something, of its extra.
    measures: tuple[str, ...]
    #: The same names, in the order in which results list them.
    reported: tuple[str, ...]
    has_roads: bool
    #: What its own file said of its links, if anything.
    links: LinkAttributes | None
    #: Whether a place is simply a vertex, so that a tree over the vertices is one over `nodes`.
    nodes_are_vertices: bool
    vertex_count: int
    arc_count: int
    has_text_ids: bool
    #: None on a plain graph that has no coordinates.
    geography: "Geography | None"

    def require_geography(self, purpose: str, or_else: str = "") -> "Geography":
        if self.geography is None:
            raise Error(f"{purpose} needs coordinates. Make the graph again with them{or_else}.")
        return self.geography

    def for_fixed_weights(self) -> "Network":
        """Return the network with a smaller graph, if giving up other metrics allows one."""
        return self

    # The topology.

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The ids of the junctions, in ascending order."""

    @abstractmethod
    def node_places(self) -> Places:
        """Return where each of `nodes` is."""

    @abstractmethod
    def locate(self, ids: Array) -> Places:
        """Return where the nodes with these ids are."""

    # What depends on the metric.

    @abstractmethod
    def with_metric(self, metric: Any) -> Self:
        """Return the same topology with another metric."""

    @abstractmethod
    def arcs(self) -> tuple[Array, Array, Array]:
        """Return the tails, heads and weights of the arcs. Their order is that of every metric."""

    @abstractmethod
    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        """Return the vertices by which a path leaves, or arrives at, each place."""

    @abstractmethod
    def direct(self, sources: Places, targets: Places) -> Array:
        """Return for each pair the weight of a path that touches no seed, or INFINITY."""

    @abstractmethod
    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        """Return a function that lists the `direct` paths from any places to these columns.

        Its result has a column where `Seeds` have a vertex.
        """

    @abstractmethod
    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """Return for each of `nodes` the index of the one before it on its best path, or -1.

        `vertex_cost` and `cost` are one tree's costs in ticks, for vertices and for `nodes`.
        """

    # What depends on the metric, and needs a geography.

    @abstractmethod
    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        """Return the streets that are entered within `limit` of the nearest source."""

    @abstractmethod
    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        """Return all streets that are entered, given each vertex's cost in ticks."""

    @abstractmethod
    def closed_lines(self) -> Lines:
        """Return the pieces of street that the metric has closed, in either direction."""


class Geography(ABC):
    """Where a network lies on the Earth. All its metrics share one."""

    @property
    @abstractmethod
    def spatial_index(self) -> tuple[Pieces, RTree]:
        """The points of the network, and the tree over them."""

    @property
    def bounds(self) -> Array:
        """South, west, north and east, in degrees."""
        return self.spatial_index[1].box[-1] / PER_DEGREE

    @property
    def size(self) -> int:
        """About how many points it takes to draw every street."""
        return len(self.spatial_index[0].lat)

    def holds_at_most(self, boxes: Array, most: int) -> bool:
        """Return whether the streets in some boxes make up no more than about `most` of `size`."""
        pieces, rtree = self.spatial_index
        count = len(pieces.lat)
        return holds_at_most(rtree, count, boxes, most * count // self.size)

    @abstractmethod
    def snap(self, degrees: Array, max_metres: float) -> Places:
        """Return where (lat, lon) rows join the network, if that is within `max_metres`."""

    def map_order(self, positions: Array) -> Array:
        """Return keys by which positions sort so that neighbours on the map are mostly close."""
        return positions

    def ways_at(self, positions: Array) -> Array:
        """Return the OSM way that each position is on, or -1."""
        return np.full(len(positions), -1)

    @abstractmethod
    def degrees(self, positions: Array) -> Array:
        """Return the (lat, lon) rows of positions, with NaN for NaN."""

    @abstractmethod
    def vertex_coordinates(self) -> Array:
        """Return about where each vertex lies, as int32[n, 2] in stored units."""

    @abstractmethod
    def lines(self) -> Lines:
        """Return every straight piece of street."""

    @abstractmethod
    def lines_in(self, south: float, west: float, north: float, east: float) -> Lines:
        """Return the pieces that meet a box and are not hidden, and perhaps some more.

        The box may pass ±180°.
        """

    @abstractmethod
    def parts_in(self, boxes: Array) -> Array:
        """Return the pieces of road, or a plain graph's arcs, that meet some boxes, and some more.

        The boxes are rows of south, west, north and east, in which both latitudes ascend.
        """

    @abstractmethod
    def lines_at(self, parts: Array) -> Lines:
        """Return the straight pieces of what `parts_in` gives."""
