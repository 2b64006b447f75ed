"""`Index.map`, and the commands' maps: the searches that a page needs before it can be drawn."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from chtool.engine import jobs
from chtool.engine.inputs.places import Locator, NamedPlaces
from chtool.engine.queries.routes import RouteLines
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.engine.trips import Trips
from chtool.maps import colours, drawings, themes
from chtool.maps.background import geography_of
from chtool.network.interface import Network
from chtool.network.match import Match
from chtool.network.places import OK
from chtool.network.route import Route
from chtool.roads.small_components import with_both_positions
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.columns import Text

if TYPE_CHECKING:
    from chtool.matching.traces import Traces


def page_of(router: Router, result: Any, locator: Locator, *, nearest: bool, reverse: bool) -> str:
    """Return the page for what a caller passes: None, routes, a match, isochrones or places."""
    network = router.network
    if result is None or (isinstance(result, Match) and not result.routes):
        return drawings.network_page(network)
    if routes := _routes_in(result):
        return drawings.route_page(network, routes, "the start", "the end")
    if _are_isochrones(network, result):
        no_sources = drawings.Sources(np.empty((0, 2)), [])
        return drawings.isochrone_page(network, no_sources, result, reverse=reverse)
    places = locator.sources(result)
    sources = NamedPlaces(places, Text.of(np.arange(len(places))))
    return tree_page(
        router, sources, locator.threads, reverse=reverse, by_source=nearest, device="cpu"
    )


def _routes_in(result: Any) -> list[Route]:
    """Return a route, a match or a list of routes as a list. Anything else gives an empty one."""
    if isinstance(result, Route):
        return [result]
    if isinstance(result, Match):
        return result.routes
    if isinstance(result, list) and all(isinstance(item, Route) for item in result):
        return result
    return []


def _are_isochrones(network: Network, result: Any) -> bool:
    """Return whether this is a FeatureCollection in which every feature has a limit.

    Raises an error if such features are not what `isochrone` gives.
    """
    if not isinstance(result, dict):
        return False
    try:
        limits = [feature["properties"][network.measures[0]] for feature in result["features"]]
    except (LookupError, TypeError):
        return False
    are_numbers = all(isinstance(limit, Real) for limit in limits)
    if not (limits and are_numbers and all(map(_is_multipolygon, result["features"]))):
        raise Error("a map of isochrones needs features as `isochrone` gives them.")
    return True


def _is_multipolygon(feature: dict[str, Any]) -> bool:
    try:
        polygons = feature["geometry"]["coordinates"]
        rings = [np.array(ring) for polygon in polygons for ring in polygon]
    except (LookupError, TypeError, ValueError):
        return False
    return bool(rings) and all(ring.shape[1:] == (2,) and ring.dtype.kind in "if" for ring in rings)


def isochrone_page(
    network: Network, sources: NamedPlaces, bands: dict[str, Any], *, reverse: bool
) -> str:
    return drawings.isochrone_page(
        network, _marked_sources(network, sources), bands, reverse=reverse
    )


def tree_page(
    router: Router,
    sources: NamedPlaces,
    threads: int,
    *,
    reverse: bool,
    by_source: bool,
    device: str,
) -> str:
    """Return a page that colours streets by their cost from the nearest source.

    With `by_source`, it colours them by which source that is.
    """
    network = router.network
    places = sources.places[sources.places.found]
    marked = _marked_sources(network, sources)
    starts, source_of_start = with_both_positions(network, places)
    searches = trees(router, "vertices", threads, reverse=reverse, device=device)
    nearest_start, costs = searches.nearest(starts)

    source_colour = np.zeros(len(places), np.int64)
    if by_source:
        adjacent = _adjacent_sources(network, nearest_start, source_of_start)
        source_colour = colours.greedy_colouring(len(places), adjacent)
    start_colour = source_colour[source_of_start]
    reached = []
    for colour in range(source_colour.max() + 1):
        own_costs = np.where(start_colour[nearest_start] == colour, costs, np.inf)
        own_starts = starts[start_colour == colour]
        reached.append(network.stretches(own_starts, own_costs, reverse=reverse))
    return drawings.tree_page(
        network, marked, reached, source_colour if by_source else None, reverse=reverse
    )


def _adjacent_sources(network: Network, nearest_start: Array, source_of_start: Array) -> Array:
    """Return the distinct pairs of sources that are nearest to the two ends of some arc."""
    at_ends = nearest_start[np.stack(network.arcs()[:2], axis=1)]  # at each arc's tail and head
    is_border = (at_ends >= 0).all(axis=1) & (at_ends[:, 0] != at_ends[:, 1])
    pairs = source_of_start[at_ends[is_border]]
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _marked_sources(network: Network, sources: NamedPlaces) -> drawings.Sources:
    """Return the coordinates and names of the sources that are on the network."""
    geography = geography_of(network)
    found = sources.places.found
    if not found.any():
        raise Error("a map needs at least one source that is on the network.")
    degrees = geography.degrees(sources.places.position[found])
    return drawings.Sources(degrees, sources.names.take(found).tolist())


def partition_page(network: Network, cell: Array) -> str:
    """Return a page that colours streets by cell, given the cell of each junction."""
    from chtool.engine.queries.partition import cut_edges
    from chtool.engine.queries.streets import straight_lines, streets

    table = streets(network)
    start, end, street = straight_lines(table["geometry"])
    end_nodes = np.stack([table["from_node"], table["to_node"]], axis=1)
    end_cells = cell[np.searchsorted(network.nodes, end_nodes)]
    cut = cut_edges(network, cell)
    return themes.partition_page(network, start, end, end_cells[street], cut, int(cell.max()) + 1)


def trips_page(router: Router, trips: Trips, threads: int, scheduler: str | None) -> str:
    """Return a page of the trips' routes.

    A line that several routes share is drawn once, so the page is no larger than the network.
    """
    from chtool.engine.queries.streets import straight_lines

    network = router.network
    geography_of(network)  # without coordinates, fail before the searches
    job = RouteLines(network.measures[:1])
    lines = np.empty((0, 4))  # the start's (lat, lon), and then the end's
    routed = 0
    for _, found in jobs.stream(router, job, trips, threads, scheduler):
        start, end, _ = straight_lines(found["geometry"])
        lines = np.concatenate([lines, np.hstack([start, end])])
        _, first_seen = np.unique(lines.view("V32"), return_index=True)  # a row is 32 bytes
        lines = lines[np.sort(first_seen)]
        routed += int(np.count_nonzero(found["status"] == OK))
    return themes.routes_page(network, lines[:, :2], lines[:, 2:], routed, len(trips))


def loads_page(network: Network, streets: Array, load: Array) -> str:
    """Return a page of the load on some streets, which are given as for `streets_at`."""
    from chtool.engine.queries.streets import straight_lines, streets_at

    start, end, street = straight_lines(streets_at(network, streets)["geometry"])
    return themes.loads_page(network, start, end, load[street])


def match_page(network: Network, batches: list[tuple["Traces", Match]]) -> str:
    """Return a page of batches of GPS traces, each with the routes that it was matched to."""
    fixes = [np.empty((0, 2))]
    dropped = [np.empty(0, np.bool_)]
    lines = [np.empty((0, 2, 2))]
    for traces, found in batches:
        rows, first_of_trace = traces.in_order()
        degrees = traces.degrees[rows]
        fixes.append(degrees)
        dropped.append(found.points["route"][rows] < 0)
        later = np.setdiff1d(np.arange(len(rows)), first_of_trace)
        lines.append(np.stack([degrees[later - 1], degrees[later]], axis=1))
    routes = [route for _, found in batches for route in found.routes]
    return themes.match_page(
        network, routes, np.concatenate(lines), np.concatenate(fixes), np.concatenate(dropped)
    )
