"""The whole way from OSM files to `Roads`."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chtool.files.sniffing import InputFile
from chtool.network.geometry import PER_DEGREE
from chtool.network.rtree import Pieces, build_rtree
from chtool.network.snapping import MAIN, MINOR
from chtool.osm.cutting import cut
from chtool.osm.expansion import expand, headings
from chtool.osm.local_roads import local_segments, open_boarding_lanes
from chtool.osm.profile import Profile
from chtool.osm.reader import Nodes, Ways, read
from chtool.osm.relations import Relation
from chtool.osm.restrictions import find_bans
from chtool.osm.summary import Summary
from chtool.roads.connectivity import connected_segments, find_small_components
from chtool.roads.metric import Metric
from chtool.roads.network import Roads
from chtool.roads.overflow import check_costs
from chtool.roads.segments import packed
from chtool.roads.stops import LocalRoads
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.errors import Error

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"
_SYNTHETIC = b"chtool make_city.py"  # the sample city, which holds none of their data


def extract_roads(files: Sequence[InputFile], profile: Profile, metric: str, threads: int) -> Roads:
    summary = Summary()
    names = ", ".join(file.name for file in files)
    roads = build_roads([read(files, profile, summary, threads)], profile, metric, summary, names)
    is_synthetic = all(_SYNTHETIC in _header(file) for file in files)
    return roads if is_synthetic else replace(roads, about=roads.about | {"credit": CREDIT})


def _header(file: InputFile) -> bytes:
    """The first block of a PBF file, which names the program that wrote it."""
    for start in range(min(len(file.start), 32)):
        with suppress(zlib.error):
            if found := zlib.decompressobj().decompress(file.start[start:], 4096):
                return found
    return b""


def build_roads(
    data: list[tuple[Ways, Nodes, list[Relation]]],
    profile: Profile,
    metric: str,
    summary: Summary,
    names: str,
) -> Roads:
    """It takes the one item out of `data`, so that its memory is free once it is used."""
    ways, nodes, relations = data.pop()
    layout = cut(ways, nodes, relations, profile, summary)
    if layout is None:
        why = ": its ways' nodes are missing" if summary.missing_nodes else ""
        raise Error(f"{names} has no roads for the {profile.name} profile{why}.")
    rules = zip(nodes.rules, np.bincount(nodes.rule).tolist(), strict=False)
    summary.conditional += sum(count for rule, count in rules if rule.conditional)
    del ways, nodes

    if profile.open_lanes:
        open_boarding_lanes(layout)
    heading, local = headings(layout), local_segments(layout, profile)
    turns, turn_duration = expand(
        layout, find_bans(relations, layout, heading, profile, summary), heading, local, profile
    )
    segments, points, ticks = layout.segments, layout.points, layout.ticks
    base = Metric(layout.duration, turn_duration, by_distance=metric == "distance")
    main = connected_segments(turns)
    summary.kept["junctions"] = len(layout.junction_id)
    summary.kept["directed segments"] = int(np.count_nonzero(layout.access))
    summary.kept["turns"] = len(turns.head)
    cut_off = int(np.count_nonzero(layout.access.reshape(-1, 2)[~main]))
    preferred = (main & ~layout.ferry).repeat(np.diff(segments.first_point))
    points.flags[preferred & (points.flags > 0)] ^= MINOR | MAIN
    small_components = find_small_components(segments, main, layout.ferry)
    naming = layout.naming
    del layout, heading, turn_duration

    rtree = build_rtree(Pieces(points.lat, points.lon, points.flags, 1))
    about = summary.as_dict() | {
        "profile": profile.name,
        "metric": metric,
        "driving_side": profile.driving_side,
        "cut_off": cut_off,
        "bounds": (rtree.box[-1] / PER_DEGREE).tolist(),
    }
    headroom = check_costs(TurnGraph(segments, turns, base), ticks)
    segments, points, turns, base = packed(segments), packed(points), packed(turns), packed(base)
    return Roads(
        about,
        ticks,
        segments,
        points,
        turns,
        rtree,
        metric=base,
        base=base,
        headroom=headroom,
        small_components=small_components,
        naming=naming,
        local=LocalRoads(np.packbits(local)),
    )
