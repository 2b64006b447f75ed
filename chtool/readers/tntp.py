"""TNTP, the format of Transportation Networks for Research.

A network file has tags such as `<NUMBER OF LINKS> 76`, and then a line for each directed link.
Comments start with `~`, and lines may end with `;`.
"""

import math
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from chtool.core.limits import require_graph_size
from chtool.files.text import PathLike, display_name, quoted, read_text
from chtool.network.plain import Plain
from chtool.readers.edge_lists import Edges
from chtool.readers.nodes import Ends, has_coordinates, listed_degrees, open_nodes
from chtool.readers.options import Options
from chtool.readers.report import Report
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import require_no_problems
from chtool.tables.headers import VERTEX, normalized_name
from chtool.tables.oneways import ALONG

#: The fields of a link, in the format's order. The first five are needed.
_FIELDS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
)
_NEEDED = 5
#: The fields that are kept, by their names in `LinkAttributes`.
_KEPT = {"capacity": "capacity", "alpha": "b", "beta": "power", "toll": "toll", "length": "length"}
_TAG = re.compile(r"<([^>]*)>(.*)")


def read_tntp(path: PathLike, name: str, options: Options) -> Plain:
    """Read a network whose weights are its free-flow times, or the field that the user chose."""
    options.require_no_profile("a TNTP network")
    options.allow_only("a TNTP network", "coordinates", "weight", "crs")
    tags, links, lines = _parse(read_text(path), name)
    fields = dict(zip(_FIELDS, links.T, strict=False))
    report = Report()

    weight = _weight_field(options.weight, fields, name)
    if len(wrong := np.flatnonzero(~(fields[weight] >= 0))):
        raise Error(f"{name}, line {lines[wrong[0]]}: {weight} is negative or missing.")
    report.column("weight", weight, "in the file's unit")
    attributes = {kept: fields[own] for kept, own in _KEPT.items() if own in fields}
    for kept in attributes:
        report.column(kept, _KEPT[kept])

    ends = _ends(links[:, :2], lines, tags.get("NUMBER OF NODES"), name, report)
    edges = Edges(ends, fields[weight], np.full(len(links), ALONG), attributes=attributes)
    if "FIRST THRU NODE" in tags:
        edges.zones = int(np.searchsorted(ends.ids, tags["FIRST THRU NODE"]))
    else:
        report.note("There is no <FIRST THRU NODE>, so trips may pass through every node.")
    if options.coordinates is not None:
        edges.degrees = _coordinates(options.coordinates, ends, options.crs, report)
    return edges.graph(report.finish(name))


def _parse(text: str, name: str) -> tuple[dict[str, int], Array, list[int]]:
    """Return the tags that are whole numbers, a row of fields for each link, and its line."""
    tags: dict[str, int] = {}
    rows, lines = [], []
    for number, line in _content_lines(text):
        if tag := _TAG.match(line):
            if value := re.fullmatch(r"[0-9]{1,18}", tag[2].strip(" \t;")):
                tags[" ".join(tag[1].upper().split())] = int(value[0])
        elif line.lower().startswith("origin"):
            raise Error(f"{name} holds TNTP trips. Give the network's file, such as NAME_net.tntp.")
        else:
            rows.append(_link(line, f"{name}, line {number}"))
            lines.append(number)
    expected = tags.get("NUMBER OF LINKS", len(rows))
    if not rows or expected != len(rows):
        raise Error(
            f"{name} has {len(rows):,} links, and its header says {expected:,}. Is it cut short? "
            "If it is whole, correct <NUMBER OF LINKS>."
        )
    width = max(map(len, rows))
    return tags, np.array([row + [math.nan] * (width - len(row)) for row in rows]), lines


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold more than a comment, each after its number."""
    for number, line in enumerate(text.split("\n"), 1):
        if content := line.partition("~")[0].strip(" \t\r;\x1a"):
            yield number, content


def _link(line: str, where: str) -> list[float]:
    cells = line.replace(";", " ").split()[: len(_FIELDS)]
    if len(cells) < _NEEDED:
        raise Error(f"{where}: a link needs {', '.join(_FIELDS[:_NEEDED])}, not {quoted(line)}.")
    numbers = []
    for field, cell in zip(_FIELDS, cells, strict=False):
        try:
            numbers.append(float(cell))
        except ValueError:
            raise Error(f"{where}: {field} {quoted(cell)} is not a number.") from None
    return numbers


def _weight_field(chosen: str | None, fields: dict[str, Array], name: str) -> str:
    choices = list(fields)[2:]
    for field in choices:
        if normalized_name(field) == normalized_name(chosen or "free_flow_time"):
            return field
    raise Error(f"{name} has no field {quoted(str(chosen))}, only {', '.join(choices)}.")


def _ends(nodes: Array, lines: list[int], declared: int | None, name: str, report: Report) -> Ends:
    """Nodes are 1 up to the declared number, unless the links have other ids."""
    is_id = (nodes == np.rint(nodes)) & (np.abs(nodes) <= 2**53)
    if not is_id.all():
        raise Error(f"{name}, line {lines[np.argmin(is_id.all(axis=1))]}: a node is not an id.")
    nodes = nodes.astype(np.int64)
    ids = np.unique(nodes)
    if declared is not None and ids[0] >= 1 and ids[-1] <= declared:
        require_graph_size(declared, len(nodes), name)
        ids = np.arange(1, declared + 1)
    elif declared not in (None, len(ids)):
        report.note(f"The links have {len(ids):,} nodes, and the header says {declared:,}.")
    tail, head = np.searchsorted(ids, nodes).T.astype(np.uint32, order="C")
    return Ends(ids, tail, head, np.empty(0, np.uint32))


def _coordinates(given: Any, ends: Ends, crs: Any, report: Report) -> Array | None:
    """Read a TNTP node file, with a node, x and y on each line, or any other table of nodes."""
    nodes = open_nodes(_node_file(given) or given)
    if not has_coordinates(nodes):
        raise Error(f"{nodes.name} needs the columns x and y.")
    problems = nodes.new_problems()
    ids = nodes.ids(VERTEX, problems)
    require_no_problems(nodes, problems)
    # A listed node that the network lacks goes to the end, and is then dropped.
    known = np.isin(ids, ends.ids)
    listed = np.where(known, np.searchsorted(ends.ids, ids), len(ends.ids) + np.cumsum(~known) - 1)
    degrees = listed_degrees(nodes, Ends(np.append(ends.ids, ids[~known]), *ends[1:3], listed), crs)
    if degrees is None:
        report.note(
            "The nodes' coordinates are not degrees, so the graph has none. Give their system with "
            "--crs."
        )
        return None
    report.column("coordinates", "x,y", "degrees" if crs is None else str(crs))
    return degrees[: len(ends.ids)]


def _node_file(given: Any) -> dict[str, list[str]] | None:
    """Return the columns of a file whose name says that it is TNTP, and else None."""
    if not isinstance(given, str | os.PathLike) or not re.search(r"(?i)\.(tntp|txt)\b", str(given)):
        return None
    rows: list[list[str]] = []
    for number, line in _content_lines(read_text(given)):
        cells = line.replace(";", " ").split()
        if rows or cells[0].isdigit():  # what comes before is a header
            if len(cells) < 3:
                raise Error(f"{display_name(given)}, line {number}: a node needs an id, x and y.")
            rows.append(cells[:3])
    return dict(zip(("node", "x", "y"), map(list, zip(*rows, strict=True)), strict=False)) or None
