"""A matrix, written one block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from chtool.cli.reports.formatting import costs, names_or_blanks
from chtool.engine import jobs
from chtool.engine.inputs.arguments import non_negative
from chtool.engine.inputs.places import NamedPlaces
from chtool.engine.measures import Measures, stacked
from chtool.engine.queries.closest import LongClosest
from chtool.engine.queries.matrix import LongMatrix, Matrix
from chtool.engine.queries.within import Within
from chtool.engine.router import Router
from chtool.network.places import Places
from chtool.runtime.parallel import blocks
from chtool.tables.writers import npy_writer, table_writer

_PAIRS_PER_WRITE = 2**20  # bounds the memory for the names, which every pair repeats


@dataclass
class MatrixReport:
    router: Router
    sources: NamedPlaces
    targets: NamedPlaces
    measures: Measures
    threads: int
    scheduler: str | None

    def write_array(self, out: BinaryIO) -> None:
        """Write a .npy file of float64[sources, targets], with a last axis for two measures."""
        shape = [len(self.sources.places), len(self.targets.places)]
        if len(self.measures) == 2:
            shape.append(2)
        with npy_writer(out, shape, np.float64) as write:
            for _, columns in self._results(Matrix(self.targets.places, self.measures)):
                write(stacked(columns, self.measures))

    def write_wide(self, out: BinaryIO) -> None:
        """Write CSV with a row for each source and a column for each target."""
        header = ["source", *self.targets.names.tolist()]
        with table_writer(out, "csv", header, self.threads) as write:
            for block, columns in self._results(Matrix(self.targets.places, self.measures)):
                values = costs(self.router.network, columns[self.measures[0]])
                write([self.sources.names.take(block), values])

    def write_long(
        self, out: BinaryIO, format: str, within: float | None, closest: int | None, reverse: bool
    ) -> None:
        """Write a row for each pair, or only for those that `within` and `closest` keep."""
        network = self.router.network
        job = self._long_job(within, closest, reverse)
        header = ["source", "target", *self.measures]
        with table_writer(out, format, header, self.threads) as write:
            for _, pairs in self._results(job):
                for part in blocks(len(pairs["source"]), _PAIRS_PER_WRITE) or [slice(0)]:
                    source = self.sources.names.take(pairs["source"][part])
                    target = names_or_blanks(self.targets.names, pairs["target"][part])
                    values = [costs(network, pairs[name][part]) for name in self.measures]
                    write([source, target, *values])

    def _long_job(
        self, within: float | None, closest: int | None, reverse: bool
    ) -> jobs.Job[Places]:
        targets = self.targets.places
        limit = np.inf if within is None else non_negative(within, "--within")
        if closest is not None:
            k = max(min(closest, len(targets)), 1)
            return LongClosest(targets, self.measures, k, limit, reverse)
        if within is not None:
            return Within(targets, self.measures, limit, reverse)
        return LongMatrix(targets, self.measures)

    def _results(self, job: jobs.Job[Places]) -> Iterator[tuple[slice, jobs.Columns]]:
        return jobs.stream(self.router, job, self.sources.places, self.threads, self.scheduler)
