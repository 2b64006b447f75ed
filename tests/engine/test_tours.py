"""Tours at the size up to which they are exact, and beyond it."""

from itertools import combinations

import numpy as np
import pytest
from oracles import Case, grid

import chtool


@pytest.fixture(scope="module")
def streets():
    tail, head = grid(20, 20)
    return Case(400, tail, head, np.random.default_rng(0).integers(1, 100, len(tail)))


@pytest.fixture(scope="module")
def index(streets):
    return chtool.contract(streets.graph())


def held_karp(cost):
    """The cost of the best round trip."""
    others = range(1, len(cost))
    best = {(frozenset([last]), last): cost[0][last] for last in others}
    for size in range(2, len(cost)):
        for visited in map(frozenset, combinations(others, size)):
            for last in visited:
                rest = visited - {last}
                best[visited, last] = min(best[rest, stop] + cost[stop][last] for stop in rest)
    return min(best[frozenset(others), last] + cost[last][0] for last in others)


@pytest.mark.parametrize("seed", range(5))
def test_twelve_stops_get_the_best_order(streets, index, seed):
    stops = np.random.default_rng(seed).choice(streets.count, 12, replace=False)
    _, route = index.tour(stops)
    assert route.cost == held_karp(streets.dijkstra(stops)[:, stops].tolist())


def test_a_long_tour_visits_every_stop_and_is_the_same_every_time(streets, index):
    stops = np.random.default_rng(0).choice(streets.count, 80, replace=False)
    order, route = index.tour(stops, threads=1)
    assert order[0] == 0 and sorted(order) == list(range(80))
    legs = streets.dijkstra(stops)[order, stops[np.roll(order, -1)]]
    assert [leg.cost for leg in route.legs] == legs.tolist()
    assert index.tour(stops, threads=3)[0].tolist() == order.tolist()


def test_over_5000_stops_are_refused(index):
    with pytest.raises(chtool.Error, match="5,000"):
        index.tour(np.zeros(5001, int))
