"""Independent answers, and the seeded graphs to ask about."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import chtool

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "data" / "sample.osm.pbf"


def real_data(name):
    """The path of a real extract or graph. These are not ours to commit, so they may be absent."""
    path = Path(os.environ.get("CHTOOL_TEST_DATA", ROOT.parent / "shared" / "data"), name)
    if not path.exists():
        pytest.skip(f"needs {name} in the folder that CHTOOL_TEST_DATA names")
    return path


class Case(NamedTuple):
    count: int
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    coordinates: np.ndarray | None = None

    def graph(self):
        return chtool.Graph.from_arcs(self.tail, self.head, self.weight, self.coordinates)

    def lightest(self):
        """The open arcs without their heavier twins, which SciPy would add up."""
        order = np.lexsort((self.weight, self.head, self.tail))
        key = self.tail[order].astype(np.int64) * self.count + self.head[order]
        keep = order[np.diff(key, prepend=-1) != 0]
        keep = keep[np.isfinite(self.weight[keep])]
        return self.tail[keep], self.head[keep], self.weight[keep].astype(float)

    def dijkstra(self, sources=None, reverse=False):
        tail, head, weight = self.lightest()
        matrix = csr_matrix((weight, (tail, head)), shape=(self.count, self.count))
        return dijkstra(matrix.T if reverse else matrix, indices=sources)

    def arc_weights(self):
        tail, head, weight = (part.tolist() for part in self.lightest())
        return dict(zip(zip(tail, head, strict=True), weight, strict=True))


def grid(width, height):
    vertex = np.arange(width * height).reshape(height, width)
    a = np.concatenate([vertex[:, :-1].ravel(), vertex[:-1].ravel()])
    b = np.concatenate([vertex[:, 1:].ravel(), vertex[1:].ravel()])
    return np.concatenate([a, b]), np.concatenate([b, a])


def turn_graph(tail, head):
    """A vertex for each arc, and an arc for each turn but U-turns."""
    return np.nonzero((head[:, None] == tail) & (tail[:, None] != head))


def random_case(seed):
    """Small graphs with ties, zero weights, loops, parallel arcs and several components."""
    random = np.random.default_rng(seed)
    shape = seed % 5
    if shape == 0:
        tail, head = grid(*random.integers(2, 12, 2))
    elif shape == 1:
        tail, head = grid(*random.integers(3, 7, 2))
        kept = random.random(len(tail)) < 0.85
        tail, head = turn_graph(tail[kept], head[kept])
    else:
        count = random.integers(1, 90)
        tail, head = random.integers(0, count, (2, random.integers(1, shape * count + 1)))
        if shape == 2:  # three parts
            head = head // 3 * 3 + tail % 3
    low, high = [(1, 2), (0, 3), (1, 1000), (0, 1), (0, 10**6), (1, 4)][seed // 5 % 6]
    count = int(max(tail.max(), head.max())) + 1
    coordinates = random.uniform(0, 0.1, (count, 2)) if seed % 2 else None
    return Case(count, tail, head, random.integers(low, high, len(tail)), coordinates)


def case_of(graph):
    """The vertices and arcs inside any graph, with costs in ticks."""
    network = graph._network
    tail, head, weight = network.arcs()
    cost = np.where(weight >> 31 == 2**31 - 1, np.inf, weight >> 31)
    return Case(network.vertex_count, tail, head, cost)


def assert_exact(index, case, seed=0):
    """Every search of a small graph's index agrees with Dijkstra, and its paths are real."""
    truth, every = case.dijkstra(), np.arange(case.count)
    np.testing.assert_array_equal(index.phast(every), truth)
    np.testing.assert_array_equal(index.phast(every[-1:], reverse=True), truth.T[-1:])
    sources, targets = np.random.default_rng(seed).integers(0, case.count, (2, 300))
    for count in (3, 300):  # the second batch is large enough to use the core's table
        found = index.query(sources[:count], targets[:count])
        np.testing.assert_array_equal(found, truth[sources[:count], targets[:count]])
    for rows, columns in ((sources[:20], targets[:17]), (sources[:40], targets[:2])):
        np.testing.assert_array_equal(index.matrix(rows, columns), truth[np.ix_(rows, columns)])
    weights = case.arc_weights()
    for source, target in zip(sources[:15], targets[:15], strict=True):
        assert_real_path(
            index.route(source, target), source, target, truth[source, target], weights
        )


def assert_real_path(route, source, target, cost, weights):
    if np.isinf(cost):
        assert route is None
        return
    assert (route.nodes[0], route.nodes[-1], route.cost) == (source, target, cost)
    assert sum(weights[arc] for arc in zip(route.nodes, route.nodes[1:], strict=False)) == cost
