"""Customizable indexes on plain graphs: after any change, answers equal a fresh Dijkstra."""

import numpy as np
import pytest
from oracles import Case, assert_exact, case_of, grid, random_case, real_data, turn_graph

import chtool
from chtool.cch import basic


@pytest.mark.parametrize("batch", range(4))
def test_random_graphs(batch):
    for seed in range(40 * batch, 40 * batch + 40):
        case = random_case(seed)
        index = chtool.contract(case.graph(), customizable=True)
        assert_exact(index, case, seed)
        weight = np.random.default_rng(seed).integers(0, 50, len(case.tail))
        assert_exact(index.customize(weights=weight), case._replace(weight=weight), seed)
        assert_exact(index, case, seed)


def street_turns(side, seed):
    tail, head = turn_graph(*grid(side, side))
    weight = np.random.default_rng(seed).integers(1, 20, len(tail))
    return Case(int(tail.max()) + 1, tail, head, weight)


@pytest.mark.parametrize("seed", range(24))
def test_sequences_of_small_changes(seed):
    """Increases, decreases, closures and reopenings, asked before and after pruning."""
    case = street_turns(7, seed) if seed % 3 == 0 else random_case(seed)
    random, weight = np.random.default_rng(seed), case.weight.astype(float)
    index, every = chtool.contract(case.graph(), customizable=True), np.arange(case.count)
    earlier = []
    for _ in range(8):
        arcs = random.integers(0, len(weight), 3)
        weight[arcs] = random.choice([0, 1, 2, 7, 400, np.inf], 3)
        index, changed = index.customize(weights=weight), case._replace(weight=weight.copy())
        truth, weights = changed.dijkstra(), changed.arc_weights()
        for source, target in random.integers(0, case.count, (10, 2)):
            route = index.route(source, target)
            assert (route.cost if route else np.inf) == truth[source, target]
            if route:
                path = zip(route.nodes, route.nodes[1:], strict=False)
                assert sum(map(weights.get, path)) == route.cost
        earlier = [*earlier[-2:], (index, truth)]
        np.testing.assert_array_equal(earlier[0][0].phast(every), earlier[0][1])


def test_a_few_changes_take_the_partial_update(monkeypatch):
    case = street_turns(14, 1)
    index, random = chtool.contract(case.graph(), customizable=True), np.random.default_rng(2)
    index.customize()  # the first change makes the base that later ones start from
    monkeypatch.setattr(basic, "customize", lambda *_: pytest.fail("customized in full"))
    kept = index.customize(weights={5: 100})
    for _ in range(20):  # each applies to the base weights, and reuses the memory of the last
        changes = {int(arc): int(random.integers(0, 60)) for arc in random.integers(0, 2000, 2)}
        weight = case.weight.copy()
        weight[list(changes)] = list(changes.values())
        found = index.customize(weights=changes).phast(np.arange(case.count))
        np.testing.assert_array_equal(found, case._replace(weight=weight).dijkstra())
    weight = np.where(np.arange(len(case.tail)) == 5, 100, case.weight)
    assert_exact(kept, case._replace(weight=weight))
    assert_exact(index, case)


def test_base_weights_survive_a_save(tmp_path):
    graph = chtool.Graph.from_arcs([0, 1, 0], [1, 2, 2], [1, 1, 5])
    chtool.contract(graph, True).customize(weights=[9.5, 9, 20]).save(tmp_path / "live.ch")
    live = chtool.load(tmp_path / "live.ch")
    assert live.route(0, 2).cost == 18.5
    assert live.customize().route(0, 2).cost == 2
    assert live.customize(weights={0: np.inf}).route(0, 2).nodes == [0, 2]


@pytest.mark.parametrize("weight", [0.25, 2.5, 3.000001])
def test_one_fractional_weight_among_whole_ones_is_not_rounded(weight):
    index = chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [1, 2]), customizable=True)
    assert index.customize(weights={0: weight}).query([0, 1], [1, 2]).tolist() == [weight, 2]


def test_weights_from_a_file(tmp_path):
    index = chtool.contract(chtool.Graph.from_arcs([0, 0, 1], [1, 1, 2], [1, 2, 1]), True)
    (tmp_path / "w.csv").write_text("from,to,weight\n0,1,7\n2,0,1\n0,9,1\n1,2,fast\n")
    with pytest.warns(UserWarning) as caught:
        assert index.customize(weights=tmp_path / "w.csv").route(0, 2).cost == 8
    assert "2 rows matched nothing: line 3 (2,0); line 4 (0,9)" in str(caught[0].message)
    assert "1 row could not be read: line 5" in str(caught[1].message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [1]}, "1 entries for 2 arcs"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [1, np.nan]}, "NaN"),
        ({"weights": {2: 1}}, "from 0 to 1"),
        ({"weights": [2 * 10**9] * 2}, "2,147,483,646"),
        ({"weights": {0: 2 * 10**9, 1: 2 * 10**9}}, "2,147,483,646"),
        ({"speeds": [[1, 50]]}, "no speeds"),
    ],
)
def test_bad_changes(changes, message):
    index = chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [1, 1]), customizable=True)
    with pytest.raises(chtool.Error, match=message):
        index.customize(**changes)


def test_an_ordinary_index_says_how_to_get_a_customizable_one():
    with pytest.raises(chtool.Error, match="contract --customizable"):
        chtool.contract(chtool.Graph.from_arcs([0], [1], [1])).customize(weights=[2])


def test_porto():
    case = case_of(chtool.extract(real_data("osm/porto.osm.pbf")))
    index, random = chtool.contract(case.graph(), customizable=True), np.random.default_rng(0)
    sources = random.integers(0, case.count, 4)
    for count in (len(case.tail), 10, 200):
        arcs, weight = random.permutation(len(case.tail))[:count], case.weight.copy()
        weight[arcs] = np.rint(weight[arcs] * random.choice([0.1, 0.5, 3, 9], count))
        found = index.customize(weights=weight).phast(sources)
        np.testing.assert_array_equal(found, case._replace(weight=weight).dijkstra(sources))
