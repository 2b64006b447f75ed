"""`Index.phast`: the costs between places and every junction."""

from dataclasses import dataclass

import numpy as np

from chtool.engine.jobs import Columns, Job
from chtool.engine.router import Router
from chtool.engine.trees import trees, vertex_costs
from chtool.network.places import Places
from chtool.roads.small_components import TargetComponents
from chtool.runtime.jit import Array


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
        components = TargetComponents(router.network, router.network.node_places())
        parent = np.empty(cost.shape, np.int64)
        for row, tree in enumerate(cost):
            source = rows[[row]]
            parent[row] = self._parents(router, source, tree, threads)
            if shared := components.shared_with(source):
                on_component = self._parents(router, shared.sources, tree, threads)
                parent[row, shared.columns] = on_component[shared.columns]
        return {"cost": cost, "parent": parent}

    def width(self, router: Router, rows: Places) -> int:
        per_node = 2 if self.with_parents else 1
        return per_node * len(router.network.nodes)

    def _parents(self, router: Router, source: Places, cost: Array, threads: int) -> Array:
        network = router.network
        at_nodes = at_vertices = np.rint(cost * network.ticks)
        if not network.nodes_are_vertices:
            at_vertices = vertex_costs(router, source, threads, reverse=self.reverse)
        return network.parents(source, at_vertices, at_nodes, reverse=self.reverse)
