"""One-to-all results: whole trees, each junction's nearest source, or each tree's summary."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chtool.cli.reports.formatting import costs, names_or_blanks, node_columns
from chtool.engine import jobs
from chtool.engine.inputs.places import NamedPlaces
from chtool.engine.queries.nearest import nearest
from chtool.engine.queries.phast import Phast
from chtool.engine.queries.summary import TreeSummary
from chtool.engine.router import Router
from chtool.files.output import open_output
from chtool.network.places import Places
from chtool.tables.columns import Decimals, Text
from chtool.tables.writers import npy_writer, table_writer


@dataclass
class TreeReport:
    router: Router
    sources: NamedPlaces
    reverse: bool
    device: str
    threads: int
    scheduler: str | None
    output: str | None
    format: str

    def write_trees(self, *, with_source: bool, with_parents: bool) -> None:
        """Write the cost between each source and each junction, as an array or a row per pair."""
        network = self.router.network
        results = self._results(Phast(self.reverse, self.device, with_parents))
        if self.format == "npy":
            shape = len(self.sources.places), len(network.nodes)
            with open_output(self.output) as out, npy_writer(out, shape, np.float64) as append:
                for _, found in results:
                    append(found["cost"])
            return

        nodes = node_columns(network, self.format)
        node_names = Text.of(network.nodes if with_parents else [])
        header = [*nodes, network.measures[0]]
        if with_source:
            header.insert(0, "source")
        if with_parents:
            header.append("parent")
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, found in results:
                for row, tree in enumerate(found["cost"]):
                    columns = [*nodes.values(), costs(network, tree)]
                    if with_source:
                        source = np.full(len(tree), block.start + row)
                        columns.insert(0, self.sources.names.take(source))
                    if with_parents:
                        columns.append(names_or_blanks(node_names, found["parent"][row]))
                    write(columns)

    def write_nearest(self) -> None:
        """Write a row for each junction, with its nearest source and the cost."""
        network = self.router.network
        places = self.sources.places
        found = nearest(self.router, places, self.threads, reverse=self.reverse, device=self.device)
        columns = node_columns(network, self.format)
        columns[network.measures[0]] = costs(network, found["cost"])
        columns["source"] = names_or_blanks(self.sources.names, found["source"])
        with open_output(self.output) as out, table_writer(out, self.format, [*columns]) as write:
            write([*columns.values()])

    def write_summary(self) -> None:
        """Write a row for each source: the junctions reached, and their mean and greatest cost."""
        network = self.router.network
        header = ["source", "reached", f"mean_{network.measures[0]}", f"max_{network.measures[0]}"]
        with open_output(self.output) as out, table_writer(out, self.format, header) as write:
            for block, found in self._results(TreeSummary(self.reverse, self.device)):
                source = self.sources.names.take(block)
                mean = Decimals(found["mean"], 6)
                write([source, found["reached"], mean, costs(network, found["greatest"])])

    def _results(self, job: jobs.Job[Places]) -> Iterator[tuple[slice, jobs.Columns]]:
        return jobs.stream(self.router, job, self.sources.places, self.threads, self.scheduler)
