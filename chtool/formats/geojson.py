"""GeoJSON lines and areas (RFC 7946). Positions there are (lon, lat)."""

from typing import Any

import numpy as np

from chtool.runtime.jit import Array


def line_feature(degrees: Array, properties: dict[str, Any]) -> dict[str, Any]:
    """A line through (lat, lon) rows, cut in parts where it crosses the antimeridian."""
    points = degrees[:, ::-1].tolist() * (2 if len(degrees) == 1 else 1)
    parts: list[list[list[float]]] = [points[:1]]
    for lon, lat in points[1:]:
        last_lon, last_lat = parts[-1][-1]
        if abs(lon - last_lon) > 180:
            edge = float(np.copysign(180, last_lon))
            share = (edge - last_lon) / ((lon + 2 * edge - last_lon) or 1)
            crossing = round(last_lat + share * (lat - last_lat), 7)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": parts}
    if len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line_shapes(degrees: Array, first: Array) -> Array:
    """The same lines as Shapely objects, for many that lie one after another. No rows give None."""
    import shapely

    count = np.diff(first)
    points = np.empty_like(degrees)
    points[:, 0], points[:, 1] = degrees[:, 1], degrees[:, 0]
    if (count == 1).any():
        points = np.insert(points, first[:-1][count == 1], points[first[:-1][count == 1]], axis=0)
        count += count == 1
    shapes = np.full(len(count), None)
    if len(points):
        kind, stops = shapely.GeometryType.LINESTRING, np.append(0, np.cumsum(count[count > 0]))
        shapes[count > 0] = shapely.from_ragged_array(kind, points, (stops,))
    if len(points) and np.ptp(points[:, 0]) > 180:
        for line in np.flatnonzero(count).tolist():
            feature = line_feature(degrees[first[line] : first[line + 1]], {})
            shapes[line] = shapely.geometry.shape(feature["geometry"])
    return shapes


def area_feature(polygons: list[list[Array]], properties: dict[str, Any]) -> dict[str, Any]:
    """From each polygon's closed rings of (lon, lat) rows, already oriented and cut."""
    coordinates = [[ring.round(7).tolist() for ring in rings] for rings in polygons]
    geometry = {"type": "MultiPolygon", "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
