"""`Index.snap`: where places join the network."""

import numpy as np

from chtool.network.interface import Network
from chtool.network.places import STATUSES, Places
from chtool.runtime.jit import Array


def snapped(network: Network, places: Places) -> dict[str, Array]:
    """Return a table of lat, lon, snap_m, way and status."""
    geography = network.require_geography("snapping")
    lat, lon = geography.degrees(places.position).T.copy()
    return {
        "lat": lat,
        "lon": lon,
        "snap_m": places.snap_m.round(2),
        "way": geography.ways_at(places.position),
        "status": np.array(STATUSES)[places.status],
    }
