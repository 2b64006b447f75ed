"""Between places and every junction: whole trees, their summaries, and the nearest place."""

from dataclasses import dataclass

import numpy as np

from chtool.engine.jobs import Columns, Job
from chtool.engine.router import Router
from chtool.engine.scraps import scraps_of
from chtool.engine.trees import trees, vertex_costs
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.runtime.vectors import LANES


@dataclass(frozen=True)
class Phast(Job[Places]):
    """Gives `cost` as [sources, nodes] and, if asked, each node's `parent` among them or -1."""

    reverse: bool
    device: str
    with_parents: bool = False

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        prepared = trees(router, "nodes", threads, reverse=self.reverse, device=self.device)
        (cost,) = prepared.costs(rows, threads)
        if not self.with_parents:
            return {"cost": cost}
        parent = np.empty(cost.shape, np.int64)
        for row, tree in enumerate(cost):
            parent[row] = self._parents(router, rows[[row]], tree, threads)
        return {"cost": cost, "parent": parent}

    def width(self, router: Router, rows: Places) -> int:
        return len(router.network.nodes) * (1 + self.with_parents)

    def _parents(self, router: Router, source: Places, cost: Array, threads: int) -> Array:
        network = router.network
        at_nodes = np.rint(cost * network.ticks)

        def seen_from(place: Places) -> Array:
            at_vertices = at_nodes
            if not network.nodes_are_vertices:
                at_vertices = vertex_costs(router, place, threads, reverse=self.reverse)
            return network.parents(place, at_vertices, at_nodes, reverse=self.reverse)

        parent = seen_from(source)
        if source.has_aside[0] and (scrap := scraps_of(network, source)[0]):
            there = scraps_of(network, network.node_places()) == scrap
            parent[there] = seen_from(source.moved_aside())[there]
        return parent


@dataclass(frozen=True)
class TreeSummary(Job[Places]):
    """Gives the count of nodes `reached`, and their `mean` and `greatest` cost."""

    reverse: bool
    device: str

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        prepared = trees(router, "nodes", threads, reverse=self.reverse, device=self.device)
        reached, total, greatest = prepared.summary(rows, threads)
        costs = {"mean": total / np.maximum(reached, 1), "greatest": greatest}
        ticks = router.network.ticks
        return {"reached": reached} | {
            n: np.where(reached, c / ticks, np.inf) for n, c in costs.items()
        }

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        return 32 * LANES * threads


def nearest(
    router: Router, sources: Places, threads: int, *, reverse: bool, device: str
) -> Columns:
    """For each node: the first of its nearest sources or -1, and the `cost`."""
    source, ticks = trees(router, "nodes", threads, reverse=reverse, device=device).nearest(sources)
    return {"source": source, "cost": ticks / router.network.ticks}
