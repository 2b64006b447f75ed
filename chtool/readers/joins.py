"""Which points of street lines are one node: those at one spot, height and level."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import owners
from chtool.network.geometry import PER_DEGREE
from chtool.readers.lines import Lines, spot_keys
from chtool.readers.report import Report
from chtool.runtime.jit import Array

#: Points that differ by this much in height pass over each other. A subway for walkers needs more.
_APART_M = 2.0


class Levels(NamedTuple):
    """The level of each line at its start and at its end, as numbers."""

    start: Array
    end: Array
    of_ends: bool  # whether the file gives one for each end, and not one for the whole line


def join_points(lines: Lines, levels: Levels | None, report: Report) -> Array:
    """Return the node of each point. Nodes are numbered from 0, in the order of their spots."""
    _, spot = np.unique(spot_keys(lines.points), return_inverse=True)
    node = spot
    if not np.isnan(lines.height_m).all():
        node = _split_by_height(node, lines.height_m)
    if levels is not None:
        node = _split_by_level(node, lines, levels)

    _, one_point = np.unique(node, return_index=True)
    nodes_at_spot = np.bincount(spot[one_point])
    if len(split := np.flatnonzero(nodes_at_spot > 1)):
        lat, lon = lines.points[np.argmax(spot == split[0])] / PER_DEGREE
        report.note(
            f"Points where lines meet at different heights or levels, and do not join: "
            f"{len(split):,}, as at {lat},{lon}. To join them, add --column level=."
        )
    return node


def _split_by_height(node: Array, height_m: Array) -> Array:
    """Start a new node at each gap in height. A point with no height joins the lowest."""
    order = np.lexsort((np.nan_to_num(height_m, nan=-np.inf), node))
    begins = (np.diff(node[order]) != 0) | (np.diff(height_m[order]) >= _APART_M)
    split = np.empty_like(node)
    split[order] = np.append(0, np.cumsum(begins))
    return split


def _split_by_level(node: Array, lines: Lines, levels: Levels) -> Array:
    line = owners(lines.first)
    is_end = np.zeros(len(node), np.bool_)
    is_end[lines.first[:-1]] = is_end[lines.first[1:] - 1] = True
    level = levels.start[line].astype(np.float64)
    level[lines.first[1:] - 1] = levels.end
    if levels.of_ends:
        is_on_ramp = ~is_end & (levels.start != levels.end)[line]
        level[is_on_ramp] = level.max() + 1 + line[is_on_ramp]  # which no other line is on
    else:
        level = _with_loose_ends_joined(node, level, is_end)
    return np.unique(np.column_stack([node, level]), axis=0, return_inverse=True)[1].ravel()


def _with_loose_ends_joined(node: Array, level: Array, is_end: Array) -> Array:
    """Move a line's end to another level if nothing goes on from it on its own.

    With one level for a whole line, that is how a bridge meets the ground. It takes the nearest
    level that goes on there, or else the lowest.
    """
    groups, group = np.unique(np.column_stack([node, level]), axis=0, return_inverse=True)
    group = group.ravel()
    goes_on = np.bincount(group, np.where(is_end, 1, 2)) > 1
    first = _run_starts(groups[:, 0])
    joined = groups[:, 1].copy()
    for run in np.flatnonzero(np.diff(first) > 1):
        here = slice(first[run], first[run + 1])
        own, through = groups[here, 1], goes_on[here]
        choices = own[through] if through.any() else own[:1]
        joined[here] = choices[np.abs(own[:, None] - choices).argmin(axis=1)]
    return joined[group]


def _run_starts(ascending: Array) -> Array:
    """Return where each run of equal values starts, and then their number."""
    return np.flatnonzero(np.diff(ascending, prepend=-np.inf, append=np.inf))
