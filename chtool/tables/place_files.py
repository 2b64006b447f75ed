"""Reading tables of places, and tables of pairs of places."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.files.text import PathLike, quoted
from chtool.runtime.jit import Array
from chtool.runtime.progress import notice, warn
from chtool.tables import headers
from chtool.tables.columns import Names, Text
from chtool.tables.csv_table import Problems
from chtool.tables.headers import ID, NODE, Form, Role, role_named
from chtool.tables.readers import Table, open_table

_LIKE_AN_ID = re.compile(r"(^|[\W_])(id|code|name|ref)$|(?-i:[a-z](Id|ID|Name))$", re.IGNORECASE)


class PlaceColumn(NamedTuple):
    """One place for each row of a table, and the problems of the rows that have no valid place."""

    values: Array  # float64[n, 2] of (lat, lon), or n node ids; 0 or "" in a bad row
    problems: Problems


class PairFile(NamedTuple):
    table: Table
    sources: PlaceColumn
    targets: PlaceColumn


def place_forms(text_ids: bool, chosen: Sequence[str] = ()) -> list[Form]:
    """Return the forms that a table of places may have, in order of preference.

    The columns that the user has `chosen` come first. Then coordinates are preferred to node ids,
    unless the graph's ids are text.
    """
    usual = [headers.PLACE_COORDINATES, headers.PLACE_NODES]
    if text_ids:
        usual.reverse()
    return [*_chosen_forms(chosen), *usual, headers.PLACE_ANY_PAIR, headers.PLACE_SHAPES]


def read_places(table: Table, *, text_ids: bool = False) -> PlaceColumn:
    """Read each row's place from a table that is in one of the `place_forms`."""
    if table.form is not headers.PLACE_SHAPES:
        return _parse_places(table, table.form.roles, text_ids)
    from chtool.tables.shapes import representative_points

    degrees, problems = representative_points(*table.shapes(), table.name)
    return _checked_coordinates(degrees, problems | table.new_problems())


def read_pairs(path: PathLike, *, text_ids: bool = False, chosen: Sequence[str] = ()) -> PairFile:
    """Read a table with `from_lat,from_lon,to_lat,to_lon` or `from,to`, or the `chosen` columns.

    If it has both, coordinates are preferred to node ids, unless the graph's ids are text.
    """
    usual = [headers.PAIR_COORDINATES, headers.PAIR_NODES]
    if text_ids:
        usual.reverse()
    forms = _chosen_forms(chosen) or [*usual, headers.PAIR_ANY_PAIRS]
    table = open_table(path, forms, text_ids=text_ids)
    roles = table.form.roles
    half = len(roles) // 2
    sources = _parse_places(table, roles[:half], text_ids)
    targets = _parse_places(table, roles[half:], text_ids)
    return PairFile(table, sources, targets)


def input_columns(table: Table, *, text_ids: bool) -> list[Names]:
    """Return all the columns of a user's table, in the header's order, to be written out again."""
    has_node_ids = table.form in (headers.PAIR_NODES, headers.PLACE_NODES)
    places_are_text = table.form is headers.PLACE_SHAPES or (text_ids and has_node_ids)
    return list(table.output_columns(numeric=() if places_are_text else table.form.roles))


def row_names(table: Table, column: str | None) -> Names:
    """Return the names by which results refer to a table's rows.

    They come from `column`, or else from a column of ids or of nodes, or else are numbers from 0.
    """
    roles = (role_named(column),) if column else ()
    for role in (*roles, ID, NODE):
        if table.has(role):
            names = table.cells(role)
            if role is not NODE:  # a repeated node is the same place, so it is not ambiguous
                _warn_of_repeats(table, role, names)
            return names
    if likely := [title for title in table.header if _LIKE_AN_ID.search(title)]:
        notice(
            f"The rows of {table.name} are numbered from 0. To name them, add --id "
            f"{quoted(likely[0])}."
        )
    return Text.of(np.arange(len(table)))


def _warn_of_repeats(table: Table, role: Role, names: Names) -> None:
    listed = names.tolist()
    if repeats := len(listed) - len(set(listed)):
        first_row: dict[str, int] = {}
        for row, name in enumerate(listed):
            first_row.setdefault(name, row)
        row = next(row for row, name in enumerate(listed) if first_row[name] != row)
        warn(
            f"{table.where(row)}: the {role.name} {quoted(listed[row])} is used again. {repeats:,} "
            "in all repeat one."
        )


def _chosen_forms(columns: Sequence[str]) -> list[Form]:
    """Return a list of the one form that has these columns, or an empty list if there are none."""
    return [Form(tuple(map(role_named, columns)))] if columns else []


def _parse_places(table: Table, roles: Sequence[Role], text_ids: bool) -> PlaceColumn:
    """Read places from one column of node ids, or from two columns of latitude and longitude."""
    problems = table.new_problems()
    if len(roles) == 1:
        return _with_bad_rows_zeroed(table.ids(roles[0], problems, as_text=text_ids), problems)
    coordinates = np.column_stack([table.numbers(role, problems) for role in roles])
    return _checked_coordinates(coordinates, problems)


def _checked_coordinates(coordinates: Array, problems: Problems) -> PlaceColumn:
    """Make places of (lat, lon) rows, adding a problem for each row that is out of range."""
    lat, lon = coordinates.T
    outside = (np.abs(lat) > 90) | (np.abs(lon) > 180)
    for row in np.flatnonzero(outside).tolist():
        problems.setdefault(row, _why_out_of_range(lat[row], lon[row]))
    return _with_bad_rows_zeroed(coordinates, problems)


def _why_out_of_range(lat: float, lon: float) -> str:
    if abs(lat) <= 90:
        return f"longitude {lon:.10g} is not between -180 and 180"
    fault = f"latitude {lat:.10g} is not between -90 and 90"
    if abs(lat) <= 180 and abs(lon) <= 90:
        return f"{fault}: latitude and longitude may be swapped"
    return f"{fault}: coordinates must be in degrees (WGS 84)"


def _with_bad_rows_zeroed(values: Array, problems: Problems) -> PlaceColumn:
    values[list(problems)] = values.dtype.type()  # 0 or ""
    return PlaceColumn(values, dict(sorted(problems.items())))


def input_shapes(table: Table, located: Array) -> Array:
    """Return a geometry in degrees for each row of a table of places.

    It is the row's own geometry, or else a point at its coordinates. A table of node ids has
    neither, so its points come from `located`, which holds a (lat, lon) for each row.
    """
    import shapely

    from chtool.tables.shapes import in_degrees

    if table.form is headers.PLACE_SHAPES:
        return in_degrees(*table.shapes(), table.name)
    if table.form is not headers.PLACE_NODES:
        given = read_places(table, text_ids=False)
        located = given.values.copy()
        located[list(given.problems)] = np.nan
    points = shapely.points(located[:, ::-1])
    points[np.isnan(located[:, 0])] = None
    return points
