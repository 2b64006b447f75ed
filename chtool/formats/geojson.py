"""Making GeoJSON lines and areas (RFC 7946), whose positions are (lon, lat)."""

from typing import Any

import numpy as np

from chtool.runtime.jit import Array


def line_feature(degrees: Array, properties: dict[str, Any]) -> dict[str, Any]:
    """Make a feature of the line through (lat, lon) rows.

    It is a LineString, or a MultiLineString if it must be cut where it crosses the antimeridian.
    """
    points = degrees[:, ::-1].tolist()
    if len(points) == 1:
        points *= 2  # a LineString needs two positions
    parts: list[list[list[float]]] = [points[:1]]
    for lon, lat in points[1:]:
        last_lon, last_lat = parts[-1][-1]
        if abs(lon - last_lon) > 180:
            antimeridian = float(np.copysign(180, last_lon))
            lon_step = lon + 2 * antimeridian - last_lon  # the short way round
            fraction = (antimeridian - last_lon) / (lon_step or 1)
            crossing_lat = round(last_lat + fraction * (lat - last_lat), 7)
            parts[-1].append([antimeridian, crossing_lat])
            parts.append([[-antimeridian, crossing_lat]])
        parts[-1].append([lon, lat])
    geometry: dict[str, Any]
    if len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    else:
        geometry = {"type": "MultiLineString", "coordinates": parts}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line_shapes(degrees: Array, first: Array) -> Array:
    """Make many lines as Shapely geometries, each as `line_feature` would make it.

    Line `i` runs through the (lat, lon) rows `degrees[first[i] : first[i + 1]]`. A line without
    points gives None.
    """
    import shapely

    count = np.diff(first)
    points = np.empty_like(degrees)
    points[:, 0], points[:, 1] = degrees[:, 1], degrees[:, 0]
    is_single = count == 1
    if is_single.any():  # a LineString needs two positions
        repeated = first[:-1][is_single]
        points = np.insert(points, repeated, points[repeated], axis=0)
        count[is_single] = 2
    shapes = np.full(len(count), None)
    if not len(points):
        return shapes
    offsets = np.append(0, np.cumsum(count[count > 0]))
    line_string = shapely.GeometryType.LINESTRING
    shapes[count > 0] = shapely.from_ragged_array(line_string, points, (offsets,))
    if np.ptp(points[:, 0]) > 180:  # some line may cross the antimeridian
        for line in np.flatnonzero(count).tolist():
            feature = line_feature(degrees[first[line] : first[line + 1]], {})
            shapes[line] = shapely.geometry.shape(feature["geometry"])
    return shapes


def area_feature(polygons: list[list[Array]], properties: dict[str, Any]) -> dict[str, Any]:
    """Make a MultiPolygon feature from each polygon's closed rings of (lon, lat) rows.

    The rings must already be oriented, and cut at the antimeridian.
    """
    coordinates = [[ring.round(7).tolist() for ring in rings] for rings in polygons]
    geometry = {"type": "MultiPolygon", "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
