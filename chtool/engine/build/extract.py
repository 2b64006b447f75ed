"""Making a network from what users have. Each reader is imported only when it is used."""

import os
import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from chtool.backends.neo4j.address import is_address, selection_for
from chtool.core.limits import require_graph_size
from chtool.engine.inputs import arguments
from chtool.files.sniffing import InputFile, is_binary_table, open_input, split_layer
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.readers.options import Options
from chtool.runtime.errors import Error
from chtool.runtime.progress import warn

_SPARSE = 20  # vertices per arc
_TNTP = re.compile(rb"(~[^\n]*\s*)*<\s*(NUMBER OF|FIRST THRU|ORIGINAL HEADER|END OF META)", re.I)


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


def extract(source: Any, options: Options, selection: dict[str, Any], threads: int) -> Network:
    """Read a graph object, a frame, a database or files. `selection` picks a graph in Neo4j."""
    if not isinstance(source, str | bytes | os.PathLike | list | tuple):
        network = _from_object(source, options, selection)
        if network is not None:
            return network
    is_several = np.iterable(source) and not isinstance(source, str | bytes | os.PathLike)
    paths = list(source) if is_several else [source]
    if any(map(is_address, paths)):
        return _from_neo4j(paths, options, selection)

    selection_for(paths, selection)
    with ExitStack() as cleanup:
        layered = [split_layer(path) for path in paths]
        files = [open_input(path, cleanup) for path, _ in layered]
        if not files:
            raise Error("there is no file to extract from.")
        if len(files) == 1:
            network = _from_own_file(files[0], *layered[0], options)
            if network is not None:
                return network
        if files[0].start:  # an empty file is the worse fault
            selection_for(paths, {"undirected": options.undirected})
        replace(options, undirected=False).allow_only("OSM or DIMACS data", "coordinates", "clip")
        if any(file.is_dimacs() for file in files):
            options.require_no_profile("a DIMACS graph")
            replace(options, undirected=False).allow_only("a DIMACS graph", "coordinates")
            return _from_dimacs(files, options.coordinates)
        if options.coordinates is not None and files[0].start:
            raise Error("coordinates are for a DIMACS graph. OSM data has its own.")

        from chtool.engine.inputs.clip import area_to_clip
        from chtool.osm.extraction import extract_roads
        from chtool.osm.profile import load_profile

        profile = load_profile(options.profile, options.driving_side)
        area = None if options.clip is None else area_to_clip(options.clip)
        return extract_roads(files, profile, options.metric, area, threads)


def _from_object(source: Any, options: Options, selection: dict[str, Any]) -> Network | None:
    """Return None for anything that is neither a NetworkX graph nor a frame."""
    from chtool.readers.networkx_graphs import is_networkx, read_networkx
    from chtool.readers.tables import forms_of_networks, read_table
    from chtool.tables.frames import as_frame

    if is_networkx(source):
        selection_for([], selection)
        return read_networkx(source, "the graph", options)
    if (frame := as_frame(source, "source")) is None:
        return None
    selection_for([], selection)
    return read_table(frame.require(forms_of_networks(options)), None, options)


def _from_own_file(
    file: InputFile, given: PathLike, layer: str | None, options: Options
) -> Network | None:
    """Return None for a file that is not TNTP, GraphML or a table."""
    if _TNTP.match(file.text):
        from chtool.readers.tntp import read_tntp

        return read_tntp(file.path, file.name, options)
    if file.text.startswith(b"<") and b"<graphml" in file.text:
        from chtool.readers.networkx_graphs import read_graphml

        return read_graphml(file.path, file.name, options)
    if not _is_table(file):
        return None
    from chtool.readers.tables import forms_of_networks, read_table
    from chtool.tables.readers import open_table

    path = f"{os.fspath(given)}:{layer}" if layer else file.path
    table = open_table(path, forms_of_networks(options), name=file.name, usual_layer="edges")
    is_piped = file.path != given
    return read_table(table, None if is_piped else given, options)


def _is_table(file: InputFile) -> bool:
    text = file.text
    if is_binary_table(file.start) or text.startswith(b"{"):
        return b'"elements"' not in text  # which Overpass's JSON has
    looks_delimited = re.match(rb"[^<\x01-\x08]*[,;\t|]", text) is not None
    return looks_delimited and not file.is_dimacs() and b"OSMHeader" not in text[:32]


def _from_neo4j(paths: list[Any], options: Options, selection: dict[str, Any]) -> Plain:
    chosen = selection_for(paths, selection | {"undirected": options.undirected})
    assert chosen
    options.allow_only("a graph in Neo4j", "coordinates", "undirected")
    if (options.profile, options.metric) != ("car", "time") or options.coordinates is not None:
        raise Error("a graph in Neo4j takes no profile, metric or coordinates.")
    options.require_no_profile("a graph in Neo4j")
    from chtool.backends.neo4j.graphs import read_graph

    return read_graph(paths[0], chosen)


def _from_dimacs(files: list[InputFile], coordinates: PathLike | None) -> Plain:
    from chtool.readers import dimacs

    if len(files) > 1:
        raise Error("a DIMACS graph is read alone. Give its .co file as the coordinates.")
    count, tail, head, weight = dimacs.read_arcs(files[0].path)
    degrees = None if coordinates is None else dimacs.read_coordinates(coordinates, count)
    return Plain.make(np.arange(1, count + 1), tail, head, weight, degrees, {})
