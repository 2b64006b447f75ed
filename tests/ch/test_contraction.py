"""The contractor's variants, its determinism, and graphs that are hard on it."""

import numpy as np
import pytest
from oracles import SAMPLE, Case, assert_exact, grid, random_case

import chtool
from chtool.ch import contractor, path_greedy, shrink
from chtool.core.limits import MAX_COST
from chtool.engine.build import store
from chtool.engine.build.contract import arcs_of
from chtool.engine.router import Router


def contract(graph, threads=2, **variant):
    network = graph._network
    return chtool.Index(Router(network, contractor.contract(arcs_of(network), threads, **variant)))


@pytest.fixture(scope="module")
def streets():
    tail, head = grid(60, 60)
    return Case(3600, tail, head, np.random.default_rng(0).integers(1, 9, len(tail)))


@pytest.mark.parametrize("variant", ["hashed", "bias_array", "path_greedy"])
def test_variants_are_exact(variant):
    for seed in range(60):
        case = random_case(seed)
        assert_exact(contract(case.graph(), **{variant: True}), case, seed)


def test_hashed_storage_gives_the_same_hierarchy(streets):
    files = {store.to_bytes(contract(streets.graph(), hashed=h)._router) for h in (False, True)}
    assert len(files) == 1


def test_path_greedy_gives_smaller_labels(streets, monkeypatch):
    monkeypatch.setattr(path_greedy, "top_size", lambda count: count // 2)
    greedy, top_down = (
        chtool.contract(streets.graph(), order=o) for o in ("greedy", "path-greedy")
    )
    np.testing.assert_array_equal(top_down.phast(range(20)), streets.dijkstra(range(20)))
    sizes = [chtool.label(index)._router.labels.mean_size for index in (greedy, top_down)]
    assert sizes[1] < 0.95 * sizes[0]


@pytest.mark.parametrize("how", [{}, {"customizable": True}, {"order": "path-greedy"}])
def test_same_bytes_for_any_thread_count(streets, how):
    graph = streets.graph()
    files = {store.to_bytes(chtool.contract(graph, threads=t, **how)._router) for t in (1, 2, 7)}
    assert len(files) == 1


def test_same_bytes_for_any_thread_count_on_the_sample():
    files = set()
    for threads in (1, 2):
        graph = chtool.extract(SAMPLE, threads=threads)
        files.add(store.to_bytes(chtool.contract(graph, threads=threads)._router))
    assert len(files) == 1


@pytest.mark.parametrize("customizable", [False, True])
def test_star_with_100_000_leaves(customizable):
    leaves, centre = np.arange(1, 100_001), np.zeros(100_000, int)
    graph = chtool.Graph.from_arcs(
        [*leaves, *centre], [*centre, *leaves], [*leaves % 7, *leaves % 5]
    )
    index = chtool.contract(graph, customizable)
    np.testing.assert_array_equal(index.phast([3])[0, 4:], 3 + leaves[3:] % 5)
    assert index.route(3, 99_999).nodes == [3, 0, 99_999]


@pytest.mark.parametrize("customizable", [False, True])
def test_path_of_a_million_vertices(customizable):
    step = np.arange(999_999)
    tail, head = np.concatenate([step, step + 1]), np.concatenate([step + 1, step])
    index = chtool.contract(
        chtool.Graph.from_arcs(tail, head, np.ones(len(tail), int)), customizable
    )
    np.testing.assert_array_equal(index.phast([0])[0], np.arange(10**6))
    assert index.route(999_999, 0).nodes == list(range(999_999, -1, -1))


@pytest.mark.parametrize("customizable", [False, True])
def test_costs_up_to_the_limit_are_exact(customizable):
    weight = [2**30, 2**29, MAX_COST - 2**30 - 2**29]
    case = Case(4, np.arange(3), np.arange(1, 4), np.array(weight))
    index = chtool.contract(case.graph(), customizable)
    assert index.route(0, 3).cost == MAX_COST
    assert_exact(index, case)
    assert_exact(chtool.label(index), case)


def test_heavy_detours_do_not_wrap_around():
    for seed in range(20):
        random = np.random.default_rng(seed)
        ring, chords = np.arange(30), random.integers(0, 30, (2, 60))
        tail, head = np.append(ring, chords[0]), np.append((ring + 1) % 30, chords[1])
        weight = np.append(np.full(30, 3 * 10**7), random.integers(10**8, MAX_COST, 60))
        case = Case(30, tail, head, weight)
        assert_exact(chtool.label(chtool.contract(case.graph(), seed % 2 == 0)), case)


@pytest.mark.parametrize("weight", [[2**30, 2**30], [2**31, 0], [2**63 - 1, 1], [1e300, 0.5]])
def test_costs_that_cannot_fit_are_refused(weight):
    with pytest.raises(chtool.Error, match="limit on costs is 2,147,483,646"):
        chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], weight))


@pytest.mark.parametrize(("weight", "cost"), [(0.1234567, 0.246914), (123456.78901, 246913.578)])
def test_float_weights_are_rounded_as_documented(weight, cost):
    index = chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [weight, weight]))
    assert index.query([0], [2]) == [cost]


@pytest.mark.parametrize("customizable", [False, True])
def test_graphs_without_arcs(customizable, tmp_path):
    chtool.contract(chtool.Graph.from_arcs([], [], []), customizable).save(tmp_path / "none.ch")
    assert chtool.label(chtool.load(tmp_path / "none.ch")).phast([]).shape == (0, 0)
    apart = chtool.contract(chtool.Graph.from_arcs([], [], [], [(1, 1), (2, 2)]), customizable)
    assert apart.matrix([0, 1]).tolist() == [[0, np.inf], [np.inf, 0]]


@pytest.mark.parametrize("weight", [[0.4, 0.4, 0.9, 1e9], [1e-9, 2e-9, 4e-9, 1e-8]])
def test_weights_that_rounding_would_spoil_are_refused(weight):
    with pytest.raises(chtool.Error, match="moves many by over 1%"):
        chtool.Graph.from_arcs([0, 1, 0, 2], [1, 2, 2, 0], weight)


def test_hubs_with_the_same_neighbours_do_not_multiply_shortcuts(monkeypatch):
    a, b = np.divmod(np.arange(260 * 300), 300)
    tail, head = np.concatenate([a, 260 + b]), np.concatenate([260 + b, a])
    case = Case(560, tail, head, np.random.default_rng(0).integers(1, 999, len(tail)))
    sizes, blank_graph = [], shrink.blank_graph
    monkeypatch.setattr(shrink, "blank_graph", lambda n, m: sizes.append(m) or blank_graph(n, m))
    assert_exact(chtool.contract(case.graph()), case)
    assert max(sizes) < 5 * 10**6  # all at once, the first round would write 20 million


def test_coordinates_that_are_all_the_same_are_not_used_for_cuts(streets):
    shuffled = np.random.default_rng(0).permutation(streets.count)
    case = streets._replace(tail=shuffled[streets.tail], head=shuffled[streets.head])
    sizes = [
        len(chtool.contract(each.graph(), True)._router.customization.topology.head)
        for each in (case, case._replace(coordinates=np.zeros((case.count, 2))))
    ]
    assert sizes[0] == sizes[1]
