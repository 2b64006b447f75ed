"""One-to-many searches from the places' main positions. Jobs use them through `trees`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.runtime.once import making
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.pool import Pool
from chtool.search.levels import LevelSweeper
from chtool.search.plan import make_plan
from chtool.search.sweep import Starts, upward_starts
from chtool.search.sweeper import Sweeper
from chtool.search.upward import Search

if TYPE_CHECKING:
    from chtool.backends.opencl.gphast import DeviceSweeper

    AnySweeper = Sweeper | DeviceSweeper

#: Places, or every junction, or every vertex of the graph.
Targets = Places | Literal["nodes", "vertices"]

# When single sources get a `LevelSweeper`. On 2 cores it sweeps 15% faster from this size on.
_LARGE_PLAN = 2**20
_SWEEPS_BEFORE_LEVELS = 100
_NEAREST_BLOCK = 2**14  # sources per sweep, which bounds the memory and the wait for Ctrl-C


class Sweeps:
    def __init__(
        self,
        network: Network,
        hierarchy: Hierarchy,
        searches: Pool[tuple[Search, Search]],
        targets: Targets,
        *,
        reverse: bool,
        wide: bool = False,
        device: str = "cpu",
    ) -> None:
        self._network, self._searches, self._reverse, self._wide = network, searches, reverse, wide
        self._hierarchy = hierarchy.reversed() if reverse else hierarchy
        self._targets: Places | None = None
        self._direct: Callable[[Places], Seeds] = lambda sources: no_seeds(len(sources))
        own_rows = not isinstance(targets, str) or (
            targets == "nodes" and not network.nodes_are_vertices
        )
        if own_rows:
            self._targets = places = network.node_places() if isinstance(targets, str) else targets
            seeds = network.seeds(places, arriving=not reverse)
            self._direct = network.direct_among(places, reverse=reverse)
        else:
            seeds = Seeds.of(np.arange(network.vertex_count))
        down, number = self._hierarchy.down, self._hierarchy.number
        plan = make_plan(down, number, seeds, wide=wide, own_rows=own_rows)
        self._sweeper: AnySweeper
        if device == "opencl":
            from chtool.backends.opencl import gphast

            self._sweeper = gphast.DeviceSweeper(plan)
        else:
            self._sweeper = Sweeper(plan)
        self.width = len(plan.column)
        self._large = device == "cpu" and not wide and len(plan.owner) >= _LARGE_PLAN
        self._single_sweeps = 0
        self._by_level: dict[int, Sweeper] = {}

    def __len__(self) -> int:
        """A measure of the work that it took to make."""
        return self._sweeper.plan.rows

    def costs(self, sources: Places, threads: int) -> list[Array]:
        """float64[sources, targets] of costs and, if wide, of extras, in the user's units."""
        seeds, sweeper = self._seeds(sources), self._sweeper_for(len(sources), threads)
        outs = [np.empty((len(sources), self.width)) for _ in range(1 + self._wide)]

        def solve(block: slice) -> None:
            rows = [out[block] for out in outs]
            sweeper.costs(self._starts(sweeper, seeds, block), self._network.ticks, rows)

        self._in_batches(solve, sweeper, len(sources), threads)
        return outs

    def summary(self, sources: Places, threads: int) -> Array:
        """int64[3, sources]: the targets reached, and the sum and greatest of their ticks."""
        seeds = self._seeds(sources)
        sums = np.empty((3, len(sources)), np.int64)

        def solve(block: slice) -> None:
            starts = self._starts(self._sweeper, seeds, block)
            sums[:, block] = self._sweeper.summary(starts, block.stop - block.start)

        self._in_batches(solve, self._sweeper, len(sources), threads)
        return sums

    def nearest(self, sources: Places) -> tuple[Array, Array]:
        """Per target: the first of its nearest sources or -1, and the cost in ticks or inf."""
        best = np.full(self.width, INFINITY)
        for block in blocks(len(sources), _NEAREST_BLOCK):
            np.minimum(best, self._nearest(sources[block]) + block.start, out=best)
        found = best < INFINITY
        return np.where(found, best & EXTRA_MASK, -1), np.where(found, best >> EXTRA_BITS, np.inf)

    def _nearest(self, sources: Places) -> Array:
        """For each target, `ticks << EXTRA_BITS | source`."""
        starts = self._starts(self._sweeper, self._seeds(sources), slice(0, len(sources)))
        return self._sweeper.nearest(starts)

    def _sweeper_for(self, sources: int, threads: int) -> "AnySweeper":
        if sources > 1 or threads == 1 or not self._large:
            return self._sweeper
        self._single_sweeps += 1
        if self._single_sweeps < _SWEEPS_BEFORE_LEVELS:
            return self._sweeper
        with making(self, "levels"):
            if threads not in self._by_level:
                self._by_level = {threads: LevelSweeper(self._sweeper.plan, threads)}
            return self._by_level[threads]

    def _in_batches(
        self, solve: Callable[[slice], None], sweeper: "AnySweeper", sources: int, threads: int
    ) -> None:
        with sweeper.workers(sources, threads) as workers:
            for_blocks(solve, blocks(sources, sweeper.batch), workers)
        self._searches.trim(at_least=1)

    def _seeds(self, sources: Places) -> tuple[Seeds, Seeds]:
        return self._network.seeds(sources, arriving=self._reverse), self._direct(sources)

    def _starts(self, sweeper: "AnySweeper", seeds: tuple[Seeds, Seeds], block: slice) -> Starts:
        sources, direct = (part.rows(block) for part in seeds)
        with self._searches.borrow() as (search, _):
            return upward_starts(self._hierarchy, sweeper.plan, sources, direct, search)
