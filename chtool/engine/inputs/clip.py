"""The area that `extract` clips to: a box, or polygons."""

import numbers
import os
import re
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from chtool.osm.clipping import Area
from chtool.runtime.errors import Error

_BOX = "west,south,east,north in degrees, such as -8.69,41.14,-8.55,41.19"
_FORMS = "Clip to west,south,east,north, or to polygons as GeoJSON, a GIS file or a .poly file."


def area_to_clip(given: Any) -> Area:
    """Read four numbers, the same as text with commas, or a file, frame or shape of polygons."""
    if isinstance(given, str) and not os.path.exists(given):
        with suppress(ValueError):
            given = [float(side) for side in re.split(r" *, *| +", given.strip())]
    if isinstance(given, np.ndarray) and given.dtype.kind in "iuf":
        given = given.tolist()
    if isinstance(given, list | tuple) and all(isinstance(side, numbers.Real) for side in given):
        return _box(given)
    return _polygons(given)


def _box(sides: list[Any] | tuple[Any, ...]) -> Area:
    if len(sides) != 4:
        raise Error(f"a box to clip to has four numbers, not {len(sides)}: {_BOX}.")
    west, south, east, north = map(float, sides)
    if not (-90 <= south < north <= 90 and abs(west) <= 180 and abs(east) <= 180 and west != east):
        raise Error(f"{west:g},{south:g},{east:g},{north:g} is no box to clip to. Give {_BOX}.")
    if 0 < west - east <= 180:  # else it is a box across the antimeridian
        raise Error(
            f"the box to clip to has its west side, {west:g}, east of {east:g}. Give {_BOX}."
        )
    return Area(west, south, east, north)


def _polygons(given: Any) -> Area:
    import shapely

    from chtool.engine.inputs.areas import read_polygons
    from chtool.formats.poly import read_poly

    is_path = isinstance(given, str | os.PathLike)
    if is_path and os.fspath(given).lower().endswith(".poly"):
        whole = read_poly(given)
    else:
        try:
            whole = shapely.union_all(read_polygons(given, "clip"))
        except Error as error:
            raise Error(f"{error} {_FORMS}") from None
    if not whole.area:
        raise Error("there is no polygon to clip to.")
    shapely.prepare(whole)
    west, south, east, north = whole.bounds
    return Area(west, south, east, north, partial(shapely.intersects_xy, whole))
