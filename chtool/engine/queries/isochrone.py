"""`Index.isochrone`: one bounded search, and for each limit the outline of what it reaches."""

from typing import Any

import numpy as np
import shapely

from chtool.core.limits import MAX_COST
from chtool.engine.router import Router
from chtool.formats.geojson import area_feature
from chtool.isochrone import areas
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.roads.small_components import with_both_positions
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import map_blocks
from chtool.runtime.progress import progress


def isochrones(
    router: Router, sources: Places, limits: Array, *, reverse: bool, threads: int
) -> dict[str, Any]:
    """Return a FeatureCollection with the area within each limit of the nearest source.

    The limits must be distinct and ascending, as `checked_limits` gives them.
    """
    network = router.network
    sources, _ = with_both_positions(network, sources[sources.found])
    if not len(sources):
        raise Error("an isochrone needs at least one source that is on the network.")
    geography = network.require_geography("an isochrone")
    origins = geography.degrees(sources.position)
    bounded = np.minimum(limits, MAX_COST / network.ticks).tolist()
    stretches = network.reach(sources, bounded[-1], reverse=reverse)

    def area_within(limit: float) -> shapely.MultiPolygon:
        return areas.area(stretches, origins, geography.lines_in, limit)

    shapes = map_blocks(area_within, bounded, threads)
    features = []
    with progress("isochrones", len(limits), "limits") as advance:
        for limit, shape in zip(limits.tolist(), areas.nested(shapes), strict=True):
            features.append(area_feature(_rings(shape), _properties(network, limit)))
            advance(1)
    return {"type": "FeatureCollection", "features": features}


def _rings(shape: shapely.MultiPolygon) -> list[list[Array]]:
    """Return the rings of each polygon, as (lon, lat) rows."""
    return [[shapely.get_coordinates(r) for r in shapely.get_rings(part)] for part in shape.geoms]


def _properties(network: Network, limit: float) -> dict[str, float]:
    """Return a feature's limit, also in minutes if it is a time. Whole numbers become integers."""
    values = {network.measures[0]: limit}
    if "duration_s" in values:
        values["minutes"] = round(limit / 60, 6)
    return {name: int(value) if value.is_integer() else value for name, value in values.items()}
