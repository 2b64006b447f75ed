"""Osmosis' polygon filter files (.poly), as extract services publish them."""

from pathlib import Path

import shapely

from chtool.files.text import PathLike, display_name, quoted
from chtool.runtime.errors import Error


def read_poly(path: PathLike) -> shapely.Geometry:
    """Return the union of a file's rings, less those whose name starts with "!"."""
    name = display_name(path)
    try:
        lines = Path(path).read_text("utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise Error(f"cannot read {name}: {error.strerror or error}.") from error
    area = shapely.MultiPolygon()
    ring: list[tuple[float, float]] | None = None
    is_hole = False
    for number, line in enumerate(map(str.strip, lines[1:]), 2):
        if not line:
            continue
        if ring is None:
            if line == "END":
                return area
            ring, is_hole = [], line.startswith("!")
        elif line != "END":
            ring.append(_point(line, f"{name}, line {number}"))
        elif len(ring) < 3:
            raise Error(f"{name}, line {number}: a ring needs three points.")
        else:
            polygon = shapely.make_valid(shapely.Polygon(ring), method="structure")
            area, ring = area - polygon if is_hole else area | polygon, None
    raise Error(f"{name} lacks the END of a ring or of the file. Is it cut short?")


def _point(line: str, where: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, line.split())
        if abs(lon) <= 180 and abs(lat) <= 90:
            return lon, lat
    except ValueError:
        pass
    raise Error(f"{where}: {quoted(line)} is not a longitude and a latitude.")
