"""`Index.summary`: each source's tree in three numbers."""

from dataclasses import dataclass

import numpy as np

from chtool.engine.jobs import Columns, Job
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.places import Places
from chtool.runtime.vectors import LANES


@dataclass(frozen=True)
class TreeSummary(Job[Places]):
    """Gives the count of nodes `reached`, and their `mean` and `greatest` cost."""

    reverse: bool
    device: str

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        prepared = trees(router, "nodes", threads, reverse=self.reverse, device=self.device)
        reached, total, greatest = prepared.summary(rows, threads)
        ticks = router.network.ticks
        return {
            "reached": reached,
            "mean": np.where(reached, total / np.maximum(reached, 1) / ticks, np.inf),
            "greatest": np.where(reached, greatest / ticks, np.inf),
        }

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        return 32 * LANES * threads
