"""The rule for trips on small components: the parts that are cut off from the main network.

A coordinate joins the main network even where a small component is nearer, since from there it
would get nowhere. But when all ends of a trip *belong* to one small component, by being on it or
nearest to it, the trip is made there. So `Places` keep both positions, and only this module chooses
between them. Jobs for many pairs search from the main positions, and put those few pairs right.
"""

from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import entries, first_at_least
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.plain import Plain
from chtool.network.snapping import MAIN, Snap
from chtool.roads.connectivity import SmallComponents
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, junction_at, segment_at
from chtool.roads.stops import junctions_at
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.once import made_once

#: The number of the main network among the components. A ferry has this number too.
MAIN_NETWORK = 0


def pair_up(network: Network, sources: Places, targets: Places) -> tuple[Places, Places]:
    """Move both ends of each trip to the small component that they share, if they do."""
    rows = np.flatnonzero(_has_two_positions(sources) | _has_two_positions(targets))
    if not len(rows):
        return sources, targets
    share_component = np.zeros(len(sources), np.bool_)
    share_component[rows] = _same(
        _components(network, sources[rows]), _components(network, targets[rows])
    )
    return _chosen(sources, share_component), _chosen(targets, share_component)


def as_one_trip(network: Network, stops: Places) -> Places:
    """Move all stops of one trip to the small component that they share, if they do."""
    if not _has_two_positions(stops).any():
        return stops
    component = _components(network, stops)
    return _chosen(stops, bool(_same(component[0], component).all()))


def with_both_positions(network: Network, places: Places) -> tuple[Places, Array]:
    """Return the starts of one search from all places, and the row of `places` for each start.

    Every place starts on the main network. One nearer to a small component starts there too.
    """
    rows = np.flatnonzero(_has_two_positions(places))
    if len(rows) and isinstance(network, Roads):
        rows = rows[_are_on_land(network, places[rows])]
    both = Places.joined([_chosen(places, False), _chosen(places[rows], True)])
    return both, np.append(np.arange(len(places)), rows)


def _are_on_land(roads: Roads, places: Places) -> Array:
    """Flag the places whose minor position is on a small component or its pier, not on a ferry."""
    on_land = _components(roads, places) != MAIN_NETWORK
    junction = junctions_at(roads.segments, places.minor_position)
    at_junctions = np.flatnonzero(junction >= 0)
    leaving, which = entries(roads.segments.first_leaving, junction[at_junctions])
    is_street = np.isin(roads.segments.leaving[leaving] >> 1, roads.small_components.segment)
    on_land[at_junctions[which[is_street]]] = True
    return on_land


class SharedComponents(NamedTuple):
    """The sources and the targets that belong to the same small component as one of the others."""

    rows: Array  # of the sources, ascending
    columns: Array  # of the targets, ascending
    sources: Places  # those rows, on their components
    targets: Places
    source_component: Array  # of all sources
    target_component: Array

    def share_component(self, source: Array, target: Array) -> Array:
        """Return whether the trips between these sources and targets are made on a component."""
        return _same(self.source_component[source], self.target_component[target])

    def table(self) -> Array:
        """Return the same for all `rows` and `columns`, as bool[rows, columns]."""
        return self.share_component(self.rows[:, None], self.columns)


class TargetComponents:
    """Finds which pairs of any sources and these targets are made on a small component."""

    def __init__(self, network: Network, targets: Places) -> None:
        self._network = network
        self.targets = targets
        self._some_have_two_positions = bool(_has_two_positions(targets).any())

    def shared_with(self, sources: Places) -> SharedComponents | None:
        """Return None if the main positions are right for every pair."""
        if not (self._some_have_two_positions or _has_two_positions(sources).any()):
            return None
        of_source, of_target = _components(self._network, sources), self._of_targets
        columns = np.flatnonzero(of_target != MAIN_NETWORK)
        rows = np.flatnonzero(np.isin(of_source, of_target[columns]))
        if not len(rows):
            return None
        columns = columns[np.isin(of_target[columns], of_source[rows])]
        moved = _chosen(sources[rows], True), _chosen(self.targets[columns], True)
        return SharedComponents(rows, columns, *moved, of_source, of_target)

    @made_once
    def _of_targets(self) -> Array:
        return _components(self._network, self.targets)


@inline
def moves_to_component(
    segments: Segments, components: SmallComponents, source: Snap, target: Snap
) -> bool:
    """For kernels: return whether a trip is made between its ends' `nearest_position`s."""
    if np.isnan(source.minor_position) and np.isnan(target.minor_position):
        return False
    of_source = _component_at(segments, components, nearest_position(source))
    return _same_in_kernels(
        of_source, _component_at(segments, components, nearest_position(target))
    )


@inline
def nearest_position(place: Snap) -> float:
    return place.position if np.isnan(place.minor_position) else place.minor_position


def _same(one: Any, other: Any) -> Any:
    """The rule itself, for the numbers of two ends' components, or arrays of them."""
    return (one == other) & (one != MAIN_NETWORK)


_same_in_kernels = inline(_same)


def _has_two_positions(places: Places) -> Array:
    return ~np.isnan(places.minor_position)


def _chosen(places: Places, on_component: Array | bool) -> Places:
    """Return places with one position each: the nearest where `on_component`, else the main one."""
    moves = _has_two_positions(places) & on_component
    position = np.where(moves, places.minor_position, places.position)
    snap_m = np.where(moves, places.minor_snap_m, places.snap_m)
    nowhere, no_metres = np.full((2, len(moves)), np.nan)
    return Places(position, places.course, places.status, snap_m, nowhere, no_metres, places.given)


def _components(network: Network, places: Places) -> Array:
    """Return the component that each place belongs to."""
    positions = np.where(_has_two_positions(places), places.minor_position, places.position)
    found = np.full(len(places), MAIN_NETWORK, np.uint32)
    if isinstance(network, Roads):
        flags = network.points.flags
        _look_up_all(network.segments, network.small_components, flags, positions, found)
    elif isinstance(network, Plain) and network.points and len(network.points.component):
        found[places.found] = network.points.component[positions[places.found].astype(np.int64)]
    return found


@kernel
def _look_up_all(
    segments: Segments, components: SmallComponents, flags: Array, positions: Array, found: Array
) -> None:
    """A piece's flags tell at once that it is on the main network, as nearly all are."""
    for i in range(len(positions)):
        if not np.isnan(positions[i]) and not flags[int(positions[i])] & MAIN:
            found[i] = _component_at(segments, components, positions[i])


@inline
def _component_at(segments: Segments, components: SmallComponents, position: float) -> int:
    """A junction of both the main network and a small component counts as main, as NaN does."""
    if np.isnan(position):
        return MAIN_NETWORK
    segment = segment_at(segments, position)
    component = _component_of(components, segment)
    junction = junction_at(segments, segment, position)
    if junction >= 0:
        for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
            component = min(component, _component_of(components, signed(segments.leaving[k]) >> 1))
    return component


@inline
def _component_of(components: SmallComponents, segment: int) -> int:
    row = first_at_least(components.segment, 0, len(components.segment), segment)
    if row < len(components.segment) and components.segment[row] == segment:
        return signed(components.component[row])
    return MAIN_NETWORK
