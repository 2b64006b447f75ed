"""Files of places, and of pairs of places."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.files.text import PathLike, decode_text, display_name, read_bytes
from chtool.runtime.jit import Array
from chtool.tables.columns import Text
from chtool.tables.features import parse_points
from chtool.tables.headers import (
    ID,
    NODE,
    PAIR_COORDINATES,
    PAIR_NODES,
    PLACE_COORDINATES,
    PLACE_NODES,
    Role,
)
from chtool.tables.sheet import Problems, Sheet


class PlaceColumn(NamedTuple):
    values: Array  # float64[n, 2] of (lat, lon), or n node ids; 0 or "" in a bad row
    problems: Problems


class PlaceFile(NamedTuple):
    name: str
    places: PlaceColumn
    lines: Array  # int64[n], counted from 1
    ids: Text  # the id column, else the node ids, else row numbers from 0
    unit: str = "line"  # what `lines` counts: lines, or the features of GeoJSON

    def where(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"


class PairFile(NamedTuple):
    name: str
    sources: PlaceColumn
    targets: PlaceColumn
    lines: Array  # int64[n], counted from 1
    header: list[str]
    columns: list[Text]  # all of the user's, in order

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"


def read_places(path: PathLike, *, text_ids: bool = False) -> PlaceFile:
    """Read a table with `lat,lon` or `node`, or GeoJSON points.

    Of a file with both, the coordinates are used, unless `text_ids` says that nodes have names.
    """
    name = display_name(path)
    text = decode_text(read_bytes(path), name)
    if text.lstrip().startswith("{"):
        coordinates, labels, problems = parse_points(text, name)
        features = np.arange(1, len(labels) + 1)
        return PlaceFile(name, _on_earth(coordinates, problems), features, labels, "feature")

    forms = [PLACE_NODES, PLACE_COORDINATES] if text_ids else [PLACE_COORDINATES, PLACE_NODES]
    sheet = Sheet(text, name, forms, text_ids=text_ids)
    places = _places(sheet, sheet.form.roles)
    ids = sheet.optional_cells(ID)
    if ids is None:
        ids = sheet.optional_cells(NODE)
    if ids is None:
        ids = Text.of(np.arange(len(sheet.lines)))
    return PlaceFile(name, places, sheet.lines, ids)


def read_pairs(path: PathLike, *, text_ids: bool = False) -> PairFile:
    """Read a table with `from_lat,from_lon,to_lat,to_lon` or `from,to`, chosen as for places."""
    name = display_name(path)
    forms = [PAIR_NODES, PAIR_COORDINATES] if text_ids else [PAIR_COORDINATES, PAIR_NODES]
    sheet = Sheet(decode_text(read_bytes(path), name), name, forms, text_ids=text_ids)
    roles = sheet.form.roles
    half = len(roles) // 2
    sources, targets = _places(sheet, roles[:half]), _places(sheet, roles[half:])
    columns = sheet.echo(() if text_ids and sheet.form is PAIR_NODES else roles)
    return PairFile(name, sources, targets, sheet.lines, sheet.header, columns)


def _places(sheet: Sheet, roles: Sequence[Role]) -> PlaceColumn:
    """The places in one column of nodes, or in two of latitude and longitude."""
    problems = sheet.new_problems()
    if len(roles) == 1:
        return _without_bad_values(sheet.ids(roles[0], problems), problems)
    return _on_earth(np.column_stack([sheet.numbers(role, problems) for role in roles]), problems)


def _on_earth(coordinates: Array, problems: Problems) -> PlaceColumn:
    outside = (np.abs(coordinates[:, 0]) > 90) | (np.abs(coordinates[:, 1]) > 180)
    for row in np.flatnonzero(outside).tolist():
        problems.setdefault(row, _why_outside(*coordinates[row]))
    return _without_bad_values(coordinates, problems)


def _why_outside(lat: float, lon: float) -> str:
    if abs(lat) <= 90:
        return f"longitude {lon:.10g} is not between -180 and 180"
    fault = f"latitude {lat:.10g} is not between -90 and 90"
    if abs(lat) <= 180 and abs(lon) <= 90:
        return f"{fault}: latitude and longitude may be swapped"
    return f"{fault}: coordinates must be in degrees (WGS 84)"


def _without_bad_values(values: Array, problems: Problems) -> PlaceColumn:
    values[list(problems)] = values.dtype.type()
    return PlaceColumn(values, dict(sorted(problems.items())))
