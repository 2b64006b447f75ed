"""Batches that find the access nodes of their own ends."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import SAMPLE, Case, grid, random_case

import chtool
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.engine.queries import query
from chtool.engine.router import Router
from chtool.search.point_to_point import far_pairs, place_access, preorder
from chtool.search.point_to_point.core_table import core_table
from chtool.search.point_to_point.transit import NO_TRANSIT


@pytest.fixture
def always_far(monkeypatch):
    monkeypatch.setattr(query, "_MIN_FAR_PAIRS", 1)
    monkeypatch.setattr(far_pairs, "_MAX_NEAR_SHARE", 1)
    monkeypatch.setattr(Router, "has_paid_for_transit", False)


@pytest.fixture(scope="module")
def shuffled_grid():
    random = np.random.default_rng(0)
    tail, head = random.permutation(10_000)[np.array(grid(100, 100))]
    return Case(10_000, tail, head, random.integers(0, 30, len(tail)))


def assert_all_pairs_exact(index, case):
    sources, targets = np.indices((case.count, case.count)).reshape(2, -1)
    assert_array_equal(index.query(sources, targets), case.dijkstra().ravel())
    assert index._router._transit is NO_TRANSIT


@pytest.mark.parametrize("customizable", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_random_graphs_agree_with_dijkstra(always_far, seed, customizable):
    case = random_case(seed)
    assert_all_pairs_exact(chtool.contract(case.graph(), customizable=customizable), case)


@pytest.mark.parametrize("seed", range(10))
def test_small_scratch_and_blocks_change_nothing(always_far, monkeypatch, seed):
    monkeypatch.setattr(place_access, "_ACCESS_NODES_PER_PLACE", 1)
    monkeypatch.setattr(place_access, "usual_slot_count", lambda search: 3)
    monkeypatch.setattr(preorder, "_MAX_VERTICES", 5)
    monkeypatch.setattr(query, "_FAR_PAIRS_AT_ONCE", 1500)
    case = random_case(seed)
    assert_all_pairs_exact(chtool.contract(case.graph()), case)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_first_batch_of_far_trips_stores_no_access_nodes(shuffled_grid, threads):
    index, truth = chtool.contract(shuffled_grid.graph()), shuffled_grid.dijkstra(range(300))
    random = np.random.default_rng(1)
    for is_first in (True, False):
        sources, targets = random.integers(0, 300, 3000), random.integers(0, 10_000, 3000)
        assert_array_equal(index.query(sources, targets, threads=threads), truth[sources, targets])
        assert (index._router._transit is NO_TRANSIT) == is_first


def test_short_trips_are_left_to_the_bidirectional_search(shuffled_grid):
    index = chtool.contract(shuffled_grid.graph())
    index.query(shuffled_grid.tail[:3000], shuffled_grid.head[:3000])
    assert index._router._transit is not NO_TRANSIT


@pytest.mark.filterwarnings("ignore:.*places moved")
@pytest.mark.parametrize("pairs", [1500, 3000], ids=["stored", "of the batch"])
def test_both_measures_are_right_after_costs_alone(pairs):
    index = chtool.contract(chtool.extract(SAMPLE))
    ends = np.random.default_rng(0).uniform((52.46, 13.3), (52.57, 13.48), (2, pairs, 2))
    searched = index.query(*ends[:, :1000], measure="both")
    for _ in range(3):
        assert_array_equal(index.query(*ends)[:1000], searched[:, 0])
    assert not index._router._core_table.is_wide
    assert_array_equal(index.query(*ends, measure="both")[:1000], searched)
    assert_array_equal(index.query(*ends)[:1000], searched[:, 0])


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_core_table_agrees_with_dijkstra(seed, wide):
    case = random_case(seed)
    hierarchy = chtool.contract(case.graph())._router.hierarchy
    table = core_table(hierarchy, case.count, threads=2, wide=wide)
    weight = table.weight.astype(np.int64) << table.shift
    cost = np.where(weight < INFINITY, weight >> EXTRA_BITS, np.inf)
    vertex = np.asarray(hierarchy.vertex)
    assert_array_equal(cost, case.dijkstra()[np.ix_(vertex, vertex)])
