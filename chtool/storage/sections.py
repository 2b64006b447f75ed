"""Every section of a file. The names in quotes are the format: once released, they never change.

Each keyword is the field that its section fills, and may be renamed. For the sake of older files, a
new section needs a `default`, or a `derive` function that makes it from the sections they have.
"""

import numpy as np

from chtool.cch.customization import Customization
from chtool.cch.topology import Schedule, Topology
from chtool.core.block_packed import BlockPackedWeights
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.packed import PackedWeights
from chtool.network.link_attributes import LinkAttributes
from chtool.network.plain import Plain
from chtool.network.plain_metric import PlainMetric
from chtool.network.rtree import Pieces, RTree
from chtool.network.vertex_map import Curves, VertexPoints
from chtool.roads.connectivity import SmallComponents
from chtool.roads.guidance_data import (
    BarredRoads,
    GuidanceData,
    MiniRoundabouts,
    Roundabouts,
    Signs,
)
from chtool.roads.metric import Metric
from chtool.roads.naming import Naming
from chtool.roads.network import Roads
from chtool.roads.overflow import Headroom
from chtool.roads.segments import Points, Segments, Turns
from chtool.roads.stops import LocalRoads
from chtool.runtime.jit import Array
from chtool.search.labels.query import Labels, LabelSide
from chtool.storage.container import Contents
from chtool.storage.records import Optional, Packable, Record, Section

KIND = Section("kind", str)  # "graph" or "index"
NETWORK_KIND = Section("network_kind", str)  # a key of `NETWORKS`

_EMPTY = np.empty(0, np.uint32)


def _flags_of_version_1(file: Contents) -> Array:
    """Derive the points' flags from a file of version 1, which negated them on closed roads.

    The sign kept places from snapping to those.
    """
    return np.abs(file.arrays["network.points.grade"])


def _rtree(name: str) -> Record:
    return Record(RTree, first=Section(f"{name}.first", "i8"), box=Section(f"{name}.box", "i4"))


def _plain_metric(name: str) -> Record:
    return Record(
        PlainMetric,
        weight=Section(f"{name}.weight", "i8"),
        ticks=Section(f"{name}.ticks", int),
        bound=Section(f"{name}.bound", int),
    )


def _road_metric(pieces: str, turns: str) -> Record:
    """Return the record of a metric, given the names of its sections for pieces and for turns."""
    return Record(
        Metric,
        duration=Packable(pieces, "u4", large_form=None),
        turn_duration=Packable(turns, "u4", large_form=None),
        by_distance=Section("network.segments.by_distance", bool),
    )


def _side(name: str) -> Record:
    return Record(
        Side,
        first=Section(f"{name}.first", "u4"),
        head=Packable(f"{name}.head", "u4", large_form=None),
        weight=Packable(f"{name}.weight", "i8", PackedWeights, large_form=BlockPackedWeights),
        middle=Packable(f"{name}.middle", "u4"),
    )


def _label_side(name: str) -> Record:
    return Record(
        LabelSide, lines=Section(f"{name}.lines", "u4"), entry=Section(f"{name}.entry", "u4")
    )


_LINKS = Optional(
    Record(
        LinkAttributes,
        names=Section("network.links.names", list),
        values=Section("network.links.values", "f8"),
    )
)

_GUIDANCE = Record(
    GuidanceData,
    roundabouts=Record(
        Roundabouts,
        ring=Section("network.roundabouts.ring", "u4"),
        ring_is_clockwise=Section("network.roundabouts.ring_is_clockwise", "b1"),
        exit_node=Section("network.roundabouts.exit_node", "i8"),
        exit_bearing=Section("network.roundabouts.exit_bearing", "f4"),
    ),
    minis=Record(
        MiniRoundabouts,
        junction=Section("network.roundabouts.mini.junction", "u4"),
        is_clockwise=Section("network.roundabouts.mini.is_clockwise", "b1"),
        first_byte=Packable("network.roundabouts.mini.first_byte", "u4"),
        text=Section("network.roundabouts.mini.text", "u1"),
    ),
    barred=Record(
        BarredRoads,
        junction=Section("network.barred.junction", "u4"),
        bearing=Section("network.barred.bearing", "f4"),
        highway=Section("network.barred.highway", "u1"),
        highways=Section("network.barred.highways", list),
    ),
    signs=Record(
        Signs,
        directed=Section("network.signs.directed", "u4"),
        first_byte=Packable("network.signs.first_byte", "u4"),
        text=Section("network.signs.text", "u1"),
    ),
)

