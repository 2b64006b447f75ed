"""One-to-many searches between places: sweeps, put right for the trips on small components."""

import numpy as np

from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY, NO_COST
from chtool.engine.router import Router
from chtool.engine.sweeps import Sweeps, Targets
from chtool.network.places import Places
from chtool.roads.small_components import SharedComponents, TargetComponents
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once
from chtool.runtime.parallel import blocks
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.accessibility import Opportunities, sum_pairs
from chtool.search.sweeps.starts import Starts

DEVICES = ("cpu", "opencl")

_MOST_CLOSEST = 64  # for a greater k, sorted lists cost more than listing all pairs
_PAIRS_AT_ONCE = 2**22


def trees(
    router: Router,
    targets: Targets,
    threads: int,
    *,
    reverse: bool,
    wide: bool = False,
    device: str = "cpu",
) -> "Trees":
    """Return the searches towards these targets, or with `reverse` from them.

    They are prepared once, and then reused. `wide` ones work in 64 bits, and so find the other
    measure of each route too.
    """
    if not isinstance(device, str) or device not in DEVICES:
        raise Error(f"device must be one of {', '.join(DEVICES)}, not {device!r}.")
    router.expect_bulk(threads)

    def prepare() -> Trees:
        parts = router.network, router.hierarchy, router.searches
        return Trees(*parts, targets, reverse=reverse, wide=wide, device=device)

    which = targets if isinstance(targets, str) else targets.digest()
    return router.plans.get((which, reverse, wide, device), prepare)


def vertex_costs(router: Router, sources: Places, threads: int, *, reverse: bool) -> Array:
    """Return the cost in ticks between each vertex and the nearest of the sources."""
    _, cost = trees(router, "vertices", threads, reverse=reverse).nearest(sources)
    return cost


class Trees(Sweeps):
    """Each method sweeps from the main positions, and redoes pairs that share a component."""

    def costs(self, sources: Places, threads: int) -> list[Array]:
        results = super().costs(sources, threads)
        if shared := self._shared_with(sources):
            cells = np.ix_(shared.rows, shared.columns)
            on_components = self._towards(shared.targets).costs(shared.sources, 1)
            for result, there in zip(results, on_components, strict=True):
                result[cells] = np.where(shared.table(), there, result[cells])
        return results

    def summary(self, sources: Places, threads: int) -> Array:
        sums = super().summary(sources, threads)
        if shared := self._shared_with(sources):
            for part in blocks(len(shared.rows), LANES):
                rows = shared.rows[part]
                cost = self.costs(sources[rows], 1)[0]
                reached = cost < np.inf
                ticks = np.rint(np.where(reached, cost, 0) * self._network.ticks)
                sums[:, rows] = reached.sum(axis=1), ticks.sum(axis=1), ticks.max(axis=1)
        return sums

    def within(self, sources: Places, limit: int, threads: int) -> Starts:
        pairs = super().within(sources, limit, threads)
        if not (shared := self._shared_with(sources)):
            return pairs
        row, column, weight = self._towards(shared.targets).within(shared.sources, limit, threads)
        redone = Starts(shared.rows[row], shared.columns[column], weight)
        keep_old = ~shared.share_component(pairs.source, pairs.row)
        keep_new = shared.share_component(redone.source, redone.row)
        source, target, weight = (
            np.append(old[keep_old], new[keep_new]).astype(old.dtype)
            for old, new in zip(pairs, redone, strict=True)
        )
        order = np.lexsort((target, source))
        return Starts(source[order], target[order], weight[order])

    def access(self, sources: Places, opportunities: Opportunities, threads: int) -> Array:
        sums = super().access(sources, opportunities, threads)
        if shared := self._shared_with(sources):
            limit = int(opportunities.limit_ticks.max()) << EXTRA_BITS
            pairs = self.within(sources[shared.rows], limit, threads)
            pairs = pairs._replace(source=shared.rows[pairs.source].astype(np.uint32))
            sums[shared.rows] = 0
            sum_pairs(pairs, opportunities, sums)
        return sums

    def closest(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        if k > _MOST_CLOSEST:
            return self._closest_from_pairs(sources, k, limit, threads)
        closest = super().closest(sources, k, limit, threads)
        if shared := self._shared_with(sources):
            closest[shared.rows] = self._closest_from_pairs(sources[shared.rows], k, limit, threads)
        return closest

    def _closest_from_pairs(self, sources: Places, k: int, limit: int, threads: int) -> Array:
        """Give the result of `closest` by listing and sorting each source's pairs."""
        closest = np.full((len(sources), k), INFINITY)
        block_size = max(_PAIRS_AT_ONCE // (self.width + 1), LANES * threads)
        for part in blocks(len(sources), block_size):
            if limit < INFINITY:
                source, target, weight = self.within(sources[part], limit, threads)
            else:
                source, target, weight = self._cheapest_pairs(sources[part], k, threads)
            entry = (weight & ~EXTRA_MASK) | target
            entry = entry[np.lexsort((entry, source))]
            rank = np.arange(len(source)) - np.searchsorted(source, source)
            is_kept = rank < k
            closest[part][source[is_kept], rank[is_kept]] = entry[is_kept]
        return closest

    def _cheapest_pairs(self, sources: Places, k: int, threads: int) -> Starts:
        """Return each source's pairs that cost no more than its k-th cheapest."""
        (cost,) = self.costs(sources, threads)
        kth = np.full((len(cost), 1), np.inf)
        if k < self.width:
            kth[:, 0] = np.partition(cost, k - 1)[:, k - 1]
        source, target = np.nonzero((cost <= kth) & (cost < np.inf))
        ticks = np.rint(cost[source, target] * self._network.ticks)
        return Starts(source, target, ticks.astype(np.int64) << EXTRA_BITS)

    def _nearest(self, sources: Places) -> Array:
        best = super()._nearest(sources)
        if not (shared := self._shared_with(sources)):
            return best
        assert self._components
        # A source that won a target on its own component did so from the wrong position.
        won = shared.columns[best[shared.columns] < INFINITY]
        winner = best[won] & EXTRA_MASK
        stale = won[shared.share_component(winner, won)]
        if len(stale):
            (cost,) = self._towards(self._components.targets[stale]).costs(sources, 1)
            best[stale] = self._least(cost, np.arange(len(sources)))
        (cost,) = self._towards(shared.targets).costs(shared.sources, 1)
        on_components = self._least(np.where(shared.table(), cost, np.inf), shared.rows)
        best[shared.columns] = np.minimum(best[shared.columns], on_components)
        return best

    def _least(self, cost: Array, source: Array) -> Array:
        """Return `ticks << EXTRA_BITS | source` for the cheapest row of each column."""
        ticks = np.minimum(np.rint(cost.min(axis=0) * self._network.ticks), NO_COST)
        return (ticks.astype(np.int64) << EXTRA_BITS) | source[cost.argmin(axis=0)]

    def _shared_with(self, sources: Places) -> SharedComponents | None:
        return self._components.shared_with(sources) if self._components else None

    @made_once
    def _components(self) -> TargetComponents | None:
        targets = self._targets
        if targets is None and self._to_nodes and self._network.geography:
            targets = self._network.node_places()
        return None if targets is None else TargetComponents(self._network, targets)

    def _towards(self, targets: Places) -> "Trees":
        """Prepare searches like these for other targets."""
        hierarchy = self._hierarchy.reversed() if self._reverse else self._hierarchy
        parts = self._network, hierarchy, self._searches
        return Trees(*parts, targets, reverse=self._reverse, wide=self._wide)
