"""Reading what a profile needs from OSM files: first the roads, then only their nodes.

Neither the order of objects nor the sign of their ids matters. Of an object that is present more
than once, the newest version counts, even if it is a deletion (see `versions`). The profile is
applied once to each distinct set of relevant tags (see `tag_sets`).
"""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from chtool.core.blockwise import blockwise
from chtool.files.sniffing import InputFile
from chtool.osm.clipping import Area, Clip
from chtool.osm.elements import Nodes, Ways
from chtool.osm.memory_needs import require_room_to_extract
from chtool.osm.node_reader import read_nodes
from chtool.osm.passes import Passes
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation
from chtool.osm.rules import (
    node_key_roots,
    way_key_roots,
)
from chtool.osm.source import Source
from chtool.osm.summary import Summary
from chtool.osm.versions import first_of_each
from chtool.osm.way_reader import WayReader
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import progress


def read(
    files: Sequence[InputFile], profile: Profile, area: Area | None, summary: Summary, threads: int
) -> tuple[Ways, Nodes, list[Relation]]:
    """Return the profile's roads, their nodes, and the relations that may bear on them.

    With an `area`, one more pass comes first, to find the nodes in it.
    """
    with ExitStack() as cleanup, progress("reading", None, "objects") as advance:
        sources = [Source(file, threads, cleanup) for file in files]
        if all(source.holds_changes for source in sources):
            raise Error(
                f"{files[0].name} holds only changes. Give the extract that they apply to as well."
            )
        passes = Passes(sources, advance)
        way_blocks = passes.scan("ways", way_key_roots(profile), profile.road_keys)
        # The decoder of the nodes starts up while the ways are read.
        node_blocks = passes.scan("nodes", node_key_roots(profile))
        clip = area and Clip(area, (block.objects for block in passes.scan("nodes", ())))
        reader = WayReader(passes, profile, clip)
        ways, relations = reader.read(way_blocks, summary)
        if clip and not len(ways.id):
            raise clip.no_roads(", ".join(file.name for file in files), profile.name)
        node_ids = _node_ids(ways)
        ways = _with_node_indices(ways, node_ids, threads)
        nodes = read_nodes(node_blocks, node_ids, profile, reader.locations)
    if area:
        nodes = nodes._replace(is_outside=~area.contains(nodes.lat, nodes.lon))
    return ways, nodes, relations


def _node_ids(ways: Ways) -> Array:
    """Return the nodes that the ways name, ascending. This is when the network's size shows."""
    assert ways.barred
    refs = np.concatenate([ways.node, ways.barred.node])
    refs.sort()
    is_first = first_of_each(refs)
    require_room_to_extract(
        ways=len(ways.id) + len(ways.barred.id),
        refs=len(refs),
        nodes=int(np.count_nonzero(is_first)),
        shared_nodes=int(np.count_nonzero(is_first[:-1] & ~is_first[1:])),
    )
    return refs[is_first]


def _with_node_indices(ways: Ways, node_ids: Array, threads: int) -> Ways:
    """Replace the OSM id of each of the ways' nodes by its index in `node_ids`."""
    barred = ways.barred and _with_node_indices(ways.barred, node_ids, threads)
    node = blockwise(
        lambda block: np.searchsorted(node_ids, ways.node[block]),
        len(ways.node),
        np.uint32,
        threads,
    )
    return ways._replace(node=node, barred=barred)
