"""One-to-many searches between places, by PHAST and RPHAST: see `search.sweeps` for the papers.

A *plan* lists the downward arcs that lead to one set of targets. Each source searches upward, and
one sweep over the plan then gives its costs to all targets. `LANES` sources share a sweep.

Only the places' main positions count here. Jobs use `trees`, which adds small components.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeVar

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
from chtool.runtime.pool import Pool, workers_using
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
from chtool.search.sweeps.k_nearest import NearestTargets, nearest_below, nearest_targets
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
_MAX_BATCHES_PER_BLOCK = 256  # of bounded sweeps
_BLOCKS_PER_THREAD = 4  # wanted at least, so that threads finish at about the same time
# Where sweeps are short, one call does the upward searches of several batches. It takes as many
# as sweep this many rows in all, if each batch counts for a fixed overhead too.
_ROWS_PER_BLOCK = 2**17
_BATCH_OVERHEAD_ROWS = 2**13
_LABELS_PER_BLOCK = 2**16
_NEAREST_BLOCK = 2**14  # sources per sweep, which bounds the memory and the wait for Ctrl-C


class Sweeps:
    """The searches from any sources to one set of targets, or with `reverse` the other way.

    `wide` ones find each weight's extra as well as its cost. `width` is the number of targets.
    """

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
        self._network = network
        self._searches = searches
        self._reverse = reverse
        self._wide = wide
        self._hierarchy = hierarchy.reversed() if reverse else hierarchy

        self._to_nodes = isinstance(targets, str) and targets == "nodes"
        self._targets: Places | None = None  # None if the targets are simply the vertices
        if isinstance(targets, Places):
            self._targets = targets
        elif self._to_nodes and not network.nodes_are_vertices:
            self._targets = network.node_places()
        self._direct: Callable[[Places], Seeds] = lambda sources: no_seeds(len(sources))
        if self._targets is not None:
            seeds = network.seeds(self._targets, arriving=not reverse)
            self._direct = network.direct_among(self._targets, reverse=reverse)
        else:
            seeds = Seeds.of(np.arange(network.vertex_count))
        own_rows = self._targets is not None
        with searches.borrow() as (search, _):
            plan = make_plan(self._hierarchy, seeds, search, wide=wide, own_rows=own_rows)

        self._sweeper: AnySweeper
        if device == "opencl":
            from chtool.backends.opencl import gphast

            self._sweeper = gphast.DeviceSweeper(plan)
        else:
            self._sweeper = Sweeper(plan)
        self.width = len(plan.column)
        self._suits_levels = device == "cpu" and not wide and len(plan.tail) >= _LARGE_PLAN
        self._single_sweeps = 0
        self._by_level: dict[int, Sweeper] = {}  # the latest `LevelSweeper`, by its threads
        self._nearest_below: dict[tuple[int, int], NearestTargets] = {}  # the latest, by k, limit

    def __len__(self) -> int:
        """Return the rows of the plan, by which `PlanCache` judges the work of making it again."""
        return self._sweeper.plan.rows

    def costs(self, sources: Places, threads: int) -> list[Array]:
        """Return float64[sources, targets] of costs, and if wide of extras, in the user's units."""
        sweeper = self._sweeper_for(len(sources), threads)
        order = self._by_neighbourhood(sources)
        seeds = self._seeds(sources[order] if len(sources) > LANES else sources)
        measure_count = 2 if self._wide else 1
        results = [np.empty((len(sources), self.width)) for _ in range(measure_count)]

        def solve(batch: slice, starts: Starts) -> None:
            sweeper.costs(starts, self._network.ticks, results, order[batch])

        self._in_batches(solve, sweeper, seeds, threads)
        return results

    def summary(self, sources: Places, threads: int) -> Array:
        """Return int64[3, sources]: the targets reached, and the sum and maximum of their ticks."""
        sums = np.empty((3, len(sources)), np.int64)

        def solve(batch: slice, starts: Starts) -> None:
            sums[:, batch] = self._sweeper.summary(starts, batch.stop - batch.start)

        self._in_batches(solve, self._sweeper, self._seeds(sources), threads)
        return sums

    def nearest(self, sources: Places) -> tuple[Array, Array]:
        """Return each target's nearest source or -1, and the cost in ticks or inf.

        Of equally near sources, the first wins.
        """
        best = np.full(self.width, INFINITY)
        for block in blocks(len(sources), _NEAREST_BLOCK):
            np.minimum(best, self._nearest(sources[block]) + block.start, out=best)
        found = best < INFINITY
        source = np.where(found, best & EXTRA_MASK, -1)
        ticks = np.where(found, best >> EXTRA_BITS, np.inf)
        return source, ticks

    def within(self, sources: Places, limit: int, threads: int) -> Starts:
        """Return the pairs whose weight is below `limit`, ordered by source and then by target.

        The result's `row` holds the targets.
        """
        arcs = self._downward_arcs

        def solve(starts: Starts, scratch: BoundedScratch) -> list[Starts]:
            parts = []
            first = 0
            capacity = 2**14
            while first < len(starts.source):
                out = new_starts(capacity)
                first, count = list_pairs(arcs, starts, first, limit >> arcs.shift, scratch, out)
                parts.append(Starts(*(column[:count].copy() for column in out)))
                capacity *= 4
            return parts

        found = [new_starts(0)]
        for rows, parts in self._bounded_sweeps(sources, limit, threads, solve):
            found += [part._replace(source=rows[part.source]) for part in parts]
        pairs = Starts(*map(np.concatenate, zip(*found, strict=True)))
        _, order = group_by(pairs.source, len(sources))
        return Starts(*(column[order] for column in pairs))

    def access(self, sources: Places, opportunities: Opportunities, threads: int) -> Array:
        """Return float64[sources, limits, columns], the sums of the opportunities within reach."""
        arcs = self._downward_arcs
        shape = len(opportunities.limit_ticks), opportunities.weights.shape[1]
        limit = int(opportunities.limit_ticks.max()) << EXTRA_BITS

        def solve(starts: Starts, scratch: BoundedScratch) -> Array:
            """Return the sums by source, as far as the end of the last batch that has a start."""
            batches = int(starts.source[-1]) // LANES + 1 if len(starts.source) else 0
            by_lane = np.zeros((batches, *shape, LANES))
            plan_limit = limit >> arcs.shift
            sum_within(arcs, starts, plan_limit, opportunities, scratch, np.empty(LANES), by_lane)
            return np.moveaxis(by_lane, -1, 1).reshape(-1, *shape)

        sums = np.zeros((len(sources), *shape))
        for rows, found in self._bounded_sweeps(sources, limit, threads, solve):
            count = min(len(rows), len(found))
            sums[rows[:count]] = found[:count]
        return sums

    def closest(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        """Return int64[sources, k], each source's nearest targets whose weight is below `limit`.

        An entry is `(ticks << EXTRA_BITS) | target`, or INFINITY where there are fewer than k.
        """
        with lock_for(self, "nearest below"):
            if (k, limit) not in self._nearest_below:
                self._nearest_below = {(k, limit): nearest_below(self._sweeper.plan, k, limit)}
            below = self._nearest_below[k, limit]
        upward = self._hierarchy.reversed()
        order = self._by_neighbourhood(sources)
        labels = np.empty((len(sources), k), np.int64)

        def solve(block: slice) -> None:
            seeds, direct = self._seeds(sources[order[block]])
            with self._searches.borrow() as (search, _):
                plan = make_plan(upward, seeds, search, own_rows=True)
            labels[order[block]] = nearest_targets(plan, below, direct)

        with workers_using([self._searches], threads, "a search of this index") as workers:
            for_blocks(solve, blocks(len(sources), _LABELS_PER_BLOCK // k + 1), workers)
        return labels

    def _by_neighbourhood(self, sources: Places) -> Array:
        """Return an order of the sources in which consecutive ones mostly lie close together."""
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
        """Search up from blocks of neighbouring sources as far as `limit`, and `solve` each block.

        Returns for each block its rows of `sources`, and what `solve` gave.
        """
        order = self._by_neighbourhood(sources)

        def run(block: slice) -> tuple[Array, Result]:
            rows = order[block]
            seeds = self._seeds(sources[rows])
            starts = self._starts(self._sweeper, seeds, slice(0, len(rows)), limit)
            with self._scratches.borrow() as scratch:
                return rows, solve(starts, scratch)

        batches = len(sources) // (_BLOCKS_PER_THREAD * threads * LANES) + 1
        size = LANES * min(batches, _MAX_BATCHES_PER_BLOCK)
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
        bytes_each = len(arcs.first) * LANES * arcs.weight.itemsize
        return Pool(lambda: new_bounded_scratch(arcs), bytes_each)

    def _nearest(self, sources: Places) -> Array:
        """Sweep once, and return `(ticks << EXTRA_BITS) | source` of each target's nearest."""
        starts = self._starts(self._sweeper, self._seeds(sources), slice(0, len(sources)))
        return self._sweeper.nearest(starts)

    def _sweeper_for(self, source_count: int, threads: int) -> "AnySweeper":
        """Return the usual sweeper, or a level-parallel one once single sources keep coming."""
        if source_count > 1 or threads == 1 or not self._suits_levels:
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
        """Search up from all sources, and call `solve` for each batch that one sweep takes."""
        source_seeds, _ = seeds
        count = len(source_seeds.first) - 1
        block_size = batch_size = sweeper.batch
        if batch_size == LANES:
            by_rows = _ROWS_PER_BLOCK // (len(self) + _BATCH_OVERHEAD_ROWS)
            by_threads = count // (_BLOCKS_PER_THREAD * threads * batch_size)
            block_size *= max(min(by_rows, by_threads), 1)

        def run(block: slice) -> None:
            for batch, starts in by_batch(self._starts(sweeper, seeds, block), block, batch_size):
                solve(batch, starts)

        with sweeper.workers(count, threads) as workers:
            for_blocks(run, blocks(count, block_size), workers)
        self._searches.trim()

    def _seeds(self, sources: Places) -> tuple[Seeds, Seeds]:
        """Return the sources' seeds, and their direct paths to the targets."""
        return self._network.seeds(sources, arriving=self._reverse), self._direct(sources)

    def _starts(
        self, sweeper: "AnySweeper", seeds: tuple[Seeds, Seeds], block: slice, limit: int = INFINITY
    ) -> Starts:
        """Search up from a block of the sources, and return the weights that sweeps start from."""
        sources, direct = (part.rows(block) for part in seeds)
        with self._searches.borrow() as (search, _):
            return upward_starts(self._hierarchy, sweeper.plan, sources, direct, search, limit)
