"""Every section of a file. The names in quotes are the format: once released, they never change.

The keywords are the fields that they fill, which are free to. A new section needs a `default`, or
an `older` that makes it from the sections that came before.
"""

import numpy as np

from chtool.cch.customization import Customization
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.packed import PackedWeights
from chtool.network.curves import Curves
from chtool.network.plain import Plain
from chtool.network.rtree import Pieces, RTree
from chtool.network.scaling import Scaled
from chtool.network.vertex_map import VertexPoints
from chtool.roads.connectivity import SmallComponents
from chtool.roads.naming import Naming
from chtool.roads.network import Base, Roads
from chtool.roads.overflow import Headroom
from chtool.roads.segments import Points, Segments, Turns
from chtool.roads.stops import Local
from chtool.runtime.jit import Array
from chtool.search.labels.query import Labels, LabelSide
from chtool.storage.container import Contents
from chtool.storage.records import Optional, Packable, Record, Section

KIND = Section("kind", str)  # "graph" or "index"
NETWORK_KIND = Section("network_kind", str)  # a key of `NETWORKS`

_NONE = np.empty(0, np.uint32)


def _grades(file: Contents) -> Array:
    """Version 1 made them negative on closed roads, to keep places off those."""
    return np.abs(file.arrays["network.points.grade"])


def _boxes(name: str) -> Record:
    return Record(RTree, first=Section(f"{name}.first", "i8"), box=Section(f"{name}.box", "i4"))


def _scaled(name: str) -> Record:
    return Record(
        Scaled,
        weight=Section(f"{name}.weight", "i8"),
        ticks=Section(f"{name}.ticks", int),
        bound=Section(f"{name}.bound", int),
    )


def _side(name: str) -> Record:
    return Record(
        Side,
        first=Section(f"{name}.first", "u4"),
        head=Packable(f"{name}.head", "u4"),
        weight=Packable(f"{name}.weight", "i8", PackedWeights),
        middle=Packable(f"{name}.middle", "u4"),
    )


def _label_side(name: str) -> Record:
    return Record(
        LabelSide, lines=Section(f"{name}.lines", "u4"), entry=Section(f"{name}.entry", "u4")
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
        length=Packable("network.segments.length", "u4"),
        duration=Packable("network.segments.duration", "u4"),
        by_distance=Section("network.segments.by_distance", bool),
    ),
    points=Record(
        Points,
        node=Packable("network.points.node", "i8"),
        lat=Section("network.points.lat", "i4"),
        lon=Section("network.points.lon", "i4"),
        grade=Section("network.points.flags", "i1", older=_grades),
        by_node=Packable("network.points.by_node", "u4"),
    ),
    turns=Record(
        Turns,
        first_state=Packable("network.turns.first_vertex", "u4"),
        directed=Packable("network.turns.directed", "u4"),
        first=Packable("network.turns.first", "u4"),
        head=Packable("network.turns.head", "u4"),
        duration=Packable("network.turns.duration", "u4"),
        vertex=Packable("network.turns.vertex", "u4", default=_NONE),
        state=Packable("network.turns.state", "u4", default=_NONE),
    ),
    boxes=_boxes("network.boxes"),
    base=Record(
        Base,
        pieces=Packable("network.base.pieces", "u4"),
        turns=Packable("network.base.turns", "u4"),
        headroom=Record(
            Headroom,
            open=Section("network.headroom.open", int, default=-1),
            closing=Section("network.headroom.closing", int, default=-1),
        ),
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
    local=Optional(Record(Local, bits=Section("network.local", "u1"))),
    scraps=Record(
        SmallComponents,
        segment=Section("network.scraps.segment", "u4", default=_NONE),
        scrap=Section("network.scraps.scrap", "u4", default=_NONE),
    ),
)

_PLAIN = Record(
    Plain,
    about=Section("network.about", dict),
    ids=Section("network.ids", "i8|U"),
    tail=Section("network.tail", "u4"),
    head=Section("network.head", "u4"),
    live=_scaled("network.live"),
    base=_scaled("network.base"),
    points=Optional(
        Record(
            VertexPoints,
            pieces=Record(
                Pieces,
                lat=Section("network.sites.pieces.lat", "i4"),
                lon=Section("network.sites.pieces.lon", "i4"),
                grade=Section("network.sites.pieces.grade", "i1"),
                span=Section("network.sites.pieces.span", int),
            ),
            boxes=_boxes("network.sites.boxes"),
            vertex=Section("network.sites.vertex", "u4"),
            point=Section("network.sites.point", "u4"),
        )
    ),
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
        number=Packable("hierarchy.number", "u4"),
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
