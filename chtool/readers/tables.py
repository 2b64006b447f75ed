"""Telling from its columns what kind of network a table is, and handing it to that reader."""

from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.readers import gmns
from chtool.readers.edge_lists import read_edge_list
from chtool.readers.options import Options
from chtool.readers.osmnx_graphs import is_osmnx, read_osmnx
from chtool.readers.street_lines import read_street_lines
from chtool.tables.headers import EDGE_WEIGHT, PAIR_NODES, PLACE_SHAPES, Form, role_named
from chtool.tables.readers import Table

_WEIGHT = EDGE_WEIGHT._replace(fallbacks=frozenset())


def forms_of_networks(options: Options) -> list[Form]:
    """Return the forms that a network's table may have, in order of preference.

    Lines with ids at their ends are streets, unless they have a weight.
    """
    ends = PAIR_NODES
    if options.columns.get("from"):
        ends = Form(tuple(role_named(options.columns[end]) for end in ("from", "to")))
    links = [] if options.columns.get("from") == "" else gmns.FORMS
    if options.weight:
        return [*links, ends]
    return [Form((*ends.roles, _WEIGHT)), *links, PLACE_SHAPES, ends]


def read_table(table: Table, path: PathLike | None, options: Options) -> Network:
    """Read a table that is in one of those forms. `path` is its file's, if it has one."""
    if table.form in gmns.FORMS:
        return gmns.read_gmns(table, path, options)
    has_own_weight = _WEIGHT in table.form.roles
    if is_osmnx(table.header) and not has_own_weight and options.columns.get("from") != "":
        has_places = table.form is PLACE_SHAPES or options.coordinates is not None
        if has_places or options.weight:
            return read_osmnx(table, options)
    if table.form is PLACE_SHAPES:
        return read_street_lines(table, options)
    return read_edge_list(table, options)
