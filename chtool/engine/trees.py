"""One-to-many searches between places: sweeps, put right for the pairs that share a scrap."""

import numpy as np

from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY, NO_COST
from chtool.engine.router import Router
from chtool.engine.scraps import Shared, scraps_of, shared
from chtool.engine.sweeps import Sweeps, Targets
from chtool.network.places import Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once
from chtool.runtime.parallel import blocks
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.accessibility import Opportunities, sum_pairs
from chtool.search.sweeps.starts import Starts

DEVICES = ("cpu", "opencl")

_MOST_LABELS = 64  # beyond, keeping each row's in order costs more than listing all pairs
_PAIRS = 2**22


def trees(
    router: Router,
    targets: Targets,
    threads: int,
    *,
    reverse: bool,
    wide: bool = False,
    device: str = "cpu",
) -> "Trees":
    """Trees towards these targets, or with `reverse` from them. Made once, then reused."""
    if device not in DEVICES:
        raise Error(f"device must be one of {', '.join(DEVICES)}, not {device!r}.")
    router.expect_bulk(threads)
    key = targets if isinstance(targets, str) else targets.digest(), reverse, wide, device
    parts = router.network, router.hierarchy, router.searches, targets
    return router.plans.get(
        key, lambda: Trees(*parts, reverse=reverse, wide=wide, device=device), len
    )


def vertex_costs(router: Router, sources: Places, threads: int, *, reverse: bool) -> Array:
    """The cost in ticks between each vertex and the nearest of the sources."""
    return trees(router, "vertices", threads, reverse=reverse).nearest(sources)[1]


class Trees(Sweeps):
    def costs(self, sources: Places, threads: int) -> list[Array]:
        outs = super().costs(sources, threads)
        if (both := self._shared_scraps(sources)) is not None:
            cells = np.ix_(both.rows, both.columns)
            for out, there in zip(outs, self._on_scraps(sources, both), strict=True):
                out[cells] = np.where(both.pairs(), there, out[cells])
        return outs

    def summary(self, sources: Places, threads: int) -> Array:
        sums = super().summary(sources, threads)
        if (both := self._shared_scraps(sources)) is not None:
            for part in blocks(len(both.rows), LANES):
                cost = self.costs(sources[both.rows[part]], 1)[0]
                ticks = np.rint(np.where(cost < np.inf, cost, 0) * self._network.ticks)
                sums[:, both.rows[part]] = (cost < np.inf).sum(1), ticks.sum(1), ticks.max(1)
        return sums

    def within(self, sources: Places, limit: int, threads: int) -> Starts:
        pairs = super().within(sources, limit, threads)
        if (both := self._shared_scraps(sources)) is None:
            return pairs
        scrap = np.zeros(len(sources), np.uint32)
        scrap[both.rows] = both.row_scrap
        apart = (scrap[pairs.source] == 0) | (scrap[pairs.source] != self._target_scraps[pairs.row])
        there = self._towards(self._places[both.columns].moved_aside())
        row, column, weight = there.within(sources[both.rows].moved_aside(), limit, threads)
        same = both.row_scrap[row] == both.column_scrap[column]
        added = both.rows[row[same]], both.columns[column[same]], weight[same]
        merged = [
            np.append(old[apart], new).astype(old.dtype)
            for old, new in zip(pairs, added, strict=True)
        ]
        order = np.lexsort((merged[1], merged[0]))
        return Starts(*(column[order] for column in merged))

    def access(self, sources: Places, tally: Opportunities, threads: int) -> Array:
        sums = super().access(sources, tally, threads)
        if (both := self._shared_scraps(sources)) is not None:
            sums[both.rows] = 0
            pairs = self.within(sources[both.rows], int(tally.beyond.max()) << EXTRA_BITS, threads)
            sum_pairs(pairs._replace(source=both.rows[pairs.source].astype(np.uint32)), tally, sums)
        return sums

    def closest(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        if k > _MOST_LABELS:
            return self._closest_of_all(sources, k, limit, threads)
        labels = super().closest(sources, k, limit, threads)
        if (both := self._shared_scraps(sources)) is not None:
            labels[both.rows] = self._closest_of_all(sources[both.rows], k, limit, threads)
        return labels

    def _closest_of_all(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        """From every pair within the limit."""
        labels = np.full((len(sources), k), INFINITY)
        for part in blocks(len(sources), max(_PAIRS // (self.width + 1), LANES * threads)):
            if limit < INFINITY:
                source, target, weight = self.within(sources[part], limit, threads)
            else:
                (cost,) = self.costs(sources[part], threads)
                last = np.partition(cost, k - 1)[:, k - 1 : k] if k < self.width else np.inf
                source, target = np.nonzero((cost <= last) & (cost < np.inf))
                ticks = np.rint(cost[source, target] * self._network.ticks)
                weight = ticks.astype(np.int64) << EXTRA_BITS
            label = weight & ~EXTRA_MASK | target
            rank = np.arange(len(source)) - np.searchsorted(source, source)
            labels[part][source[rank < k], rank[rank < k]] = label[np.lexsort((label, source))][
                rank < k
            ]
        return labels

    def _nearest(self, sources: Places) -> Array:
        best = super()._nearest(sources)
        if (both := self._shared_scraps(sources)) is None:
            return best
        # A source that won a target on its own scrap did so from the wrong position.
        won = both.columns[best[both.columns] < INFINITY]
        scrap = scraps_of(self._network, sources[best[won] & EXTRA_MASK])
        if len(stale := won[scrap == self._target_scraps[won]]):
            (cost,) = self._towards(self._places[stale]).costs(sources, 1)
            best[stale] = self._least(cost, np.arange(len(sources)))
        there = np.where(both.pairs(), self._on_scraps(sources, both)[0], np.inf)
        best[both.columns] = np.minimum(best[both.columns], self._least(there, both.rows))
        return best

    def _least(self, cost: Array, source: Array) -> Array:
        """For each column, `ticks << EXTRA_BITS | source` of its cheapest row."""
        ticks = np.minimum(np.rint(cost.min(axis=0) * self._network.ticks), NO_COST)
        return ticks.astype(np.int64) << EXTRA_BITS | source[cost.argmin(axis=0)]

    def _shared_scraps(self, sources: Places) -> Shared | None:
        if self._targets is None or not (self._has_aside or sources.has_aside.any()):
            return None
        return shared(scraps_of(self._network, sources), self._target_scraps)

    def _on_scraps(self, sources: Places, both: Shared) -> list[Array]:
        there = self._towards(self._places[both.columns].moved_aside())
        return there.costs(sources[both.rows].moved_aside(), 1)

    def _towards(self, targets: Places) -> "Trees":
        hierarchy = self._hierarchy.reversed() if self._reverse else self._hierarchy
        return Trees(
            self._network,
            hierarchy,
            self._searches,
            targets,
            reverse=self._reverse,
            wide=self._wide,
        )

    @property
    def _places(self) -> Places:
        assert self._targets is not None
        return self._targets

    @made_once
    def _has_aside(self) -> bool:
        return bool(self._places.has_aside.any())

    @made_once
    def _target_scraps(self) -> Array:
        return scraps_of(self._network, self._places)
