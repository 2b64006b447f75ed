"""The lines of a network's table, as arrays of points in degrees."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from chtool.core.csr import entries, offsets
from chtool.network.geometry import PER_DEGREE
from chtool.readers.report import Report
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array
from chtool.tables.readers import Table
from chtool.tables.shapes import LINES, degrees_transformer


class Lines(NamedTuple):
    """Lines, one after another."""

    first: Array  # uint32[n + 1]
    points: Array  # int32[k, 2], latitude and longitude in stored units
    height_m: Array  # float64[k], or NaN

    @property
    def sizes(self) -> Array:
        return np.diff(self.first).astype(np.int64)

    def take(self, rows: Array, backward: Array | bool = False) -> "Lines":
        """Return these lines, each turned round where `backward`."""
        point, line = entries(self.first, rows)
        mirrored = self.first[rows].astype(np.int64) + self.first[rows + 1] - 1
        point = np.where(np.broadcast_to(backward, len(rows))[line], mirrored[line] - point, point)
        return Lines(offsets(self.sizes[rows]), self.points[point], self.height_m[point])


def shapes_of(table: Table, crs: Any, report: Report) -> tuple[Array, Any]:
    """Return each row's geometry and their coordinate system, for which `crs` stands if given."""
    shapes, own_crs = table.shapes()
    if curves := table.curves:
        report.note(f"Curves that were made into lines: {curves:,}.")
    return shapes, own_crs if crs is None else crs


def are_lines(shapes: Array) -> Array:
    return np.isin(shapely.get_type_id(shapes), LINES) & ~shapely.is_empty(shapes)


def lines_of(shapes: Array, crs: Any, name: str) -> Lines:
    """Make one line of each shape, with its parts in order. Any other shape gets no points."""
    shapes = shapes.copy()
    shapes[~are_lines(shapes)] = None
    has_parts = shapely.get_num_geometries(shapes) > 1
    shapes[has_parts] = shapely.line_merge(shapes[has_parts])
    xyz, line = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    degrees = to_degrees(xyz[:, :2], crs, name)
    if degrees is None:
        raise not_degrees(name, crs)
    height_m = xyz[:, 2] * (1 if np.isnan(xyz[:, 2]).all() else _metres_per_height_unit(crs))
    return Lines(offsets(np.bincount(line, minlength=len(shapes))), stored(degrees), height_m)


def to_degrees(xy: Array, crs: Any, name: str) -> Array | None:
    """Convert (x, y) rows to (lat, lon) rows. Returns None if any is then off the globe."""
    degrees = degrees_transformer(crs, name)(xy)[:, ::-1] if len(xy) else xy
    return degrees if (np.abs(degrees) <= (90, 180)).all() else None


def not_degrees(name: str, crs: Any) -> Error:
    if crs is None or str(crs).upper() == "EPSG:4326":
        return Error(
            f"{name} has coordinates that are not degrees, and does not say what they are. Give "
            "its coordinate system with --crs."
        )
    return Error(f"{name} has coordinates that do not fit its coordinate system. See --crs.")


def stored(degrees: Array) -> Array:
    return np.rint(degrees * PER_DEGREE).astype(np.int32, order="C")


def spot_keys(points: Array) -> Array:
    """Return one int64 for each point, which sorts by latitude and then by longitude's bits."""
    return np.ascontiguousarray(points[:, ::-1]).view(np.int64).ravel()


def _metres_per_height_unit(crs: Any) -> float:
    """Heights are in the unit of the last axis that is a length, or else in metres."""
    if crs is None or str(crs).upper() in ("EPSG:4326", "OGC:CRS84", "4326"):
        return 1.0
    system = import_extra("pyproj", "geo", "A coordinate system").CRS.from_user_input(crs)
    has_length = system.is_projected or len(system.axis_info) > 2
    return system.axis_info[-1].unit_conversion_factor if has_length else 1.0
