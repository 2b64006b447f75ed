"""What every search needs to know of a network, whether roads or a plain graph.

A feature that is only for roads takes `Roads`, and one that needs coordinates takes `Geography`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chtool.core.seeds import Seeds
from chtool.network.places import Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


class Wording(NamedTuple):
    """How messages speak of a kind of network."""

    kind: str
    part: str  # what a coordinate is moved to
    where: str  # a node must be


class Network(ABC):
    wording: Wording
    #: Where it came from, as `chtool info` shows it.
    about: dict[str, Any]
    #: Stored costs per second, metre or unit of the user's.
    ticks: int
    #: The names of a weight's cost and, if it means something, of its extra.
    measures: tuple[str, ...]
    #: The same, in the order in which results list them.
    reported: tuple[str, ...]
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
        """The same network, with a smaller graph if it has one that takes no new weights."""
        return self

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The ids of the junctions, in ascending order."""

    @abstractmethod
    def node_places(self) -> Places:
        """Where each of `nodes` is."""

    @abstractmethod
    def locate(self, ids: Array) -> Places:
        """Where the nodes with these ids are."""

    @abstractmethod
    def arcs(self) -> tuple[Array, Array, Array]:
        """Tails, heads and weights. New weights never change their order."""

    @abstractmethod
    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        """The vertices by which a path leaves, or arrives at, each place."""

    @abstractmethod
    def direct(self, sources: Places, targets: Places) -> Array:
        """Pair by pair, the weight of a path that touches no seed, else INFINITY."""

    @abstractmethod
    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        """A function that lists, for any places, the columns that each has a `direct` path to."""

    @abstractmethod
    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """For each of `nodes`, the index of the one before it on its best path, or -1.

        `vertex_cost` and `cost` are one tree's costs in ticks, for vertices and for `nodes`.
        """


class Stretches(NamedTuple):
    """Straight bits of street, along each of which the cost grows evenly from start to end."""

    start: Array  # float64[k, 2], (lat, lon)
    end: Array  # float64[k, 2]
    start_cost: Array  # float64[k], in the metric's unit
    end_cost: Array  # float64[k], not less than `start_cost`
    hidden: Array  # bool[k], in a tunnel or on a ferry


class Geography(ABC):
    """Where a network lies on the Earth."""

    @abstractmethod
    def snap(self, degrees: Array, max_metres: float) -> Places:
        """Where (lat, lon) rows join the network, if that is within `max_metres`."""

    def scraps_at(self, positions: Array) -> Array:
        """The number of the cut-off part that each position is on; 0 for none."""
        return np.zeros(len(positions), np.uint32)

    def map_order(self, positions: Array) -> Array:
        """Keys by which positions sort so that neighbours on the map are mostly close."""
        return positions

    def ways_at(self, positions: Array) -> Array:
        """The OSM way that each position is on; -1 for none."""
        return np.full(len(positions), -1)

    @abstractmethod
    def degrees(self, positions: Array) -> Array:
        """The (lat, lon) rows of positions; NaN for NaN."""

    @abstractmethod
    def vertex_coordinates(self) -> Array:
        """int32[n, 2], about where each vertex lies."""

    @abstractmethod
    def lines(self) -> tuple[Array, Array]:
        """The (lat, lon) rows of both ends of every straight piece of street."""

    @abstractmethod
    def closed_lines(self) -> tuple[Array, Array]:
        """The same for those that live weights have closed, in either direction."""

    @abstractmethod
    def lines_in(self, south: float, west: float, north: float, east: float) -> tuple[Array, Array]:
        """The same for at least those that meet a box, but for hidden ones. It may pass ±180°."""

    @abstractmethod
    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        """The streets entered within `limit` of the nearest source."""

    @abstractmethod
    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        """All streets that are entered, given the vertices' costs in ticks."""
