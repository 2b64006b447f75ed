"""Isochrones: one sweep, the streets that it reaches, and their outline for each limit."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import shapely

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.limits import MAX_COST
from chtool.core.parallel import map_blocks
from chtool.engine import places
from chtool.engine.router import Router
from chtool.engine.trees import vertex_costs
from chtool.formats.geojson import area_feature
from chtool.roads import areas
from chtool.roads.network import Network


def isochrones(
    router: Router, sources: Array, limits: Array, *, reverse: bool, threads: int
) -> dict[str, Any]:
    """A FeatureCollection, from positions and `checked_limits`."""
    network = router.network
    sources = sources[~np.isnan(sources)]
    if not len(sources):
        raise Error("an isochrone needs at least one source that is on the network.")
    if not network.has_coordinates:
        raise Error("an isochrone needs coordinates. Make the graph again with them.")
    origins = network.degrees(sources)
    bounded = np.minimum(limits, MAX_COST / network.ticks).tolist()
    costs = vertex_costs(router, sources, reverse=reverse, threads=threads)
    stretches = network.stretches(sources, costs, bounded[-1], reverse=reverse)
    streets = areas.as_lines(*network.streets(), meridian=origins[0, 1])
    shapes = map_blocks(lambda at: areas.area(stretches, origins, streets, at), bounded, threads)
    features = [
        area_feature(_rings(shape), _properties(network, limit))
        for limit, shape in zip(limits.tolist(), areas.nested(shapes), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def locate_sources(network: Network, given: Any, max_snap: float, threads: int) -> Array:
    """The positions of one place or many. One alone must be on the network."""
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], Real):
        given = [given]  # a coordinate, even in whole degrees
    checked = places.many_places(given, "sources")
    positions = places.locate(network, checked, max_snap, threads)
    if len(positions) == 1 and np.isnan(positions[0]):
        raise Error(places.why_not_found(network, checked[0], max_snap))
    return positions


def checked_limits(limits: Any) -> Array:
    """The distinct limits, in ascending order."""
    with suppress(OverflowError, TypeError, ValueError):
        values = np.atleast_1d(limits)
        if values.ndim == 1 and len(values) and values.dtype.kind in "iuf":
            wrong = values[~(np.isfinite(values) & (values > 0))]
            if len(wrong):
                raise Error(f"a limit must be finite and greater than 0, not {wrong[0]}.")
            return np.unique(values.astype(np.float64))
    raise Error("limits must be one number or a flat list of numbers, such as [300, 600].")


def _rings(shape: shapely.MultiPolygon) -> list[list[Array]]:
    return [[shapely.get_coordinates(r) for r in shapely.get_rings(part)] for part in shape.geoms]


def _properties(network: Network, limit: float) -> dict[str, float]:
    values = {network.measures[0]: limit}
    if "duration_s" in values:
        values["minutes"] = round(limit / 60, 6)
    return {name: int(value) if value.is_integer() else value for name, value in values.items()}
