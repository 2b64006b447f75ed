"""A matrix, written block of rows by block of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from chtool.cli.inputs import Located
from chtool.cli.reports.columns import costs
from chtool.core.jit import Array
from chtool.core.parallel import blocks
from chtool.engine import jobs
from chtool.engine.places import non_negative
from chtool.engine.router import Router
from chtool.formats.writers import npy_writer, table_writer

_LONG_ROWS = 2**20  # pairs whose labels are repeated at one time


@dataclass
class MatrixReport:
    router: Router
    sources: Located
    targets: Located
    picked: list[int]  # see `jobs.pick_measures`
    threads: int
    scheduler: str | None

    def array(self, out: BinaryIO) -> None:
        shape = [len(self.sources.ids), len(self.targets.ids)] + [2] * (len(self.picked) == 2)
        with npy_writer(out, shape, np.float64) as write:
            for _, results in self._results():
                write(jobs.stacked(results, self.picked))

    def wide(self, out: BinaryIO) -> None:
        with table_writer(
            out, "csv", ["source", *self.targets.ids.tolist()], self.threads
        ) as write:
            for block, results in self._results():
                values = costs(self.router.network, results[self.picked[0]])
                write([self.sources.ids.take(block), values])

    def long(self, out: BinaryIO, format: str, within: float | None) -> None:
        network = self.router.network
        limit = np.inf if within is None else non_negative(within, "--within")
        header = ["source", "target", *(network.measures[i] for i in self.picked)]
        with table_writer(out, format, header, self.threads) as write:
            for block, results in self._results():
                kept = np.flatnonzero(results[0] <= limit)
                for part in blocks(len(kept), _LONG_ROWS) or [slice(0)]:
                    row, column = np.divmod(kept[part], max(len(self.targets.ids), 1))
                    labels = self.sources.ids.take(block.start + row), self.targets.ids.take(column)
                    values = (results[i].ravel()[kept[part]] for i in self.picked)
                    write([*labels, *(costs(network, each) for each in values)])

    def _results(self) -> Iterator[tuple[slice, list[Array]]]:
        job = jobs.Matrix(self.targets.positions, wide=1 in self.picked)
        return jobs.stream(self.router, job, self.sources.positions, self.threads, self.scheduler)
