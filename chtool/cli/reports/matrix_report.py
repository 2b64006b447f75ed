"""A matrix, written block of rows by block of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from chtool.cli.reports.formatting import costs, names_or_blanks
from chtool.engine import jobs
from chtool.engine.inputs.arguments import non_negative
from chtool.engine.inputs.places import Named
from chtool.engine.measures import Measures, stacked
from chtool.engine.queries.closest import LongClosest
from chtool.engine.queries.matrix import LongMatrix, Matrix
from chtool.engine.queries.within import Within
from chtool.engine.router import Router
from chtool.network.places import Places
from chtool.runtime.parallel import blocks
from chtool.tables.writers import npy_writer, table_writer

_LONG_ROWS = 2**20  # pairs whose names are repeated at one time


@dataclass
class MatrixReport:
    router: Router
    sources: Named
    targets: Named
    measures: Measures
    threads: int
    scheduler: str | None

    def array(self, out: BinaryIO) -> None:
        shape = [len(self.sources.places), len(self.targets.places)] + [2] * (
            len(self.measures) == 2
        )
        with npy_writer(out, shape, np.float64) as write:
            for _, columns in self._results(Matrix(self.targets.places, self.measures)):
                write(stacked(columns, self.measures))

    def wide(self, out: BinaryIO) -> None:
        header = ["source", *self.targets.names.tolist()]
        with table_writer(out, "csv", header, self.threads) as write:
            for block, columns in self._results(Matrix(self.targets.places, self.measures)):
                values = costs(self.router.network, columns[self.measures[0]])
                write([self.sources.names.take(block), values])

    def long(
        self, out: BinaryIO, format: str, within: float | None, closest: int | None, reverse: bool
    ) -> None:
        targets = self.targets.places
        limit = np.inf if within is None else non_negative(within, "--within")
        job: jobs.Job[Places] = LongMatrix(targets, self.measures)
        if closest is not None:
            job = LongClosest(
                targets, self.measures, max(min(closest, len(targets)), 1), limit, reverse
            )
        elif within is not None:
            job = Within(targets, self.measures, limit, reverse)
        with table_writer(out, format, ["source", "target", *self.measures], self.threads) as write:
            for _, pairs in self._results(job):
                for part in blocks(len(pairs["source"]), _LONG_ROWS) or [slice(0)]:
                    source = self.sources.names.take(pairs["source"][part])
                    target = names_or_blanks(self.targets.names, pairs["target"][part])
                    values = (
                        costs(self.router.network, pairs[name][part]) for name in self.measures
                    )
                    write([source, target, *values])

    def _results(self, job: jobs.Job[Places]) -> Iterator[tuple[slice, jobs.Columns]]:
        return jobs.stream(self.router, job, self.sources.places, self.threads, self.scheduler)
