"""The roads behind private gates, which are for local traffic whatever their own tags say."""

import numpy as np

from chtool.core.components import connected_components, strong_components
from chtool.core.csr import group_by
from chtool.osm.cutting import Layout
from chtool.osm.rules import Access
from chtool.runtime.jit import Array


def behind_gates(layout: Layout) -> Array:
    """Flags the segments that cannot be entered, or cannot be left, without a private gate.

    Shutting the gates breaks each network into parts. Its largest part is the public one.
    """
    passage = layout.passage[layout.segments.junction]
    behind = np.zeros(len(layout.ferry), np.bool_)
    if (passage == Access.LOCAL).any():
        shut, opened = _parts(layout, passage == Access.YES), _parts(layout, passage != Access.NO)
        for part, network in zip(shut, opened, strict=True):
            by_size = np.lexsort((part, -np.bincount(part)[part], network))
            public = part[by_size[np.searchsorted(network[by_size], network)]]
            behind |= part != public
    return behind


def _parts(layout: Layout, passable: Array) -> tuple[Array, Array]:
    """Each segment's weak and strong component, if only these ends of segments join a junction."""
    count, end = len(layout.ferry), np.flatnonzero(passable).astype(np.uint32)
    size = count + len(layout.passage)
    segment, junction = end >> 1, count + layout.segments.junction[end]
    enters, leaves = layout.access[end] != Access.NO, layout.access[end ^ 1] != Access.NO
    first, order = group_by(np.concatenate([junction[enters], segment[leaves]]), size)
    head = np.concatenate([segment[enters], junction[leaves]])[order]
    weak = connected_components(size, segment, junction)
    return weak[:count], strong_components(first, head)[:count]
