"""Every alternative keeps the bounds of docs/paths.md, as judged by Dijkstra's algorithm."""

from itertools import pairwise

import numpy as np
import pytest
from oracles import Case, grid

import chtool

SIDE = 30
TRIPS = np.random.default_rng(2).integers(0, SIDE**2, (200, 2))


@pytest.fixture(scope="module")
def streets():
    tail, head = grid(SIDE, SIDE)
    return Case(SIDE**2, tail, head, np.random.default_rng(1).integers(5, 30, len(tail)))


@pytest.fixture(scope="module")
def index(streets):
    return chtool.contract(streets.graph())


@pytest.fixture(scope="module")
def answers(index):
    """The best route and its alternatives, for each trip."""
    found = [index.alternatives(source, target, 3) for source, target in TRIPS]
    assert sum(len(routes) - 1 for routes in found) > len(TRIPS) / 2
    return found


def arcs_of(*routes):
    return {arc for route in routes for arc in pairwise(route.nodes)}


def is_locally_best(nodes, weights, best, reach):
    """Whether a path is the best to some via vertex, from it, and for `reach` on each side."""
    gone = np.cumsum([0, *(weights[arc] for arc in pairwise(nodes))])

    def is_best(start, end):
        return gone[end] - gone[start] == best[nodes[start], nodes[end]]

    for via in range(len(nodes)):
        around = np.flatnonzero(np.abs(gone - gone[via]) <= reach)
        if is_best(0, via) and is_best(via, -1) and is_best(around[0], around[-1]):
            return True
    return False


def test_no_alternative_makes_a_pointless_detour(streets, answers):
    weights, best = streets.arc_weights(), streets.dijkstra()
    for routes in answers:
        for route in routes[1:]:
            others = [other for other in routes if other is not route]
            unshared = sum(weights[arc] for arc in arcs_of(route) - arcs_of(*others))
            assert is_locally_best(route.nodes, weights, best, unshared / 4), route.nodes


def test_no_alternative_shares_over_four_fifths_of_the_best_route(streets, answers):
    weights = streets.arc_weights()
    for best, *others in answers:
        for route in others:
            assert sum(weights[arc] for arc in arcs_of(route) & arcs_of(best)) <= 0.8 * best.cost


@pytest.mark.parametrize(("options", "others"), [({}, 2), ({"count": 1}, 1), ({"count": 3}, 3)])
def test_the_count_is_of_routes_besides_the_best(index, options, others):
    assert max(len(index.alternatives(*trip, **options)) for trip in TRIPS) == 1 + others


def test_a_customized_index_gives_the_same_however_often_it_is_asked(streets):
    base = chtool.contract(streets.graph(), customizable=True)
    weights = streets.weight[::-1].copy()
    used = base.customize(weights=weights)
    used.query(*TRIPS.repeat(10, axis=0).T)
    for trip in TRIPS[:100]:
        assert base.customize(weights=weights).alternatives(*trip) == used.alternatives(*trip)


def test_there_are_fifteen_at_most():
    """Two binary trees share 32 leaves. Dear arcs between those put them at the hierarchy's top."""
    leaves = range(32, 64)
    mirror = {vertex: vertex if vertex in leaves else 64 + vertex for vertex in range(1, 64)}
    arcs = [(child // 2, child, 1000 + child if child in leaves else 1) for child in range(2, 64)]
    arcs += [(mirror[head], mirror[tail], weight) for tail, head, weight in arcs]
    arcs += [(one, other, 1000) for one in leaves for other in leaves if one != other]
    index = chtool.contract(chtool.Graph.from_arcs(*zip(*arcs, strict=True)))
    counts = [len(index.alternatives(1, mirror[1], count)) - 1 for count in (14, 15, 30)]
    assert counts == [14, 15, 15]
