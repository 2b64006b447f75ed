"""The searches behind map pages."""

from typing import TYPE_CHECKING, Any

import numpy as np

from chtool.engine import jobs
from chtool.engine.inputs.places import Locator, Named
from chtool.engine.queries.routes import RouteLines
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.engine.trips import Trips
from chtool.maps import colours, drawings, themes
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
    """For whatever a caller has: nothing, routes, isochrones, or the sources of a tree."""
    network, routes = router.network, [result] if isinstance(result, Route) else result
    routes = result.routes if isinstance(result, Match) else routes
    if result is None or (isinstance(result, Match) and not routes):
        return drawings.network_page(network)
    if isinstance(routes, list) and routes and all(isinstance(route, Route) for route in routes):
        return drawings.route_page(network, routes, "the start", "the end")
    if (
        isinstance(result, dict)
        and "features" in result
        and all(network.measures[0] in (f.get("properties") or ()) for f in result["features"])
    ):
        return drawings.isochrone_page(
            network, drawings.Sources(np.empty((0, 2)), []), result, reverse=reverse
        )
    places = locator.sources(result)
    sources = Named(places, Text.of(np.arange(len(places))))
    return tree_page(
        router, sources, locator.threads, reverse=reverse, by_source=nearest, device="cpu"
    )


def isochrone_page(
    network: Network, sources: Named, bands: dict[str, Any], *, reverse: bool
) -> str:
    return drawings.isochrone_page(network, _shown(network, sources), bands, reverse=reverse)


def tree_page(
    router: Router, sources: Named, threads: int, *, reverse: bool, by_source: bool, device: str
) -> str:
    """Streets coloured by their cost from the nearest source or, `by_source`, by which that is."""
    network, places = router.network, sources.places[sources.places.found]
    shown = _shown(network, sources)
    starts, whose = with_both_positions(network, places)
    nearest, costs = trees(router, "vertices", threads, reverse=reverse, device=device).nearest(
        starts
    )
    team = np.zeros(len(places), np.int64)
    if by_source:
        ends = nearest[np.stack(network.arcs()[:2], axis=1)]
        ends = whose[ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])]]
        team = colours.spread(len(places), np.unique(np.sort(ends, axis=1), axis=0))
    side = team[whose]
    reached = [
        network.stretches(
            starts[side == number],
            np.where(side[nearest] == number, costs, np.inf),
            reverse=reverse,
        )
        for number in range(team.max() + 1)
    ]
    return drawings.tree_page(network, shown, reached, team if by_source else None, reverse=reverse)


def _shown(network: Network, sources: Named) -> drawings.Sources:
    geography, found = drawings.geography_of(network), sources.places.found
    if not found.any():
        raise Error("a map needs at least one source that is on the network.")
    degrees = geography.degrees(sources.places.position[found])
    return drawings.Sources(degrees, sources.names.take(found).tolist())


def districts_page(network: Network, cell: Array) -> str:
    from chtool.engine.queries.partition import borders
    from chtool.engine.queries.streets import straight_lines, streets

    table = streets(network)
    start, end, row = straight_lines(table["geometry"])
    ends = np.searchsorted(network.nodes, np.stack([table["from_node"], table["to_node"]], axis=1))
    cuts = borders(network, cell)
    return themes.districts_page(network, start, end, cell[ends[row]], cuts, int(cell.max()) + 1)


def trips_page(router: Router, trips: Trips, threads: int, scheduler: str | None) -> str:
    """What several routes share is drawn once, so the page is no larger than the network."""
    from chtool.engine.queries.streets import straight_lines

    network, lines, count = router.network, np.empty((0, 4)), 0
    drawings.geography_of(network)
    for _, found in jobs.stream(
        router, RouteLines(network.measures[:1]), trips, threads, scheduler
    ):
        start, end, _ = straight_lines(found["geometry"])
        lines = np.concatenate([lines, np.hstack([start, end])])
        lines = lines[np.sort(np.unique(lines.view("V32"), return_index=True)[1])]
        count += int(np.count_nonzero(found["status"] == OK))
    return themes.routes_page(network, lines[:, :2], lines[:, 2:], count, len(trips))


def loads_page(network: Network, load: Array) -> str:
    from chtool.engine.queries.streets import straight_lines, streets

    rows = np.flatnonzero(load)
    start, end, row = straight_lines(streets(network, rows)["geometry"])
    return themes.loads_page(network, start, end, load[rows][row])


def matches_page(network: Network, batches: list[tuple["Traces", Match]]) -> str:
    fixes, dropped, lines = [np.empty((0, 2))], [np.empty(0, np.bool_)], [np.empty((0, 2, 2))]
    for traces, found in batches:
        rows, first = traces.in_order()
        fixes.append(traces.degrees[rows])
        dropped.append(found.points["route"][rows] < 0)
        later = np.setdiff1d(np.arange(len(rows)), first)
        lines.append(fixes[-1][later[:, None] + (-1, 0)])
    routes = [route for _, found in batches for route in found.routes]
    return themes.matches_page(
        network, routes, np.concatenate(lines), np.concatenate(fixes), np.concatenate(dropped)
    )
