"""Live speeds and turn penalties on roads. They always replace the profile's own durations."""

from dataclasses import replace

import numpy as np

from chtool.core.csr import entries, join, matches, owners
from chtool.core.limits import MAX_COST
from chtool.roads.network import Roads
from chtool.roads.overflow import check_costs
from chtool.roads.segments import CLOSED, start_points
from chtool.runtime.jit import Array

#: Keys, as in `tables.changes`, and a value for each row. Of two rows for one thing the last wins.
Changes = tuple[Array, Array]


def with_traffic(
    roads: Roads, speeds: Changes | None, turns: Changes | None
) -> tuple[Roads, list[Array]]:
    """The changed roads, and for each of the two tables the rows that were used."""
    pieces, turn_durations = roads.base
    used = [np.empty(0, np.int64)] * 2
    if speeds is not None:
        keys, kmh = speeds
        row, piece = (_pieces_of_ways if keys.shape[1] == 1 else _pieces_between)(roads, keys)
        travelled = pieces.ravel()[piece] != CLOSED
        row, piece, pieces = row[travelled], piece[travelled], pieces.copy()
        with np.errstate(divide="ignore", over="ignore"):
            pieces.ravel()[piece] = _ticks(
                roads.segments.length[piece >> 1] * 3.6 / np.abs(kmh[row]), 1
            )
        used[0] = row
    if turns is not None:
        keys, seconds = turns
        used[1], arc = _turns_through(roads, keys)
        turn_durations = turn_durations.copy()
        with np.errstate(over="ignore"):
            turn_durations[arc] = _ticks(seconds[used[1]] * roads.ticks, 0)

    changed = replace(
        roads,
        segments=roads.segments._replace(duration=pieces),
        turns=roads.turns._replace(duration=turn_durations),
    )
    check_costs(changed)
    return changed, used


def _ticks(exact: Array, least: int) -> Array:
    return np.where(exact == np.inf, CLOSED, np.clip(np.rint(exact), least, MAX_COST))


def _pieces_of_ways(roads: Roads, keys: Array) -> tuple[Array, Array]:
    """Rows in ascending order, each with a piece as `2 * point + backward`."""
    way = roads.segments.way
    row, segment = matches(way, keys[:, 0])
    piece, which = entries(2 * roads.segments.first_point.astype(np.int64), segment)
    return row[which], piece


def _pieces_between(roads: Roads, keys: Array) -> tuple[Array, Array]:
    node = roads.points.node
    row, found = join(node[roads.points.by_node], keys[:, 0])
    point = roads.points.by_node[found].astype(np.int64)
    neighbour = np.stack([point + 1, point - 1], axis=1) % len(node)
    which, backward = np.nonzero(node[neighbour] == keys[row, 1:])
    return row[which], (2 * (point[which] - backward) + backward) % (2 * len(node))


def _turns_through(roads: Roads, keys: Array) -> tuple[Array, Array]:
    """Rows in ascending order, each with an arc. From and to are the nodes next to the via."""
    node, turns = roads.points.node, roads.turns
    before, after = turns.directed[owners(turns.first)] ^ 1, turns.directed[turns.head]
    via = node[start_points(roads.segments, after)]
    row, arc = matches(via, keys[:, 1])
    fits = np.ones(len(row), np.bool_)
    for leaving, wanted in ((before[arc], keys[row, 0]), (after[arc], keys[row, 2])):
        fits &= node[start_points(roads.segments, leaving) + np.where(leaving & 1, -1, 1)] == wanted
    return row[fits], arc[fits]
