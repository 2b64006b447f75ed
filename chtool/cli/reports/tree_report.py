"""One-to-all results: whole trees, each junction's nearest source, or each tree's summary."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chtool.cli.reports.formatting import costs, names_or_blanks, node_columns
from chtool.engine import jobs
from chtool.engine.inputs.places import Named
from chtool.engine.queries.nearest import nearest
from chtool.engine.queries.phast import Phast
from chtool.engine.queries.summary import TreeSummary
from chtool.engine.router import Router
from chtool.files.output import open_output
from chtool.network.places import Places
from chtool.tables.columns import Column, Decimals, Text
from chtool.tables.writers import npy_writer, table_writer


@dataclass
class TreeReport:
    router: Router
    sources: Named
    reverse: bool
    device: str
    threads: int
    scheduler: str | None
    output: str | None
    format: str

    def trees(self, *, with_source: bool, with_parents: bool) -> None:
        network = self.router.network
        results = self._results(Phast(self.reverse, self.device, with_parents))
        if self.format == "npy":
            shape = len(self.sources.places), len(network.nodes)
            with open_output(self.output) as out, npy_writer(out, shape, np.float64) as append:
                for _, found in results:
                    append(found["cost"])
            return

        nodes = node_columns(network, self.format)
        names = Text.of(network.nodes if with_parents else [])
        header = (
            ["source"] * with_source + [*nodes, network.measures[0]] + ["parent"] * with_parents
        )
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, found in results:
                for row, tree in enumerate(found["cost"]):
                    columns = [*nodes.values(), costs(network, tree)]
                    if with_source:
                        columns.insert(
                            0, self.sources.names.take(np.full(len(tree), block.start + row))
                        )
                    if with_parents:
                        columns.append(names_or_blanks(names, found["parent"][row]))
                    write(columns)

    def nearest(self) -> None:
        network, places = self.router.network, self.sources.places
        found = nearest(self.router, places, self.threads, reverse=self.reverse, device=self.device)
        columns = node_columns(network, self.format)
        columns[network.measures[0]] = costs(network, found["cost"])
        columns["source"] = names_or_blanks(self.sources.names, found["source"])
        with open_output(self.output) as out, table_writer(out, self.format, [*columns]) as write:
            write([*columns.values()])

    def summary(self) -> None:
        network = self.router.network
        header = ["source", "reached", f"mean_{network.measures[0]}", f"max_{network.measures[0]}"]
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, found in self._results(TreeSummary(self.reverse, self.device)):
                columns: list[Column] = [self.sources.names.take(block), found["reached"]]
                write([*columns, Decimals(found["mean"], 6), costs(network, found["greatest"])])

    def _results(self, job: jobs.Job[Places]) -> Iterator[tuple[slice, jobs.Columns]]:
        return jobs.stream(self.router, job, self.sources.places, self.threads, self.scheduler)
