"""One-to-all results: whole trees, each junction's nearest source, or each tree's summary."""

from dataclasses import dataclass

import numpy as np

from chtool.cli.inputs import Located
from chtool.cli.reports.columns import costs, labels_or_blanks, node_columns
from chtool.engine import jobs
from chtool.engine.router import Router
from chtool.engine.trees import parents, trees
from chtool.formats.columns import Column, Decimals, Text
from chtool.formats.output import open_output
from chtool.formats.writers import npy_writer, table_writer


@dataclass
class TreeReport:
    router: Router
    sources: Located
    reverse: bool
    device: str
    threads: int
    scheduler: str | None
    output: str | None
    format: str

    def trees(self, *, with_source: bool, with_parents: bool) -> None:
        router, network, positions = self.router, self.router.network, self.sources.positions
        job = jobs.Phast(self.reverse, self.device)
        results = jobs.stream(router, job, positions, self.threads, self.scheduler)
        if self.format == "npy":
            shape = len(positions), len(network.nodes)
            with open_output(self.output) as out, npy_writer(out, shape, np.float64) as append:
                for _, (block_costs,) in results:
                    append(block_costs)
            return

        nodes = node_columns(network, self.format)
        names = Text.of(network.nodes if with_parents else [])
        header = (
            ["source"] * with_source + [*nodes, network.measures[0]] + ["parent"] * with_parents
        )
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, (block_costs,) in results:
                for source, tree in enumerate(block_costs, block.start):
                    columns = [*nodes.values(), costs(network, tree)]
                    if with_source:
                        columns.insert(0, self.sources.ids.take(np.full(len(tree), source)))
                    if with_parents:
                        before = parents(router, positions[source], tree, reverse=self.reverse)
                        columns.append(labels_or_blanks(names, before))
                    write(columns)

    def nearest(self) -> None:
        network = self.router.network
        prepared = trees(self.router, "nodes", reverse=self.reverse, device=self.device)
        source, ticks = prepared.nearest(self.sources.positions)
        columns = node_columns(network, self.format)
        columns[network.measures[0]] = costs(network, ticks / network.ticks)
        columns["source"] = labels_or_blanks(self.sources.ids, source)
        with open_output(self.output) as out, table_writer(out, self.format, [*columns]) as write:
            write([*columns.values()])

    def summary(self) -> None:
        network, job = self.router.network, jobs.Summary(self.reverse, self.device)
        header = ["source", "reached", f"mean_{network.measures[0]}", f"max_{network.measures[0]}"]
        results = jobs.stream(
            self.router, job, self.sources.positions, self.threads, self.scheduler
        )
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, (reached, mean, greatest) in results:
                columns: list[Column] = [self.sources.ids.take(block), reached]
                write([*columns, Decimals(mean, 6), costs(network, greatest)])
