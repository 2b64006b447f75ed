"""Every search against SciPy's Dijkstra."""

import platform
import re

import numba
import numpy as np
import pytest
from oracles import Case, assert_exact, assert_real_path, case_of, grid, random_case, real_data

import chtool
from chtool.engine import sweeps, trees
from chtool.engine.queries.phast import Phast
from chtool.network.places import Places
from chtool.search.sweeps import sweep


@pytest.mark.parametrize("batch", range(10))
def test_random_graphs(batch):
    for seed in range(40 * batch, 40 * batch + 40):
        case = random_case(seed)
        assert_exact(chtool.contract(case.graph()), case, seed)


@pytest.mark.parametrize("degree", [63, 64, 65, 128, 255, 256, 257, 320])
def test_vertices_with_many_arcs(degree):
    random = np.random.default_rng(degree)
    tail, head = np.nonzero(~np.eye(degree + 1, dtype=bool))
    case = Case(degree + 1, tail, head, random.integers(1, 10**4, len(tail)))
    assert_exact(chtool.contract(case.graph()), case)


def test_closed_arcs():
    for seed in range(30):
        case = random_case(seed)
        closed = np.random.default_rng(seed).random(len(case.tail)) < 0.2
        case = case._replace(weight=np.where(closed, np.inf, case.weight))
        assert_exact(chtool.contract(case.graph()), case)


@pytest.mark.parametrize("reverse", [False, True])
def test_nearest_and_summary(reverse):
    for seed in range(30):
        case = random_case(seed)
        index = chtool.contract(case.graph())
        sources = np.random.default_rng(seed).integers(0, case.count, 1 + seed)
        truth = case.dijkstra(sources, reverse)
        source, cost = index.nearest(sources, reverse=reverse)
        np.testing.assert_array_equal(cost, truth.min(axis=0))
        np.testing.assert_array_equal(source, np.where(np.isinf(cost), -1, truth.argmin(axis=0)))
        reached, mean, greatest = index.summary(sources, reverse=reverse)
        finite = np.ma.masked_invalid(truth)
        np.testing.assert_array_equal(reached, finite.count(axis=1))
        np.testing.assert_allclose(mean, finite.mean(axis=1))
        np.testing.assert_array_equal(greatest, finite.max(axis=1))


@pytest.mark.parametrize("reverse", [False, True])
def test_parents_form_a_shortest_path_tree(reverse):
    for seed in range(30):
        case = random_case(seed)
        index, weights = chtool.contract(case.graph()), case.arc_weights()
        cost = index.phast([0], reverse=reverse)[0]
        job, source = Phast(reverse, "cpu", with_parents=True), Places.at(np.zeros(1))
        (parent,) = job.run(index._router, source, 1)["parent"]
        assert ((parent >= 0) == (np.isfinite(cost) & (np.arange(case.count) > 0))).all()
        for start in np.flatnonzero(parent >= 0):
            v, total = start, 0
            for _ in range(case.count):
                if v != 0:
                    total += weights[(v, parent[v]) if reverse else (parent[v], v)]
                    v = parent[v]
            assert (v, total) == (0, cost[start])


def test_unit_grid():
    tail, head = grid(70, 70)
    case = Case(4900, tail, head, np.ones(len(tail), int))
    assert_exact_from_some_sources(case)


@pytest.mark.parametrize("name", ["graphs/USA-road-t.NY.gr.gz", "osm/porto.osm.pbf"])
def test_real_graphs(name):
    assert_exact_from_some_sources(case_of(chtool.extract(real_data(name))))


def assert_exact_from_some_sources(case):
    index, random = chtool.contract(case.graph()), np.random.default_rng(1)
    sources = random.integers(0, case.count, 19)
    truth = case.dijkstra(sources)
    np.testing.assert_array_equal(index.phast(sources), truth)
    np.testing.assert_array_equal(index.phast(sources[:1]), truth[:1])
    np.testing.assert_array_equal(
        index.phast(sources[:3], reverse=True), case.dijkstra(sources[:3], reverse=True)
    )
    rows, targets = random.integers(0, 19, 20_000), random.integers(0, case.count, 20_000)
    np.testing.assert_array_equal(index.query(sources[rows], targets), truth[rows, targets])
    weights = case.arc_weights()
    for row, target in zip(rows[:300], targets[:300], strict=True):
        route = index.route(sources[row], target)
        assert_real_path(route, sources[row], target, truth[row, target], weights)


def test_levels_swept_in_parallel(monkeypatch):
    monkeypatch.setattr(sweeps, "_LARGE_PLAN", 0)
    monkeypatch.setattr(sweeps, "_SWEEPS_BEFORE_LEVELS", 2)
    tail, head = grid(200, 200)
    case = Case(40_000, tail, head, np.random.default_rng(0).integers(0, 50, len(tail)))
    index = chtool.contract(case.graph())
    for threads, source in enumerate((5, 77, 20_000, 39_999), 2):
        np.testing.assert_array_equal(
            index.phast([source], threads=threads), case.dijkstra([source])
        )
    assert trees.trees(index._router, "nodes", 1, reverse=False)._by_level


@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64", "arm64"), reason="x86 or ARM")
def test_the_sweep_uses_vector_instructions():
    fresh = numba.njit(sweep._sweep.py_func)  # cached code cannot be inspected
    arcs, none = np.zeros(2, np.uint32), np.zeros(0, np.int64)
    starts = sweep.Starts(arcs[:0], arcs[:0], none)
    fresh(arcs[:1], arcs, arcs, starts, none, 1, 0, np.zeros((1, 16), np.uint32))
    assert re.search(r"pminud\s.*[xyz]mm|umin(\.4s|\s+v)", fresh.inspect_asm(fresh.signatures[0]))
