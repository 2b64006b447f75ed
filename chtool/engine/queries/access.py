"""`Index.access`: for each source, the sum of the weights of the targets within some limits."""

from dataclasses import dataclass

import numpy as np

from chtool.core.weights import EXTRA_BITS
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import weight_beyond
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.places import Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.search.sweeps.accessibility import DECAYS, Opportunities

_SUMS_PER_BLOCK = 2**20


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
        decay = DECAYS.index(self.decay)
        opportunities = Opportunities(self.weights, beyond >> EXTRA_BITS, per_tick, decay)
        prepared = trees(router, self.targets, threads, reverse=self.reverse)
        return {"sums": prepared.access(rows, opportunities, threads)}

    def width(self, router: Router, rows: Places) -> int:
        return len(self.limits) * self.weights.shape[1]

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        """Blocks are large: the more sources one has, the nearer those of each sweep lie."""
        return max(_SUMS_PER_BLOCK // self.width(router, rows), 1)
