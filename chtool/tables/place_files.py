"""Tables of places, and of pairs of places."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chtool.files.text import PathLike, shown
from chtool.runtime.jit import Array
from chtool.runtime.progress import notice, warn
from chtool.tables import headers
from chtool.tables.columns import Names, Text
from chtool.tables.headers import ID, NODE, Form, Role, named
from chtool.tables.opening import Table, open_table
from chtool.tables.sheet import Problems

_LIKE_A_LABEL = re.compile(r"(^|[\W_])(id|code|name|ref)$|(?-i:[a-z](Id|ID|Name))$", re.IGNORECASE)


class PlaceColumn(NamedTuple):
    values: Array  # float64[n, 2] of (lat, lon), or n node ids; 0 or "" in a bad row
    problems: Problems


class PairFile(NamedTuple):
    table: Table
    sources: PlaceColumn
    targets: PlaceColumn


def place_forms(text_ids: bool, chosen: Sequence[str] = ()) -> list[Form]:
    """Of a table with both, coordinates come before nodes, unless those have names."""
    usual = [headers.PLACE_COORDINATES, headers.PLACE_NODES][:: -1 if text_ids else 1]
    return [*_chosen(chosen), *usual, headers.PLACE_ANY_PAIR, headers.PLACE_SHAPES]


def read_places(table: Table, *, text_ids: bool = False) -> PlaceColumn:
    """From a table in one of the `place_forms`."""
    if table.form is not headers.PLACE_SHAPES:
        return _places(table, table.form.roles, text_ids)
    from chtool.tables.shapes import inner_points

    degrees, problems = inner_points(*table.shapes(), table.name)
    return _on_earth(degrees, problems | table.new_problems())


def read_pairs(path: PathLike, *, text_ids: bool = False, chosen: Sequence[str] = ()) -> PairFile:
    """Read a table with `from_lat,from_lon,to_lat,to_lon` or `from,to`, chosen as for places."""
    usual = [headers.PAIR_COORDINATES, headers.PAIR_NODES][:: -1 if text_ids else 1]
    table = open_table(path, _chosen(chosen) or [*usual, headers.PAIR_ANY_PAIRS], text_ids=text_ids)
    roles, half = table.form.roles, len(table.form.roles) // 2
    return PairFile(
        table, _places(table, roles[:half], text_ids), _places(table, roles[half:], text_ids)
    )


def own_columns(table: Table, *, text_ids: bool) -> list[Names]:
    """All of the user's, in the order of the header, to be written out again."""
    has_text = table.form is headers.PLACE_SHAPES or (
        text_ids and table.form in (headers.PAIR_NODES, headers.PLACE_NODES)
    )
    return list(table.echo(() if has_text else table.form.roles))


def names_of(table: Table, column: str | None) -> Names:
    """What results call the rows: that column, else the usual one, else numbers from 0."""
    roles = (named(column),) if column else ()
    for role in (*roles, ID, NODE):
        if table.has(role):
            names = table.cells(role)
            if role is not NODE:  # the same node is the same place
                _warn_of_repeats(table, role, names)
            return names
    if likely := [title for title in table.header if _LIKE_A_LABEL.search(title)]:
        notice(
            f"The rows of {table.name} are numbered from 0. To name them, add --id "
            f"{shown(likely[0])}."
        )
    return Text.of(np.arange(len(table)))


def _warn_of_repeats(table: Table, role: Role, names: Names) -> None:
    listed = names.tolist()
    if repeats := len(listed) - len(set(listed)):
        first = {name: row for row, name in reversed(list(enumerate(listed)))}
        row = next(row for row, name in enumerate(listed) if first[name] != row)
        warn(
            f"{table.where(row)}: the {role.name} {shown(listed[row])} is used again. {repeats:,} "
            "in all repeat one."
        )


def _chosen(columns: Sequence[str]) -> list[Form]:
    return [Form(tuple(map(named, columns)))] if columns else []


def _places(table: Table, roles: Sequence[Role], text_ids: bool) -> PlaceColumn:
    """The places in one column of nodes, or in two of latitude and longitude."""
    problems = table.new_problems()
    if len(roles) == 1:
        return _without_bad_values(table.ids(roles[0], problems, as_text=text_ids), problems)
    return _on_earth(np.column_stack([table.numbers(role, problems) for role in roles]), problems)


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


def own_shapes(table: Table, located: Array) -> Array:
    """The rows' geometries, or else their coordinates as points, or else those `located`."""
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