_ROADS = Record(
    Roads,
    about=Section("network.about", dict),
    ticks=Section("network.ticks", int),
    segments=Record(
        Segments,
        first_point=Section("network.segments.first_point", "u4"),
        way=Packable("network.segments.way", "i8"),
        junction=Packable("network.segments.junction", "u4"),
        first_leaving=Packable("network.segments.first_leaving", "u4"),
        leaving=Packable("network.segments.leaving", "u4"),
        length=Packable("network.segments.length", "u4", large_form=None),
    ),
    points=Record(
        Points,
        node=Packable("network.points.node", "i8"),
        lat=Section("network.points.lat", "i4"),
        lon=Section("network.points.lon", "i4"),
        flags=Section("network.points.flags", "i1", derive=_flags_of_version_1),
        by_node=Packable("network.points.by_node", "u4"),
    ),
    turns=Record(
        Turns,
        first_state=Packable("network.turns.first_vertex", "u4"),
        directed=Packable("network.turns.directed", "u4"),
        first=Packable("network.turns.first", "u4"),
        head=Packable("network.turns.head", "u4"),
        vertex=Packable("network.turns.vertex", "u4", default=_EMPTY),
        state=Packable("network.turns.state", "u4", default=_EMPTY),
    ),
    rtree=_rtree("network.boxes"),
    metric=_road_metric("network.segments.duration", "network.turns.duration"),
    base=_road_metric("network.base.pieces", "network.base.turns"),
    headroom=Record(
        Headroom,
        open=Section("network.headroom.open", int, default=-1),
        closing=Section("network.headroom.closing", int, default=-1),
    ),
    naming=Optional(
        Record(
            Naming,
            name=Packable("network.naming.name", "u4"),
            kind=Packable("network.naming.kind", "u4"),
            first_byte=Packable("network.naming.first_byte", "u4"),
            text=Section("network.naming.text", "u1"),
            kinds=Section("network.naming.kinds", list),
        )
    ),
    local=Optional(Record(LocalRoads, bits=Section("network.local", "u1"))),
    guidance=Optional(_GUIDANCE),
    links=_LINKS,
    small_components=Record(
        SmallComponents,
        segment=Section("network.scraps.segment", "u4", default=_EMPTY),
        component=Section("network.scraps.scrap", "u4", default=_EMPTY),
    ),
)

_PLAIN = Record(
    Plain,
    about=Section("network.about", dict),
    ids=Section("network.ids", "i8|U"),
    tail=Section("network.tail", "u4"),
    head=Section("network.head", "u4"),
    metric=_plain_metric("network.live"),
    base=_plain_metric("network.base"),
    points=Optional(
        Record(
            VertexPoints,
            pieces=Record(
                Pieces,
                lat=Section("network.sites.pieces.lat", "i4"),
                lon=Section("network.sites.pieces.lon", "i4"),
                flags=Section("network.sites.pieces.grade", "i1"),
                span=Section("network.sites.pieces.span", int),
            ),
            rtree=_rtree("network.sites.boxes"),
            vertex=Section("network.sites.vertex", "u4"),
            point=Section("network.sites.point", "u4"),
            component=Section("network.sites.component", "u4", default=_EMPTY),
        )
    ),
    links=_LINKS,
    zones=Section("network.zones", int, default=0),
    curves=Optional(
        Record(
            Curves,
            first=Section("network.curves.first", "u4"),
            points=Section("network.curves.points", "i4"),
        )
    ),
)

NETWORKS = {"roads": _ROADS, "plain": _PLAIN}

_CUSTOMIZATION = Record(
    Customization,
    topology=Record(
        Topology,
        first=Section("customization.topology.first", "u4"),
        head=Section("customization.topology.head", "u4"),
        first_lower=Section("customization.topology.first_lower", "u4"),
        lower=Section("customization.topology.lower", "u4"),
        lower_arc=Section("customization.topology.lower_arc", "u4"),
        first_input=Section("customization.topology.first_input", "u4"),
        input=Section("customization.topology.input", "u4"),
        input_arc=Section("customization.topology.input_arc", "u4"),
        input_up=Section("customization.topology.input_up", "b1"),
    ),
    schedule=Record(
        Schedule,
        first_task=Section("customization.schedule.first_task", "u4"),
        first_vertex=Section("customization.schedule.first_vertex", "u4"),
        vertex=Section("customization.schedule.vertex", "u4"),
    ),
)

#: What an index has besides its network.
INDEX = Record(
    dict,
    hierarchy=Record(
        Hierarchy,
        up=_side("hierarchy.up"),
        down=_side("hierarchy.down"),
        number=Packable("hierarchy.number", "u4", large_form=None),
        vertex=Packable("hierarchy.vertex", "u4"),
    ),
    customization=Optional(_CUSTOMIZATION),
    labels=Optional(
        Record(
            Labels,
            forward=_label_side("labels.forward"),
            backward=_label_side("labels.backward"),
            mean_size=Section("labels.mean_size", float),
        )
    ),
)
