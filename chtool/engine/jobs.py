"""Batch work, from located places to columns. A job runs whole, in blocks, or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from chtool.engine.build import store
from chtool.engine.router import Router
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.runtime.parallel import blocks
from chtool.runtime.progress import progress
from chtool.runtime.vectors import LANES

#: Equally long arrays by name, with an entry for each row of the job. A job that has any number of
#: results for a row lists them all, and gives each one's row in the column `source`.
Columns = dict[str, Array]

_BLOCK_CELLS = 2**22  # 32 MB of results
_MAX_BLOCK_ROWS = 2**16


class Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, rows: Any) -> Self: ...


Rows = TypeVar("Rows", bound=Sliceable)


class Job(ABC, Generic[Rows]):
    """A search that is done for each row of some places or trips.

    Jobs are small and can be pickled. Each row's result depends on that row alone.
    """

    @abstractmethod
    def run(self, router: Router, rows: Rows, threads: int) -> Columns: ...

    def width(self, router: Router, rows: Rows) -> int:
        """Return how many numbers one row's result has, on average."""
        return 3

    def block_rows(self, router: Router, rows: Rows, threads: int) -> int:
        """Return a block size that keeps the threads busy, yet takes little time and memory."""
        rows_per_round = LANES * threads  # one batch of sweeps on each thread
        rows_that_fit = _BLOCK_CELLS // max(self.width(router, rows), 1)
        rounds = max(rows_that_fit // rows_per_round, 1)
        return min(rounds * rows_per_round, _MAX_BLOCK_ROWS)


def stream(
    router: Router, job: Job[Rows], rows: Rows, threads: int, scheduler: str | None = None
) -> Iterator[tuple[slice, Columns]]:
    """Yield each block of rows with its results, in order. No rows give one empty block.

    With `scheduler`, the address of a Dask scheduler, the blocks run on its cluster.
    """
    results: Iterator[tuple[slice, Columns]]
    if scheduler is None:
        parts = blocks(len(rows), job.block_rows(router, rows, threads)) or [slice(0, 0)]
        results = ((part, job.run(router, rows[part], threads)) for part in parts)
    else:
        from chtool.backends.dask.dispatch import SerializableIndex, run_blocks

        index = SerializableIndex(router, store.to_bytes, store.from_bytes)
        results = run_blocks(scheduler, index, job, rows, job.block_rows(router, rows, threads=1))
    with progress("searching", len(rows), "rows") as advance:
        for part, columns in results:
            if "source" in columns:
                columns["source"] = columns["source"] + part.start
            yield part, columns
            advance(part.stop - part.start)


def collect(
    router: Router, job: Job[Rows], rows: Rows, threads: int, scheduler: str | None = None
) -> Columns:
    """Return all results at once, for a job that has exactly one for each row."""
    width = job.width(router, rows)
    require_memory(
        8 * len(rows) * width,
        f"a result of {len(rows):,} by {width:,}",
        "Ask for fewer rows at a time, or use the command line, which streams its results.",
    )
    if scheduler is None:
        return job.run(router, rows, threads)
    whole: Columns = {}
    for part, columns in stream(router, job, rows, threads, scheduler):
        for name, column in columns.items():
            if name not in whole:
                whole[name] = np.empty((len(rows), *column.shape[1:]), column.dtype)
            whole[name][part] = column
    return whole


def gather(
    router: Router, job: Job[Rows], rows: Rows, threads: int, scheduler: str | None = None
) -> Columns:
    """Return all results at once, for a job that has any number of them for each row."""
    require_memory(
        16 * len(rows) * job.width(router, rows),  # 8 bytes a number, in its block and when joined
        "this result",
        "Choose a lower limit, or use the command line, which streams its results.",
    )
    parts = [columns for _, columns in stream(router, job, rows, threads, scheduler)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
