"""Short distances for kernels, taken in the plane that touches the Earth at a `Spot`."""

import numpy as np

from chtool.matching.drift import Drift, Residual, residual_of
from chtool.network.geometry import METRES_PER_UNIT, coordinates_at, wrap_longitude
from chtool.network.rtree import Pieces, Spot
from chtool.runtime.jit import inline

_ON_PIECE_M = 0.1  # nearer than this, the rounding of coordinates would decide a direction


@inline
def metres_to(here: Spot, lat: float, lon: float) -> float:
    """Return the distance to a latitude and longitude in stored units."""
    east, north = _vector_from(lat, lon, here)
    return np.sqrt(north * north + east * east)


@inline
def metres_to_point(pieces: Pieces, here: Spot, point: int) -> float:
    """Return the distance to one of the points of the roads."""
    return metres_to(here, pieces.lat[point], pieces.lon[point])


@inline
def metres_to_position(pieces: Pieces, here: Spot, position: float) -> float:
    """Return the distance to a position on the roads."""
    lat, lon = coordinates_at(pieces.lat, pieces.lon, position)
    return metres_to(here, lat, lon)


@inline
def without_drift(here: Spot, drift: Drift) -> Spot:
    """Return where an observation would be if the receiver did not drift."""
    lat, lon, cos_lat = here
    east = drift.east / (METRES_PER_UNIT * cos_lat)
    return lat - drift.north / METRES_PER_UNIT, lon - east, cos_lat


@inline
def residual_at(pieces: Pieces, here: Spot, position: float) -> Residual:
    """Return where a spot lies from a position on the roads.

    Right on a piece the direction is that across it, as it is from anywhere beside the piece.
    """
    lat, lon = coordinates_at(pieces.lat, pieces.lon, position)
    residual = residual_of(*_vector_from(lat, lon, here))
    point = int(position)
    if residual.metres > _ON_PIECE_M or position == point:
        return residual
    end = float(pieces.lat[point + 1]), float(pieces.lon[point + 1]), here[2]
    along = residual_of(*_vector_from(pieces.lat[point], pieces.lon[point], end))
    return Residual(0.0, along.north, -along.east)


@inline
def _vector_from(lat: float, lon: float, here: Spot) -> tuple[float, float]:
    """Return the metres east and north from a latitude and longitude to a spot."""
    here_lat, here_lon, cos_lat = here
    east = wrap_longitude(here_lon - lon) * cos_lat
    return east * METRES_PER_UNIT, (here_lat - lat) * METRES_PER_UNIT
