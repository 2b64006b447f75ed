"""Nested dissection: cut the graph in two, rank the cut above both halves, and go on in each.

All cells of one depth are cut at once, each in four directions, and the cheapest cut is taken.
"""

import numpy as np

from chtool.cch.cut_graph import CutGraph, Edges, graph_to_cut
from chtool.cch.flow import START, STOP, Flow, cut_cells, on_source_side, order_by_hops
from chtool.core.csr import group_by
from chtool.runtime.jit import Array, kernel
from chtool.runtime.parallel import at_once, blocks, for_blocks, map_blocks, workers_for
from chtool.runtime.progress import progress

_DIRECTIONS = 4
# The nodes from which a cell is cut in each direction. Small ones gain little from the diagonals.
_LEAST_SIZES = (0, 4, 12, 12)
_UNCUT = 2**30  # the depth of an edge that is never cut, or of a node that is in no separator
_MAX_AT_ONE_POINT = 500  # vertices


def dissect(count: int, tail: Array, head: Array, coordinates: Array | None, threads: int) -> Array:
    """Return the graph's `count` vertices, from the most important to the least."""
    threads = workers_for(len(tail), threads)
    graph, lacks_coordinates = at_once(
        [
            lambda: graph_to_cut(count, tail, head, coordinates),
            lambda: coordinates is None or _too_many_coincide(coordinates),
        ],
        threads,
    )
    if lacks_coordinates:
        graph = graph._replace(coordinates=None)
    edge_depth, node_depth = _cut_recursively(graph, threads)
    if graph.ends is None:
        return _by_depth(node_depth)

    # In a turn graph each vertex takes the depth of its edge. A loop has no edge.
    depth = np.full(count, _UNCUT, np.int32)
    _look_up_depths(graph.edges, graph.ends, edge_depth, depth)
    return _by_depth(depth)


def _by_depth(depth: Array) -> Array:
    """Return the indices of `depth`, sorted stably by it."""
    beyond = int(depth.max(initial=0, where=depth != _UNCUT)) + 1
    return group_by(np.minimum(depth, beyond), beyond + 1)[1]


@kernel
def _look_up_depths(edges: Edges, ends: Array, edge_depth: Array, depth: Array) -> None:
    for vertex in range(len(depth)):
        start, end = ends[vertex, 0], ends[vertex, 1]
        for edge in range(edges.first[start], edges.first[start + 1]):
            if edges.head[edge] == end:
                depth[vertex] = edge_depth[edge]


def _too_many_coincide(coordinates: Array) -> bool:
    """Return whether very many vertices share one point, as where 0,0 stands for "unknown"."""
    lat, lon = coordinates.T
    points = np.sort((lat.astype(np.int64) << 32) ^ lon)
    return bool((points[_MAX_AT_ONE_POINT:] == points[:-_MAX_AT_ONE_POINT]).any())


