"""Making a network from what users have. Each reader is imported only when it is used."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chtool.backends.neo4j.address import is_address, selection_for
from chtool.core.limits import require_graph_size
from chtool.engine.inputs import arguments
from chtool.files.sniffing import InputFile, is_binary_table, open_input, split_layer
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.runtime.errors import Error
from chtool.runtime.progress import warn

if TYPE_CHECKING:
    from chtool.tables.frames import Frame
    from chtool.tables.headers import Form
    from chtool.tables.readers import Table

_SPARSE = 20  # vertices per arc


class Chosen(NamedTuple):
    """The columns of a user's own network, by their options."""

    weight: str | None
    speed: str | None
    oneway: str | None


def from_arcs(tail: Any, head: Any, weight: Any, coordinates: Any) -> Plain:
    tail, head = arguments.vertex_ids(tail, "tail"), arguments.vertex_ids(head, "head")
    if len(head) != len(tail):
        raise Error(f"tail has {len(tail):,} entries and head has {len(head):,}.")
    weight = arguments.weights(weight, len(tail), "weight")
    count = int(max(tail.max(), head.max())) + 1 if len(tail) else 0
    if coordinates is not None:
        coordinates = arguments.many_places(coordinates, "coordinates")
        if len(coordinates) < count or (len(coordinates) and coordinates.ndim != 2):
            raise Error(f"coordinates needs a (lat, lon) row for each of {count:,} vertices.")
        count = len(coordinates)
    if coordinates is None and count > _SPARSE * (len(tail) + 1000):
        warn(
            f"ids here count from 0, so {len(tail):,} arcs make {count:,} vertices. For other ids "
            "use Graph.from_edges."
        )
    require_graph_size(count, len(tail))
    return Plain.make(np.arange(count), tail, head, weight, coordinates, {})


def extract_network(
    source: Any,
    profile: PathLike,
    metric: str,
    coordinates: PathLike | None,
    chosen: Chosen,
    options: dict[str, Any],
    threads: int,
) -> Network:
    """`options` are those that select a graph in a database."""
    if metric not in ("time", "distance"):
        raise Error(f"metric must be time or distance, not {metric!r}.")
    if (
        not isinstance(source, str | bytes | os.PathLike | list | tuple)
        and (frame := _as_frame(source)) is not None
    ):
        return _own_network(
            frame.require(_own_forms(chosen)), profile, metric, coordinates, chosen, options
        )
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | os.PathLike)
    given: Any = source if several else [source]
    paths = list(given)
    if any(map(is_address, paths)):
        selection = selection_for(paths, options)
        assert selection
        _refuse(chosen._asdict(), "a graph in Neo4j")
        if (profile, metric, coordinates) != ("car", "time", None):
            raise Error("a graph in Neo4j takes no profile, metric or coordinates.")
        from chtool.backends.neo4j.graphs import read_graph

        return read_graph(paths[0], selection)

    selection_for(paths, options | {"undirected": False})  # which an edge list takes too
    with ExitStack() as cleanup:
        layered = [split_layer(path) for path in paths]
        files = [open_input(path, cleanup) for path, _ in layered]
        if not files:
            raise Error("there is no file to extract from.")
        if len(files) == 1 and _is_table(files[0]):
            from chtool.tables.readers import open_table

            path = paths[0] if layered[0][1] else files[0].path
            table = open_table(path, _own_forms(chosen), name=files[0].name)
            return _own_network(table, profile, metric, coordinates, chosen, options)
        selection_for(paths, options if files[0].start else {})  # an empty file is the worse fault
        _refuse(chosen._asdict(), "OSM or DIMACS data")
        if any(file.is_dimacs() for file in files):
            if (profile, metric) != ("car", "time"):
                raise Error("a DIMACS graph has its own weights, so it takes no profile or metric.")
            return _read_dimacs(files, coordinates)
        if coordinates is not None:
            raise Error("coordinates are for a DIMACS graph. OSM data has its own.")

        from chtool.osm.extraction import extract_roads
        from chtool.osm.profile import load_profile

        return extract_roads(files, load_profile(profile), metric, threads)


def _as_frame(source: Any) -> "Frame | None":
    from chtool.tables.frames import as_frame

    return as_frame(source, "source")


def _is_table(file: InputFile) -> bool:
    text = file.text
    if is_binary_table(file.start) or text.startswith(b"{"):
        return b'"elements"' not in text
    looks_delimited = re.match(rb"[^<\x01-\x08]*[,;\t|]", text) is not None
    return looks_delimited and not file.is_dimacs() and b"OSMHeader" not in text[:32]


def _own_forms(chosen: Chosen) -> "list[Form]":
    """Lines with ids at their ends are streets too, unless a weight is chosen."""
    from chtool.tables.headers import EDGE_ENDS, EDGE_WEIGHT, PAIR_NODES, PLACE_SHAPES, Form

    weighted = Form((*EDGE_ENDS, EDGE_WEIGHT._replace(fallbacks=frozenset())))
    return [PAIR_NODES] if chosen.weight else [weighted, PLACE_SHAPES, PAIR_NODES]


def _own_network(
    table: "Table",
    profile: PathLike,
    metric: str,
    coordinates: Any,
    chosen: Chosen,
    options: dict[str, Any],
) -> Network:
    undirected = bool(options.pop("undirected"))
    selection_for([], options)
    if len(table.form.roles) > 1:
        from chtool.readers.edge_lists import from_edges

        if (profile, metric) != ("car", "time"):
            raise Error("an edge list has its own weights, so it takes no profile or metric.")
        _refuse({"speed": chosen.speed}, "an edge list")
        return from_edges(table, coordinates, chosen.weight, chosen.oneway, undirected)

    from chtool.osm.profile import load_profile
    from chtool.readers.street_lines import roads_from_lines

    _refuse({"coordinates": coordinates, "undirected": undirected or None}, "street lines")
    return roads_from_lines(table, load_profile(profile), metric, chosen.speed, chosen.oneway)


def _refuse(options: dict[str, Any], what: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise Error(f"the option {name} is not for {what}.")


def _read_dimacs(files: list[InputFile], coordinates: PathLike | None) -> Plain:
    from chtool.readers import dimacs

    if len(files) > 1:
        raise Error("a DIMACS graph is read alone. Give its .co file as the coordinates.")
    count, tail, head, weight = dimacs.read_arcs(files[0].path)
    degrees = None if coordinates is None else dimacs.read_coordinates(coordinates, count)
    return Plain.make(np.arange(1, count + 1), tail, head, weight, degrees, {})
