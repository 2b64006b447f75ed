"""One route, as users get it."""

from dataclasses import dataclass, field
from typing import Any

from chtool.runtime.jit import Array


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
