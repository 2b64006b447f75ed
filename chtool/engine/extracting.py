"""Making a network from what users have. Each reader is imported only when it is used."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from chtool.backends.neo4j.address import selection_for
from chtool.core.limits import require_graph_size
from chtool.engine import arguments
from chtool.files.sniffing import InputFile, open_input
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.runtime.errors import Error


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
    require_graph_size(count, len(tail))
    return Plain.make(np.arange(count), tail, head, weight, coordinates, {})


def extract_network(
    source: Any,
    profile: PathLike,
    metric: str,
    coordinates: PathLike | None,
    options: dict[str, Any],
    threads: int,
) -> Network:
    """`options` are those that select a graph in a database."""
    if metric not in ("time", "distance"):
        raise Error(f"metric must be time or distance, not {metric!r}.")
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | os.PathLike)
    given: Any = source if several else [source]
    paths = list(given)
    if selection := selection_for(paths, options):
        if (profile, metric, coordinates) != ("car", "time", None):
            raise Error("a graph in Neo4j takes no profile, metric or coordinates.")
        from chtool.backends.neo4j.graphs import read_graph

        return read_graph(paths[0], selection)

    with ExitStack() as cleanup:
        files = [open_input(path, cleanup) for path in paths]
        if not files:
            raise Error("there is no file to extract from.")
        if any(file.is_dimacs() for file in files):
            if (profile, metric) != ("car", "time"):
                raise Error("a DIMACS graph has its own weights, so it takes no profile or metric.")
            return _read_dimacs(files, coordinates)
        if coordinates is not None:
            raise Error("coordinates are for a DIMACS graph. OSM data has its own.")

        from chtool.osm.extraction import extract_roads
        from chtool.osm.profile import load_profile

        return extract_roads(files, load_profile(profile), metric, threads)


def _read_dimacs(files: list[InputFile], coordinates: PathLike | None) -> Plain:
    from chtool.formats import dimacs

    if len(files) > 1:
        raise Error("a DIMACS graph is read alone. Give its .co file as the coordinates.")
    count, tail, head, weight = dimacs.read_arcs(files[0].path)
    degrees = None if coordinates is None else dimacs.read_coordinates(coordinates, count)
    return Plain.make(np.arange(1, count + 1), tail, head, weight, degrees, {})
