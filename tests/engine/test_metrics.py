"""A metric is a value of its own: many stand on one topology, and share its located places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import Case, grid
from random_roads import RandomRoads
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from towns import write_osm, write_profile

import chtool
from chtool.engine.build.customize import with_street_weights
from chtool.engine.inputs.places import Locator
from chtool.engine.queries.matrix import matrix

DETOUR = """
    a-1-b-2-c
        |   |
        d---e
"""


def with_weights(index, values):
    return chtool.Index(with_street_weights(index._router, values, threads=1))


def customizable(town, **details):
    roads = town(DETOUR, "ab bc bd de ec", **details)
    return roads, chtool.contract(roads.graph, customizable=True)


@pytest.mark.parametrize("seed", range(6))
def test_new_durations_for_all_streets_give_dijkstras_answers(tmp_path, seed):
    """With free turns and no restrictions, a search over the junctions is the truth."""
    random, roads = np.random.default_rng(seed), RandomRoads(seed)
    elements = [each for each in roads.elements() if "<relation" not in each]
    free = dict.fromkeys(["u_turn_s", "turn_s", "crossing_turn_s", "sharp_turn_s", "signal_s"], 0)
    profile = write_profile(tmp_path / "free.toml", u_turns="junctions", **free)
    open_to_all = [each.replace('k="access"', 'k="note"') for each in elements]
    open_to_all = [each.replace('k="barrier"', 'k="fixme"') for each in open_to_all]
    graph = chtool.extract(write_osm(tmp_path / "map.osm", open_to_all), profile)
    index = chtool.contract(graph, customizable=True)

    streets = index.streets()
    seconds = random.integers(100, 9000, len(streets["way"])) / 100
    seconds[random.random(len(seconds)) < 0.1] = np.inf
    changed = with_weights(index, seconds)
    assert_array_equal(changed.streets()["duration_s"], seconds)

    tail, head = (np.searchsorted(index.nodes, streets[end]) for end in ("from_node", "to_node"))
    lightest = np.full((len(index.nodes),) * 2, np.inf)
    np.minimum.at(lightest, (tail, head), seconds)
    truth = dijkstra(csr_array(np.where(np.isinf(lightest), 0, lightest)))
    assert_allclose(changed.phast(index.nodes), truth)


def test_a_streets_duration_is_shared_among_its_pieces(town):
    roads = town("a---b-1-c-------d", "abcd", tags={"abcd": "oneway=yes"})
    index = with_weights(chtool.contract(roads.graph, customizable=True), [80.0])
    costs = [index.route(roads.id("a"), roads.place(end)).duration_s for end in "b1cd"]
    assert costs == pytest.approx([20, 30, 40, 80], abs=0.02)


def test_the_same_durations_give_the_same_routes(town):
    _, index = customizable(town)
    same = with_weights(index, index.streets()["duration_s"])
    both = [each.matrix(index.nodes, measure="both") for each in (index, same)]
    assert_array_equal(*both)


def test_where_distance_is_minimised_new_durations_leave_the_route(town):
    roads, index = customizable(town, metric="distance")
    slow = with_weights(index, np.where(index.streets()["way"] == roads.id("bc"), 1000.0, 1.0))
    found = slow.route(roads.id("b"), roads.id("c"))
    assert (found.duration_s, round(found.distance_m)) == (1000, 100)


def test_places_that_were_located_once_serve_every_metric(town):
    roads, index = customizable(town)
    given = [roads.place("1"), roads.place("2")]
    (places,) = Locator(index._router.network, 100, 1).places(given=given)
    seen = set()
    for other in (
        index,
        index.customize(speeds={roads.id("bc"): 5}),
        with_weights(index, [9] * 10),
    ):
        costs = matrix(other._router, places, places, ("duration_s",), 1)["duration_s"]
        assert_array_equal(costs, other.matrix(given))
        assert other._router.network.geography is index._router.network.geography
        seen.add(costs[0, 1])
    assert len(seen) == 3


def test_a_plain_graph_takes_a_cost_for_each_arc():
    tail, head = grid(9, 9)
    random = np.random.default_rng(0)
    case = Case(81, tail, head, random.integers(1, 50, len(tail)))
    index = chtool.contract(case.graph(), customizable=True)
    other = case._replace(weight=random.integers(1, 50, len(tail)))
    assert_array_equal(
        with_weights(index, other.weight).phast(range(81)), other.dijkstra(range(81))
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0], "1 entries for 10"),
        ([-1.0] * 10, "negative"),
        ([1e9] * 10, "might exceed the limit"),
    ],
)
def test_durations_that_cannot_be_used_are_refused(town, values, message):
    with pytest.raises(chtool.Error, match=message):
        with_weights(customizable(town)[1], values)
