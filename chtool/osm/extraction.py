"""The extraction pipeline, from OSM files to `Roads`.

`reader` reads the ways, nodes and relations. `cutting` cuts the ways into segments. `local_roads`,
`restrictions` and `roundabouts` find the rules that bind turns, and `expansion` makes the turn
graph. `roundabouts`, `public_roads` and `signs` find what only directions need.
"""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from chtool.files.sniffing import InputFile
from chtool.network.geometry import PER_DEGREE
from chtool.network.rtree import NO_PIECE, Pieces, RTree, build_rtree
from chtool.network.snapping import MAIN, MINOR
from chtool.osm.antimeridian import join_at_antimeridian
from chtool.osm.clipping import Area
from chtool.osm.cutting import Layout, cut_into_segments
from chtool.osm.elements import Nodes, Ways
from chtool.osm.expansion import build_turn_graph, headings
from chtool.osm.local_roads import local_segments, open_boarding_lanes
from chtool.osm.memory_needs import is_large_network
from chtool.osm.profile import Profile
from chtool.osm.public_roads import barred_roads
from chtool.osm.reader import read
from chtool.osm.relations import Relation
from chtool.osm.restrictions import find_bans
from chtool.osm.roundabouts import (
    Rings,
    ban_turns_against_rings,
    find_mini_roundabouts,
    find_rings,
    find_roundabouts,
    warn_of_driving_side,
)
from chtool.osm.signs import find_signs
from chtool.osm.summary import Summary
from chtool.roads.connectivity import SmallComponents, connected_segments, find_small_components
from chtool.roads.guidance_data import GuidanceData
from chtool.roads.metric import Metric
from chtool.roads.network import Roads
from chtool.roads.overflow import check_costs
from chtool.roads.segments import Turns, packed
from chtool.roads.stops import LocalRoads
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.paging import return_free_memory
from chtool.runtime.parallel import at_once
from chtool.runtime.spill import spill_if

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"
_SAMPLE_CITY_WRITER = b"chtool make_city.py"  # its files hold no OSM data, so they get no credit


def extract_roads(
    files: Sequence[InputFile], profile: Profile, metric: str, area: Area | None, threads: int
) -> Roads:
    summary = Summary()
    names = ", ".join(file.name for file in files)
    data = [read(files, profile, area, summary, threads)]
    roads = build_roads(data, profile, metric, summary, names, threads)
    if all(_SAMPLE_CITY_WRITER in _pbf_header(file) for file in files):
        return roads
    return replace(roads, about=roads.about | {"credit": CREDIT})


def _pbf_header(file: InputFile) -> bytes:
    """Return the header block of a PBF file, which names the program that wrote it, or b"".

    The block's zlib stream begins within the first 32 bytes, so each of those offsets is tried.
    """
    for offset in range(min(len(file.start), 32)):
        with suppress(zlib.error):
            if header := zlib.decompressobj().decompress(file.start[offset:], 4096):
                return header
    return b""


def build_roads(
    data: list[tuple[Ways, Nodes, list[Relation]]],
    profile: Profile,
    metric: str,
    summary: Summary,
    names: str,
    threads: int = 1,
) -> Roads:
    """Build the road network from ways, nodes and relations.

    `data` is a list of one item, which is popped: the caller then holds no reference to the input,
    and its memory is freed half way through. `names` are those of the input files, for errors.
    """
    ways, nodes, relations = data.pop()
    ways, relations = join_at_antimeridian(ways, nodes, relations, summary)
    layout = cut_into_segments(ways, nodes, relations, profile, summary, threads)
    if layout is None:
        why = ": its ways' nodes are missing" if summary.missing_nodes else ""
        raise Error(f"{names} has no roads for the {profile.name} profile{why}.")
    finished = spill_if(is_large_network(len(layout.ferry)))
    layout = finished(layout)
    is_conditional = np.array([rule.conditional for rule in nodes.rules])[nodes.rule]
    summary.conditional += len(np.unique(ways.node[is_conditional[ways.node]]))
    heading = headings(layout, threads)
    rings = find_rings(layout, ways)
    guidance = GuidanceData(
        find_roundabouts(rings, ways, nodes),
        find_mini_roundabouts(layout, nodes, profile),
        barred_roads(None if profile.walks else ways.barred, nodes, layout),
        find_signs(layout, ways, nodes, heading),
    )
    if not profile.walks:
        warn_of_driving_side(rings, nodes, profile)
    del ways, nodes, is_conditional

    turns, turn_duration, local = finished(
        _turn_graph(layout, relations, rings, heading, profile, summary, threads)
    )
    base = Metric(layout.duration, turn_duration, by_distance=metric == "distance")
    del relations, heading
    return_free_memory()
    headroom, (rtree, small_components, cut_off) = at_once(
        [
            lambda: check_costs(TurnGraph(layout.segments, turns, base), layout.ticks, threads),
            lambda: _index_for_snapping(layout, turns, threads),
        ],
        threads,
    )
    about = summary.as_dict() | {
        "profile": profile.name,
        "metric": metric,
        "driving_side": profile.driving_side,
        "mode": profile.mode,
        "cut_off": cut_off,
        "bounds": (rtree.box[-1] / PER_DEGREE).tolist(),  # the box of the root
    }
    records = layout.segments, layout.points, turns, base
    segments, points, turns, base = at_once([partial(packed, each) for each in records], threads)
    return Roads(
        about,
        layout.ticks,
        segments,
        points,
        turns,
        rtree,
        metric=base,
        base=base,
        headroom=headroom,
        small_components=small_components,
        naming=layout.naming,
        local=LocalRoads(np.packbits(local)),
        guidance=guidance,
    )


def _turn_graph(
    layout: Layout,
    relations: list[Relation],
    rings: Rings,
    heading: Array,
    profile: Profile,
    summary: Summary,
    threads: int,
) -> tuple[Turns, Array, Array]:
    """Return the turn graph, its durations, and a flag for each directed segment that is local."""
    if profile.open_lanes:
        open_boarding_lanes(layout, threads)
    bans, local = at_once(
        [
            lambda: find_bans(relations, layout, heading, profile, summary),
            lambda: local_segments(layout, profile, threads),
        ],
        threads,
    )
    if not profile.walks:
        ban_turns_against_rings(bans, rings, layout, heading)
    turns, turn_duration = build_turn_graph(layout, bans, heading, local, profile, threads)
    summary.kept["junctions"] = len(layout.junction_id)
    summary.kept["directed segments"] = int(np.count_nonzero(layout.access))
    summary.kept["turns"] = len(turns.head)
    return turns, turn_duration, local


def _index_for_snapping(
    layout: Layout, turns: Turns, threads: int
) -> tuple[RTree, SmallComponents, int]:
    """Flag the main network's pieces. Returns the R-tree, what is cut off, and how much that is."""
    connected = connected_segments(turns, threads)
    cut_off = int(np.count_nonzero(layout.access.reshape(-1, 2)[~connected]))
    _prefer_for_snapping(layout, connected & ~layout.ferry)
    points = layout.points
    rtree = build_rtree(Pieces(points.lat, points.lon, points.flags, span=1))
    return rtree, find_small_components(layout.segments, connected, layout.ferry), cut_off


def _prefer_for_snapping(layout: Layout, preferred: Array) -> None:
    """Change the flag MINOR to MAIN on the pieces of the `preferred` segments."""
    flags = layout.points.flags
    on_preferred = preferred.repeat(np.diff(layout.segments.first_point))
    flags[on_preferred & (flags != NO_PIECE)] ^= MINOR | MAIN
