"""The searches behind map pages."""

from typing import Any

import numpy as np

from chtool.engine.place_lists import Named
from chtool.engine.router import Router
from chtool.engine.scraps import with_scraps
from chtool.engine.trees import trees
from chtool.maps import colours, drawings
from chtool.network.interface import Network
from chtool.runtime.errors import Error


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
    team = colours.spread(shown.degrees) if by_source else np.zeros(len(places), np.int64)
    starts, side = with_scraps(places), np.append(team, team[places.has_aside])
    nearest, costs = trees(router, "vertices", threads, reverse=reverse, device=device).nearest(
        starts
    )
    reached = [
        drawings.geography_of(network).stretches(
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