def _cut_recursively(graph: CutGraph, threads: int) -> tuple[Array, Array]:
    """Bisect cells until none has two nodes. Returns a depth for each edge, and one for each node.

    A node's is the depth at which it joined a separator. An edge's is twice the depth at which it
    was cut, plus 1 where it leaves the sink side. Keeping each direction across a cut together
    leaves more shortcuts that no path can use, which customization skips.
    """
    edges = graph.edges
    node_count, edge_count = len(edges.first) - 1, len(edges.head)
    order = _sorted_along_directions(graph.coordinates, node_count, threads)
    queue = np.empty((_DIRECTIONS, node_count), np.uint32)
    state = np.zeros((_DIRECTIONS, node_count), np.int32)
    residual = np.empty((_DIRECTIONS, edge_count), np.int32)
    flows = [Flow(order[d], queue[d], state[d], residual[d]) for d in range(_DIRECTIONS)]
    edge_depth = np.full(edge_count, _UNCUT, np.int32)
    node_depth = np.full(node_count, _UNCUT, np.int32)
    # A turn graph's separators are edges here, which an empty array tells the kernels.
    separator_depth = node_depth if graph.ends is None else node_depth[:0]

    def bisect(cells: Array, depth: int) -> Array:
        """Take the best cut out of each cell, and return the halves as the next depth's cells."""
        cost = np.empty((_DIRECTIONS, len(cells)))
        halves = np.empty((len(cells), 2, 2), np.int64)
        parts = blocks(len(cells), len(cells) // (4 * threads) + 1)

        def cut(task: tuple[slice, int]) -> None:
            part, direction = task
            if graph.coordinates is None:
                order_by_hops(edges, cells[part], flows[direction], (direction + 0.5) / _DIRECTIONS)
            least_size = _LEAST_SIZES[direction]
            cut_cells(edges, cells[part], least_size, flows[direction], cost[direction, part])

        def split(part: slice) -> None:
            best = cost[:, part].argmin(axis=0)
            _remove_cuts(edges, cells[part], best, order, state, depth, edge_depth, separator_depth)
            _split_orders(cells[part], best, order, state, queue[0], separator_depth, halves[part])

        for_blocks(cut, [(part, d) for part in parts for d in range(_DIRECTIONS)], threads)
        for_blocks(split, parts, threads)
        return halves.reshape(-1, 2)

    cells = np.array([[0, node_count]])
    depth = 0
    reported = 0
    with progress("dissecting", node_count, "sites") as advance:
        while len(cells := cells[cells[:, STOP] - cells[:, START] > 1]):
            done = node_count - int((cells[:, STOP] - cells[:, START]).sum())
            advance(done - reported)
            reported = done
            cells = bisect(cells, depth)
            depth += 1
    return edge_depth, node_depth


def _sorted_along_directions(coordinates: Array | None, count: int, threads: int) -> Array:
    """Return a row of the nodes for each direction: north, east and the two diagonals.

    Without coordinates each row is just the nodes in ascending order.
    """
    if coordinates is None or not count:
        return np.tile(np.arange(count, dtype=np.uint32), (_DIRECTIONS, 1))
    north, east = coordinates.T.astype(np.int64)
    cos_lat = np.cos(np.radians(np.median(north) / 1e7))
    east = east * round(64 * cos_lat) // 64

    def row(projection: Array) -> Array:
        # The node's number in the low 31 bits settles ties, so that the fastest sort will do.
        position = (projection - projection.min()) >> 1  # halved, to fit in the other 32
        keys = np.sort((position << 31) | np.arange(count))
        return (keys & (2**31 - 1)).astype(np.uint32)

    return np.array(list(map_blocks(row, (north, east, north + east, north - east), threads)))


@kernel
def _remove_cuts(
    edges: Edges,
    cells: Array,
    best: Array,
    order: Array,
    states: Array,
    depth: int,
    edge_depth: Array,
    separator_depth: Array,
) -> None:
    """Remove the edges of each cell's cut in its `best` direction, and record their depth.

    Where nodes are vertices, the cut's ends on the side that has fewer become the separator, and
    lose all their edges. For a turn graph `separator_depth` is empty.
    """
    from_source_side, from_sink_side = 2 * depth, 2 * depth + 1
    for cell in range(len(cells)):
        nodes = order[0, cells[cell, START] : cells[cell, STOP]]
        state = states[best[cell]]
        surplus = 0  # the cut's ends on the source side, less those on the sink side
        for node in nodes:
            with_sources = on_source_side(state, node)
            on_cut = False
            for edge in range(edges.first[node], edges.first[node + 1]):
                if edges.capacity[edge] and with_sources != on_source_side(state, edges.head[edge]):
                    edges.capacity[edge] = 0
                    edge_depth[edge] = from_source_side if with_sources else from_sink_side
                    on_cut = True
            if on_cut:
                surplus += 1 if with_sources else -1
        if not len(separator_depth):
            continue
        from_separator = from_sink_side if surplus > 0 else from_source_side
        for node in nodes:
            for edge in range(edges.first[node], edges.first[node + 1]):
                if edge_depth[edge] == from_separator:
                    separator_depth[node] = depth
            if separator_depth[node] == depth:
                for edge in range(edges.first[node], edges.first[node + 1]):
                    edges.capacity[edge] = edges.capacity[edges.twin[edge]] = 0


@kernel
def _split_orders(
    cells: Array,
    best: Array,
    order: Array,
    states: Array,
    spare: Array,
    separator_depth: Array,
    halves: Array,
) -> None:
    """Split each cell's range of every order stably into the source side and the sink side.

    The separator is dropped. `halves[cell]` gets the ranges of the two sides.
    """
    for cell in range(len(cells)):
        start, stop = cells[cell, START], cells[cell, STOP]
        state = states[best[cell]]
        for nodes in order:
            source_stop = spare_stop = start
            for i in range(start, stop):
                node = nodes[i]
                if len(separator_depth) and separator_depth[node] != _UNCUT:
                    continue
                if on_source_side(state, node):
                    nodes[source_stop] = node
                    source_stop += 1
                else:
                    spare[spare_stop] = node
                    spare_stop += 1
            sink_count = spare_stop - start
            for i in range(sink_count):
                nodes[source_stop + i] = spare[start + i]
        halves[cell, 0, START], halves[cell, 0, STOP] = start, source_stop
        halves[cell, 1, START], halves[cell, 1, STOP] = source_stop, source_stop + sink_count
