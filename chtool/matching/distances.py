"""Short distances for kernels, taken in the plane that touches the Earth at a `Spot`."""

import numpy as np

from chtool.network.geometry import METRES_PER_UNIT, coordinates_at, wrap_longitude
from chtool.network.rtree import Pieces, Spot
from chtool.runtime.jit import inline


@inline
def metres_to(here: Spot, lat: float, lon: float) -> float:
    """Return the distance to a latitude and longitude in stored units."""
    here_lat, here_lon, cos_lat = here
    north = lat - here_lat
    east = wrap_longitude(lon - here_lon) * cos_lat
    return np.sqrt(north * north + east * east) * METRES_PER_UNIT


@inline
def metres_to_point(pieces: Pieces, here: Spot, point: int) -> float:
    """Return the distance to one of the points of the roads."""
    return metres_to(here, pieces.lat[point], pieces.lon[point])


@inline
def metres_to_position(pieces: Pieces, here: Spot, position: float) -> float:
    """Return the distance to a position on the roads."""
    lat, lon = coordinates_at(pieces.lat, pieces.lon, position)
    return metres_to(here, lat, lon)
