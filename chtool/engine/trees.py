"""One-to-many searches between positions."""

import hashlib
from typing import TYPE_CHECKING, Literal

import numpy as np

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.parallel import blocks, for_blocks, thread_count
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.engine.router import Router
from chtool.search.levels import LevelSweeper
from chtool.search.plan import make_plan
from chtool.search.sweep import Starts, upward_starts
from chtool.search.sweeper import Sweeper

if TYPE_CHECKING:
    from chtool.backends.opencl import DeviceSweeper

    AnySweeper = Sweeper | DeviceSweeper

#: Positions, or every junction, or every vertex of the graph.
Targets = Array | Literal["nodes", "vertices"]

DEVICES = ("cpu", "opencl")
# When single sources get a `LevelSweeper`. On 2 cores it sweeps 15% faster from this size on.
_LARGE_PLAN = 2**20
_SWEEPS_BEFORE_LEVELS = 100
_NEAREST_BLOCK = 2**14  # sources per sweep, which bounds the memory and the wait for Ctrl-C


def trees(
    router: Router,
    targets: Targets,
    *,
    reverse: bool,
    wide: bool = False,
    device: str = "cpu",
    threads: int | None = None,
) -> "Trees":
    """Trees towards these targets, or with `reverse` from them. Made once, then reused."""
    if device not in DEVICES:
        raise Error(f"device must be one of {', '.join(DEVICES)}, not {device!r}.")
    router.expect_bulk(thread_count(threads))
    name = targets if isinstance(targets, str) else hashlib.sha256(targets.tobytes()).digest()
    return router.prepared(
        (name, reverse, wide, device), lambda: Trees(router, targets, reverse, wide, device)
    )


class Trees:
    def __init__(
        self, router: Router, targets: Targets, reverse: bool, wide: bool, device: str
    ) -> None:
        network = self._network = router.network
        self._searches, self._reverse, self._wide = router.searches, reverse, wide
        self._hierarchy = router.hierarchy.reversed() if reverse else router.hierarchy
        self._columns = None
        if isinstance(targets, str) and (targets == "vertices" or network.is_plain):
            seeds = Seeds.of(np.arange(network.vertex_count))
        else:
            positions = network.node_positions() if isinstance(targets, str) else targets
            seeds = network.seeds(positions, arriving=not reverse)
            self._columns = network.columns(positions)
        down, number = self._hierarchy.down, self._hierarchy.number
        plan = make_plan(down, number, seeds, wide=wide, own_rows=self._columns is not None)
        self._sweeper: AnySweeper
        if device == "opencl":
            from chtool.backends import opencl

            self._sweeper = opencl.DeviceSweeper(plan)
        else:
            self._sweeper = Sweeper(plan)
        self.width = len(plan.column)
        self._large = device == "cpu" and not wide and len(plan.owner) >= _LARGE_PLAN
        self._single_sweeps = 0
        self._by_level: dict[int, Sweeper] = {}

    def costs(self, sources: Array, threads: int) -> list[Array]:
        """float64[sources, targets] of costs and, if wide, of extras, in the user's units."""
        seeds, sweeper = self._seeds(sources), self._sweeper_for(len(sources), threads)
        outs = [np.empty((len(sources), self.width)) for _ in range(1 + self._wide)]

        def solve(block: slice) -> None:
            rows = [out[block] for out in outs]
            sweeper.costs(self._starts(sweeper, seeds, block), self._network.ticks, rows)

        for_blocks(solve, blocks(len(sources), sweeper.batch), threads)
        return outs

    def summary(self, sources: Array, threads: int) -> list[Array]:
        """Per source: the targets reached, and their mean and greatest cost, inf if none is."""
        seeds = self._seeds(sources)
        sums = np.empty((3, len(sources)), np.int64)

        def solve(block: slice) -> None:
            starts = self._starts(self._sweeper, seeds, block)
            sums[:, block] = self._sweeper.summary(starts, block.stop - block.start)

        for_blocks(solve, blocks(len(sources), self._sweeper.batch), threads)
        reached = sums[0]
        costs = (sums[1] / np.maximum(reached, 1), sums[2])
        return [reached, *(np.where(reached, c / self._network.ticks, np.inf) for c in costs)]

    def nearest(self, sources: Array) -> tuple[Array, Array]:
        """Per target: the first of its nearest sources or -1, and the cost in ticks or inf."""
        seeds, best = self._seeds(sources), np.full(self.width, INFINITY)
        for block in blocks(len(sources), _NEAREST_BLOCK):
            starts = self._starts(self._sweeper, seeds, block)
            np.minimum(best, self._sweeper.nearest(starts) + block.start, out=best)
        found = best < INFINITY
        return np.where(found, best & EXTRA_MASK, -1), np.where(found, best >> EXTRA_BITS, np.inf)

    def _sweeper_for(self, sources: int, threads: int) -> "AnySweeper":
        if sources > 1 or threads == 1 or not self._large:
            return self._sweeper
        self._single_sweeps += 1
        if self._single_sweeps < _SWEEPS_BEFORE_LEVELS:
            return self._sweeper
        if (sweeper := self._by_level.get(threads)) is None:
            sweeper = LevelSweeper(self._sweeper.plan, threads)
            self._by_level = {threads: sweeper}
        return sweeper

    def _seeds(self, sources: Array) -> tuple[Seeds, Seeds]:
        direct = no_seeds(len(sources))
        if self._columns is not None:
            direct = self._network.direct_to(sources, self._columns, reverse=self._reverse)
        return self._network.seeds(sources, arriving=self._reverse), direct

    def _starts(self, sweeper: "AnySweeper", seeds: tuple[Seeds, Seeds], block: slice) -> Starts:
        sources, direct = (part.rows(block) for part in seeds)
        with self._searches.borrow() as (search, _):
            return upward_starts(self._hierarchy, sweeper.plan, sources, direct, search)


def vertex_costs(
    router: Router, sources: Array, *, reverse: bool, threads: int | None = None
) -> Array:
    """The cost in ticks between each vertex and the nearest of the sources."""
    return trees(router, "vertices", reverse=reverse, threads=threads).nearest(sources)[1]


def parents(router: Router, source: float, costs: Array, *, reverse: bool) -> Array:
    """For one tree over the nodes, the index of each one's predecessor, or -1."""
    network = router.network
    ticks = np.rint(costs * network.ticks)
    at_vertices = ticks
    if not network.is_plain:
        at_vertices = vertex_costs(router, np.array([source]), reverse=reverse)
    return network.parents(source, at_vertices, ticks, reverse=reverse)
