"""Batch work, row by row. A job can run whole, be streamed in blocks, or be sent to a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chtool.core.errors import Error
from chtool.core.intrinsics import LANES
from chtool.core.jit import Array
from chtool.core.limits import require_memory
from chtool.core.parallel import blocks
from chtool.core.progress import progress
from chtool.engine import store
from chtool.engine.router import Router
from chtool.engine.trees import trees

_BLOCK_CELLS = 2**22  # 32 MB of results


class Job(ABC):
    """Jobs are small and can be pickled. Each row's result depends on that row alone."""

    @abstractmethod
    def run(self, router: Router, rows: Array, threads: int) -> list[Array]:
        """One or more arrays, each with an entry for every row."""

    def width(self, router: Router) -> int:
        """The numbers in one row's result."""
        return 3

    def block_rows(self, router: Router, threads: int) -> int:
        """Enough rows to keep the threads busy, and few enough to take little time and memory."""
        unit = LANES * threads
        return min(max(_BLOCK_CELLS // max(self.width(router), 1) // unit, 1) * unit, 2**16)


@dataclass(frozen=True)
class Pairs(Job):
    """Rows are (source, target) positions. Gives costs and, if `wide`, extras."""

    wide: bool

    def run(self, router: Router, rows: Array, threads: int) -> list[Array]:
        sources, targets = np.ascontiguousarray(rows.T)
        return router.pairs(sources, targets, threads, wide=self.wide)


@dataclass(frozen=True)
class Matrix(Job):
    """Rows are sources. Gives costs and, if `wide`, extras."""

    targets: Array
    wide: bool

    def run(self, router: Router, rows: Array, threads: int) -> list[Array]:
        if len(rows) <= 2 * len(self.targets):
            forward = trees(router, self.targets, reverse=False, wide=self.wide, threads=threads)
            return forward.costs(rows, threads)
        # A source costs a search and a target only a row of the sweep, so let the few be sources.
        backward = trees(router, rows, reverse=True, wide=self.wide, threads=threads)
        return [np.ascontiguousarray(out.T) for out in backward.costs(self.targets, threads)]

    def width(self, router: Router) -> int:
        return len(self.targets) * (1 + self.wide)


@dataclass(frozen=True)
class Phast(Job):
    """Rows are sources. Gives the costs to all nodes."""

    reverse: bool
    device: str

    def run(self, router: Router, rows: Array, threads: int) -> list[Array]:
        prepared = trees(router, "nodes", reverse=self.reverse, device=self.device, threads=threads)
        return prepared.costs(rows, threads)

    def width(self, router: Router) -> int:
        return len(router.network.nodes)


@dataclass(frozen=True)
class Summary(Job):
    """Rows are sources. Gives the nodes reached, and their mean and greatest cost."""

    reverse: bool
    device: str

    def run(self, router: Router, rows: Array, threads: int) -> list[Array]:
        prepared = trees(router, "nodes", reverse=self.reverse, device=self.device, threads=threads)
        return prepared.summary(rows, threads)

    def block_rows(self, router: Router, threads: int) -> int:
        return 32 * LANES * threads


def stream(
    router: Router, job: Job, rows: Array, threads: int, scheduler: str | None = None
) -> Iterator[tuple[slice, list[Array]]]:
    """Each block of rows with its results, in order. No rows give one empty block."""
    results: Iterator[tuple[slice, list[Array]]]
    if scheduler is None:
        parts = blocks(len(rows), job.block_rows(router, threads)) or [slice(0, 0)]
        results = ((part, job.run(router, rows[part], threads)) for part in parts)
    else:
        from chtool.backends.dask import Shipment, run_blocks

        index = Shipment(router, store.to_bytes, store.from_bytes)
        results = run_blocks(scheduler, index, job, rows, job.block_rows(router, 1))
    with progress("searching", len(rows), "rows") as advance:
        for part, result in results:
            yield part, result
            advance(part.stop - part.start)


def collect(
    router: Router, job: Job, rows: Array, threads: int, scheduler: str | None = None
) -> list[Array]:
    require_memory(
        8 * len(rows) * job.width(router),
        f"a result of {len(rows):,} by {job.width(router):,}",
        "Ask for fewer rows at a time, or use the command line, which streams its results.",
    )
    if scheduler is None:
        return job.run(router, rows, threads)
    outs: list[Array] = []
    for part, results in stream(router, job, rows, threads, scheduler):
        outs = outs or [np.empty((len(rows), *r.shape[1:]), r.dtype) for r in results]
        for out, result in zip(outs, results, strict=True):
            out[part] = result
    return outs


def pick_measures(router: Router, measure: str) -> list[int]:
    """Which parts of a weight a measure asks for: 0 is the cost and 1 the extra."""
    names = router.network.measures
    known = {"cost": [0]}
    if len(names) == 2:
        duration, distance = names.index("duration_s"), names.index("distance_m")
        known |= {"duration": [duration], "distance": [distance], "both": [duration, distance]}
    if not isinstance(measure, str) or measure not in known:
        raise Error(f"the measure here must be {' or '.join(known)}, not {measure!r}.")
    return known[measure]


def stacked(results: list[Array], picked: list[int]) -> Array:
    if len(picked) == 1:
        return results[picked[0]]
    return np.stack([results[i] for i in picked], axis=-1)
