"""One route, as users get it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


class _OnDemand:
    """A route's private fields, any of which may be unset.

    They are slots, so that `vars` and `asdict` give the public values alone. Pickles hold the names
    `_legs` and `_steps`, so those must not change.
    """

    __slots__ = ("_legs", "_make_steps", "_steps")
    _make_steps: Callable[[], list[dict[str, Any]]]
    _legs: list["Route"]
    _steps: list[dict[str, Any]]


@dataclass(frozen=True)
class Route(_OnDemand):
    """The best way from one place to another.

    Attributes:
        cost: What was minimised: seconds, metres, or a plain graph's own unit.
        duration_s: Travel time. None on a plain graph.
        distance_m: Length. None on a plain graph.
        nodes: Every OSM node passed, shape points too. On a plain graph, the vertices.
        ways: The OSM ways in travel order, without consecutive repeats. Empty on a plain graph.
        geometry: (lat, lon) rows from the snapped start to the snapped end. None on a graph
            without coordinates.
        legs: The routes from each stop to the next, which add up to this one.
        steps: Directions, as dicts of type, modifier, name, instruction, duration_s, distance_m
            and location, and perhaps exit, rotary_name, destinations and exits. Only on roads.
    """

    cost: float
    duration_s: float | None
    distance_m: float | None
    nodes: list[Any] = field(repr=False)
    ways: list[int] = field(repr=False)
    geometry: Array | None = field(repr=False, compare=False)

    @property
    def legs(self) -> list["Route"]:
        return list(getattr(self, "_legs", [self]))

    @property
    def steps(self) -> list[dict[str, Any]]:
        if hasattr(self, "_legs"):
            return [step for leg in self._legs for step in leg.steps]
        if not hasattr(self, "_steps"):
            if not hasattr(self, "_make_steps"):
                raise Error("directions need roads, and this route is on a plain graph.")
            object.__setattr__(self, "_steps", self._make_steps())
        return self._steps

    def __getstate__(self) -> dict[str, Any]:
        """Return what is pickled. It has the steps, in place of the network that makes them."""
        state = dict(vars(self))
        if hasattr(self, "_legs"):
            state["_legs"] = self._legs
        if hasattr(self, "_make_steps"):
            state["_steps"] = self.steps
        elif hasattr(self, "_steps"):
            state["_steps"] = self._steps
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


def with_directions(route: Route, make_steps: Callable[[], list[dict[str, Any]]]) -> Route:
    """Give a route the function that makes its steps when they are first asked for. Returns it."""
    object.__setattr__(route, "_make_steps", make_steps)
    return route


def join_legs(legs: list[Route], ticks: int, at_node: list[bool]) -> Route:
    """Join consecutive legs into one route. `at_node` says which of them start at a node."""

    def total(name: str) -> Any:
        """Add up a measure in whole ticks, so that the sum is exact. Returns None for None."""
        values = [getattr(leg, name) for leg in legs]
        if None in values:
            return None
        return sum(round(value * ticks) for value in values) / ticks

    # A leg that starts at a node repeats the last node of the leg before it.
    nodes: list[Any] = []
    for leg, starts_at_node in zip(legs, at_node, strict=True):
        repeats = starts_at_node and leg.nodes[:1] == nodes[-1:]
        nodes += leg.nodes[1:] if repeats else leg.nodes
    all_ways = (way for leg in legs for way in leg.ways)
    ways = [way for way, _ in groupby(all_ways)]
    geometry = None
    if lines := [leg.geometry for leg in legs if leg.geometry is not None]:
        rest = (line[int((line[0] == before[-1]).all()) :] for before, line in pairwise(lines))
        geometry = np.concatenate([lines[0], *rest])
    route = Route(total("cost"), total("duration_s"), total("distance_m"), nodes, ways, geometry)
    object.__setattr__(route, "_legs", legs)
    return route
