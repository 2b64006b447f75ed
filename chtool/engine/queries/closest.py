"""The targets near each source. No pair beyond the limit costs time or memory."""

from dataclasses import dataclass

import numpy as np

from chtool.core.limits import MAX_COST
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, measured
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.engine.trips import Costs, Trips
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.search.sweeps.accessibility import DECAYS, Opportunities

_BLOCK_LABELS = 2**20
_SAMPLE = 64  # sources, which tell how many results to expect of the others


def weight_beyond(network: Network, limit: float) -> int:
    """The least weight whose cost, in the user's units, is more than the limit."""
    ticks = round(min(limit * network.ticks, MAX_COST))
    return ticks + (ticks / network.ticks <= limit) << EXTRA_BITS


@dataclass(frozen=True)
class Within(Job[Places]):
    """Gives `source`, `target` and the measures of each pair whose cost is at most the limit."""

    targets: Places
    measures: Measures
    limit: float
    reverse: bool = False

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        network = router.network
        wide = is_wide(network, self.measures)
        prepared = trees(router, self.targets, threads, reverse=self.reverse, wide=wide)
        source, target, weight = prepared.within(rows, weight_beyond(network, self.limit), threads)
        pairs = {"source": source.astype(np.int64), "target": target.astype(np.int64)}
        return pairs | measured(network, weight, self.measures)

    def width(self, router: Router, rows: Places) -> int:
        sample = rows[:: len(rows) // _SAMPLE + 1]
        found = len(self.run(router, sample, 1)["source"])
        return 4 * (found // max(len(sample), 1) + 1)


@dataclass(frozen=True)
class Closest(Job[Places]):
    """Gives `target` and the measures as [sources, k], nearest first, with -1 and inf for none."""

    targets: Places
    measures: Measures
    k: int
    limit: float = np.inf
    reverse: bool = False

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        network, k = router.network, max(min(self.k, len(self.targets)), 1)
        prepared = trees(router, self.targets, threads, reverse=self.reverse)
        labels = prepared.closest(rows, k, weight_beyond(network, self.limit), threads)
        labels = np.pad(labels, ((0, 0), (0, self.k - k)), constant_values=INFINITY)
        found = labels < INFINITY
        target = np.where(found, labels & EXTRA_MASK, -1)
        columns = measured(network, labels, self.measures)
        if is_wide(network, self.measures):  # labels have no room for the other measure
            ends = rows[np.nonzero(found)[0]], self.targets[target[found]]
            trips = Trips.between(network, *ends[:: -1 if self.reverse else 1])
            exact = Costs(self.measures).run(router, trips, threads)
            for name, column in columns.items():
                column[found] = exact[name]
        return {"target": target} | columns

    def width(self, router: Router, rows: Places) -> int:
        return self.k * (1 + len(self.measures))

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        return max(_BLOCK_LABELS // self.k, 1)


class LongClosest(Closest):
    """Gives a `source` too, and a row for each pair. A source with no target has one with -1."""

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        found = super().run(router, rows, threads)
        listed = (found["target"] >= 0) | (np.arange(self.k) == 0)
        return {"source": np.nonzero(listed)[0]} | {
            name: part[listed] for name, part in found.items()
        }


@dataclass(frozen=True)
class Accessibility(Job[Places]):
    """Gives `sums` as [sources, limits, columns]."""

    targets: Places
    limits: Array
    weights: Array  # float64[targets, columns]
    decay: str
    reverse: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.decay, str) or self.decay not in DECAYS:
            raise Error(f"decay must be one of {', '.join(DECAYS)}, not {self.decay!r}.")

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        network = router.network
        beyond = np.array([weight_beyond(network, limit) for limit in self.limits.tolist()])
        per_tick = 1 / (self.limits * network.ticks)
        tally = Opportunities(
            self.weights, beyond >> EXTRA_BITS, per_tick, DECAYS.index(self.decay)
        )
        prepared = trees(router, self.targets, threads, reverse=self.reverse)
        return {"sums": prepared.access(rows, tally, threads)}

    def width(self, router: Router, rows: Places) -> int:
        return len(self.limits) * self.weights.shape[1]

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        """Large, as the more sources there are, the nearer to each other those of a sweep lie."""
        return max(_BLOCK_LABELS // self.width(router, rows), 1)
