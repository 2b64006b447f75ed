"""One-to-many searches from the places' main positions. Jobs use them through `trees`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from chtool.core.csr import group_by
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit
from chtool.runtime.once import lock_for, made_once
from chtool.runtime.parallel import blocks, for_blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.accessibility import Opportunities, sum_within
from chtool.search.sweeps.bounded import (
    BoundedScratch,
    DownwardArcs,
    downward_arcs,
    list_pairs,
    new_bounded_scratch,
)
from chtool.search.sweeps.k_nearest import nearest_below, nearest_targets
from chtool.search.sweeps.levels import LevelSweeper
from chtool.search.sweeps.plan import make_plan
from chtool.search.sweeps.starts import Starts, by_batch, new_starts, upward_starts
from chtool.search.sweeps.sweeper import Sweeper
from chtool.search.upward import Search

if TYPE_CHECKING:
    from chtool.backends.opencl.gphast import DeviceSweeper

    AnySweeper = Sweeper | DeviceSweeper

Result = TypeVar("Result")

#: Places, or every junction, or every vertex of the graph.
Targets = Places | Literal["nodes", "vertices"]

# When single sources get a `LevelSweeper`. On 2 cores it sweeps 15% faster from this size on.
_LARGE_PLAN = 2**20
_SWEEPS_BEFORE_LEVELS = 100
_BATCHES_PER_BLOCK = 256
_ROWS_PER_CLIMB = 2**17  # where sweeps are short, the sources of several climb in one call
_LABELS_PER_BLOCK = 2**16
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
        with searches.borrow() as (search, _):
            plan = make_plan(self._hierarchy, seeds, search, wide=wide, own_rows=own_rows)
        self._sweeper: AnySweeper
        if device == "opencl":
            from chtool.backends.opencl import gphast

            self._sweeper = gphast.DeviceSweeper(plan)
        else:
            self._sweeper = Sweeper(plan)
        self.width = len(plan.column)
        self._large = device == "cpu" and not wide and len(plan.tail) >= _LARGE_PLAN
        self._single_sweeps = 0
        self._by_level: dict[int, Sweeper] = {}
        self._nearest_below: tuple[Any, ...] = ()  # the latest: k, the limit, and what they gave

    def __len__(self) -> int:
        """A measure of the work that it took to make."""
        return self._sweeper.plan.rows

    def costs(self, sources: Places, threads: int) -> list[Array]:
        """float64[sources, targets] of costs and, if wide, of extras, in the user's units."""
        sweeper, order = self._sweeper_for(len(sources), threads), self._by_neighbourhood(sources)
        seeds = self._seeds(sources[order] if len(sources) > LANES else sources)
        outs = [np.empty((len(sources), self.width)) for _ in range(1 + self._wide)]

        def solve(batch: slice, starts: Starts) -> None:
            sweeper.costs(starts, self._network.ticks, outs, order[batch])

        self._in_batches(solve, sweeper, seeds, threads)
        return outs

    def summary(self, sources: Places, threads: int) -> Array:
        """int64[3, sources]: the targets reached, and the sum and greatest of their ticks."""
        sums = np.empty((3, len(sources)), np.int64)

        def solve(batch: slice, starts: Starts) -> None:
            sums[:, batch] = self._sweeper.summary(starts, batch.stop - batch.start)

        self._in_batches(solve, self._sweeper, self._seeds(sources), threads)
        return sums

    def nearest(self, sources: Places) -> tuple[Array, Array]:
        """Per target: the first of its nearest sources or -1, and the cost in ticks or inf."""
        best = np.full(self.width, INFINITY)
        for block in blocks(len(sources), _NEAREST_BLOCK):
            np.minimum(best, self._nearest(sources[block]) + block.start, out=best)
        found = best < INFINITY
        return np.where(found, best & EXTRA_MASK, -1), np.where(found, best >> EXTRA_BITS, np.inf)

    def within(self, sources: Places, limit: int, threads: int) -> Starts:
        """Each source, target and weight for which that is below `limit`, in that order."""
        arcs = self._downward_arcs

        def solve(starts: Starts, scratch: BoundedScratch) -> list[Starts]:
            parts, first, room = [], 0, 2**14
            while first < len(starts.source):
                out = new_starts(room)
                first, count = list_pairs(arcs, starts, first, limit >> arcs.shift, scratch, out)
                parts.append(Starts(*(column[:count].copy() for column in out)))
                room *= 4
            return parts

        found = [new_starts(0)]
        for rows, parts in self._bounded_sweeps(sources, limit, threads, solve):
            found += [part._replace(source=rows[part.source]) for part in parts]
        pairs = Starts(*map(np.concatenate, zip(*found, strict=True)))
        _, order = group_by(pairs.source, len(sources))
        return Starts(*(column[order] for column in pairs))

    def access(self, sources: Places, opportunities: Opportunities, threads: int) -> Array:
        """float64[sources, limits, columns]"""
        arcs, shape = (
            self._downward_arcs,
            (len(opportunities.limit_ticks), opportunities.weights.shape[1]),
        )

        def solve(starts: Starts, scratch: BoundedScratch) -> Array:
            batches = int(starts.source[-1]) // LANES + 1 if len(starts.source) else 0
            lanes = np.zeros((batches, *shape, LANES))
            sum_within(
                arcs, starts, limit >> arcs.shift, opportunities, scratch, np.empty(LANES), lanes
            )
            return np.moveaxis(lanes, 3, 1).reshape(-1, *shape)

        sums, limit = (
            np.zeros((len(sources), *shape)),
            int(opportunities.limit_ticks.max()) << EXTRA_BITS,
        )
        for rows, found in self._bounded_sweeps(sources, limit, threads, solve):
            sums[rows[: len(found)]] = found[: len(rows)]
        return sums

    def closest(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        """int64[sources, k] of `ticks << EXTRA_BITS | target` below the limit, else INFINITY."""
        with lock_for(self, "leaders"):
            if self._nearest_below[:2] != (k, limit):
                self._nearest_below = k, limit, nearest_below(self._sweeper.plan, k, limit)
            below, upward = self._nearest_below[2], self._hierarchy.reversed()
        labels, order = np.empty((len(sources), k), np.int64), self._by_neighbourhood(sources)

        def solve(block: slice) -> None:
            seeds, direct = self._seeds(sources[order[block]])
            with self._searches.borrow() as (search, _):
                plan = make_plan(upward, seeds, search, own_rows=True)
            labels[order[block]] = nearest_targets(plan, below, direct)

        for_blocks(solve, blocks(len(sources), _LABELS_PER_BLOCK // k + 1), threads)
        return labels

    def _by_neighbourhood(self, sources: Places) -> Array:
        """An order in which those that follow each other mostly lie close together."""
        if len(sources) <= LANES:
            return np.arange(len(sources), dtype=np.uint32)
        geography = self._network.geography
        key = geography.map_order(sources.position) if geography else sources.position
        return np.argsort(key).astype(np.uint32)

    def _bounded_sweeps(
        self,
        sources: Places,
        limit: int,
        threads: int,
        solve: Callable[[Starts, BoundedScratch], Result],
    ) -> list[tuple[Array, Result]]:
        """For blocks of sources that lie close together: their rows, and what `solve` gives."""
        order = self._by_neighbourhood(sources)

        def run(block: slice) -> tuple[Array, Result]:
            rows = order[block]
            starts = self._starts(
                self._sweeper, self._seeds(sources[rows]), slice(0, len(rows)), limit
            )
            with self._scratches.borrow() as scratch:
                return rows, solve(starts, scratch)

        size = LANES * min(len(sources) // (4 * LANES * threads) + 1, _BATCHES_PER_BLOCK)
        try:
            workers = workers_that_fit(threads, self._scratches.bytes_each, "a sweep of this index")
            found = []
            with progress("sweeping", len(sources), "sources") as advance:
                for rows, result in map_blocks(run, blocks(len(sources), size), workers):
                    found.append((rows, result))
                    advance(len(rows))
            return found
        finally:
            self._scratches.trim()

    @made_once
    def _downward_arcs(self) -> DownwardArcs:
        return downward_arcs(self._sweeper.plan)

    @made_once
    def _scratches(self) -> Pool[BoundedScratch]:
        arcs = self._downward_arcs
        return Pool(
            lambda: new_bounded_scratch(arcs), len(arcs.first) * LANES * arcs.weight.itemsize
        )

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
        with lock_for(self, "levels"):
            if threads not in self._by_level:
                self._by_level = {threads: LevelSweeper(self._sweeper.plan, threads)}
            return self._by_level[threads]

    def _in_batches(
        self,
        solve: Callable[[slice, Starts], None],
        sweeper: "AnySweeper",
        seeds: tuple[Seeds, Seeds],
        threads: int,
    ) -> None:
        count, size = len(seeds[0].first) - 1, sweeper.batch
        batches = min(_ROWS_PER_CLIMB // (len(self) + 2**13), count // (4 * threads * size))

        def run(block: slice) -> None:
            for batch, starts in by_batch(self._starts(sweeper, seeds, block), block, size):
                solve(batch, starts)

        with sweeper.workers(count, threads) as workers:
            for_blocks(
                run, blocks(count, size * (batches if size == LANES and batches else 1)), workers
            )
        self._searches.trim()

    def _seeds(self, sources: Places) -> tuple[Seeds, Seeds]:
        return self._network.seeds(sources, arriving=self._reverse), self._direct(sources)

    def _starts(
        self, sweeper: "AnySweeper", seeds: tuple[Seeds, Seeds], block: slice, limit: int = INFINITY
    ) -> Starts:
        sources, direct = (part.rows(block) for part in seeds)
        with self._searches.borrow() as (search, _):
            return upward_starts(self._hierarchy, sweeper.plan, sources, direct, search, limit)
