"""The proof that no best route's duration or length outgrows its half of a weight.

`core.bounds` limits the cost. The extra is not minimised, so it needs a bound of its own: for any
slope, a path's extra is at most the slope times its cost, plus what single arcs have above that.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.bounds import path_cost_bound
from chtool.core.csr import owners
from chtool.core.limits import MAX_COST
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_SLOPES = (0, 2, 4, 8, 1, 32, 256)  # times the mean extra per cost


class _Line(NamedTuple):
    slope: float
    excess: float

    def at(self, cost: float) -> float:
        return self.slope * cost + self.excess


def check_costs(roads: Roads) -> None:
    tail = owners(roads.turns.first)
    cost, extra, closed = roads.arc_measures(tail)
    tail, head, cost, extra = (part[~closed] for part in (tail, roads.turns.head, cost, extra))
    # A trip also has part of a segment at each end, and one turn.
    ends = dict(zip(roads.reported, roads.segment_sums(), strict=False))
    cost_room, extra_room = (
        MAX_COST - 2 * int(ends[name].max()) - int(values.max(initial=0))
        for name, values in zip(roads.measures, (cost, extra), strict=True)
    )
    for enough in (cost_room, 0):  # the tight bound takes far longer
        bound = path_cost_bound(roads.vertex_count, tail, head, cost, enough=enough)
        if bound > cost_room:
            raise _too_long(roads, roads.measures[0])
        mean = float(extra.sum()) / max(float(cost.sum()), 1)
        if any(_line(tail, cost, extra, mean * k).at(bound) <= extra_room for k in _SLOPES):
            return
    raise _too_long(roads, roads.measures[1])


def _line(tail: Array, cost: Array, extra: Array, slope: float) -> _Line:
    """A path leaves each vertex by one arc at most."""
    above = np.append(np.maximum(extra - slope * cost, 0), 0)
    starts = np.flatnonzero(np.diff(tail, prepend=-1, append=-2))
    return _Line(slope, float(np.maximum.reduceat(above, starts).sum()))


def _too_long(roads: Roads, name: str) -> Error:
    return Error(
        f"routes here might exceed the limit on {name}, {MAX_COST // roads.ticks:,}. "
        "Is a speed close to 0, or a turn penalty huge?"
    )
