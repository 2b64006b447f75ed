"""Tours at the size up to which they are exact, and beyond it."""

from itertools import combinations, permutations

import numpy as np
import pytest
from oracles import SAMPLE, Case, grid
from random_roads import RandomRoads
from towns import write_osm, write_profile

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


def random_roads(tmp_path, seed):
    roads = RandomRoads(seed)
    profile = write_profile(tmp_path / "p.toml", u_turns=roads.u_turns, local_beyond=False)
    graph = chtool.extract(write_osm(tmp_path / "m.osm", roads.elements()), profile, "distance")
    return roads, chtool.contract(graph)


@pytest.mark.parametrize("seed", range(12))
def test_a_tour_costs_its_cells_of_the_matrix_or_names_a_stop(tmp_path, seed, recwarn):
    _, index = random_roads(tmp_path, seed)
    random = np.random.default_rng(seed)
    for roundtrip in [True, False] * 20:
        stops = random.uniform(-0.0022, 0.0022, (random.integers(1, 6), 2))
        stops[::2] = random.choice(index.coordinates, len(stops[::2]))
        cells = index.matrix(stops)
        middles = permutations(range(1, len(stops) - (not roundtrip)))
        end = 0 if roundtrip else len(stops) - 1
        best = min(cells[[0, *middle], [*middle, end]].sum() for middle in middles)
        recwarn.clear()
        try:
            _, route = index.tour(stops, roundtrip)
        except chtool.Error as error:
            assert best == np.inf and "stops[" in str(error)
            continue
        if best < np.inf:
            assert route.cost == pytest.approx(best)
        else:
            assert any("served from the main roads" in str(each.message) for each in recwarn)


@pytest.mark.filterwarnings("ignore:.*turns round there")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
def test_one_legal_drive_gets_the_best_order(tmp_path, seed):
    roads, index = random_roads(tmp_path, seed)
    random = np.random.default_rng(seed)
    toured = 0
    for roundtrip in [True, False] * 6:
        stops = random.choice(roads.nodes, 5, replace=False).tolist()
        middle, end = (stops[1:], stops[0]) if roundtrip else (stops[1:-1], stops[-1])
        drives = (roads.shortest_through([stops[0], *each, end]) for each in permutations(middle))
        metres, _ = min(drives, key=lambda drive: (drive[0] == np.inf, drive[::-1]))
        places = [roads.at[stop] for stop in stops]
        if metres == np.inf:
            with pytest.raises(chtool.Error, match=r"stops\[\d\]"):
                index.tour(places, roundtrip, turn_at_stops=False, max_snap=0.05)
        else:
            _, route = index.tour(places, roundtrip, turn_at_stops=False, max_snap=0.05)
            assert route.cost == pytest.approx(metres, abs=0.5)
            toured += 1
    assert toured


@pytest.mark.parametrize("at_junctions", [False, True])
def test_a_long_legal_drive_beats_the_order_for_turning_round(at_junctions):
    index, random = chtool.contract(chtool.extract(SAMPLE)), np.random.default_rng(0)
    around = index.coordinates[np.hypot(*(index.coordinates - (52.52, 13.40)).T).argsort()[:3000]]
    stops = random.choice(around, 60, replace=False)
    stops += 0 if at_junctions else random.normal(0, 3e-4, stops.shape)
    free_order, free = index.tour(stops)
    order, route = index.tour(stops, turn_at_stops=False)

    def driven(order):
        return index.route(tuple(stops[0]), tuple(stops[0]), via=stops[order[1:]])

    assert sorted(order) == list(range(60))
    assert route.cost == driven(order).cost < driven(free_order).cost
    assert route.cost > free.cost


def test_a_stop_on_a_bollard(town):
    roads = town("a---b---c", "abc", tags={"b": "barrier=bollard"})
    stops = [roads.id(name) for name in "abc"]
    for turn_at_stops in (True, False):
        with pytest.raises(chtool.Error, match=r"cut off from each other.*stops\[0\]; stops\[2\]"):
            roads.index.tour(stops, turn_at_stops=turn_at_stops)
    with pytest.raises(chtool.Error, match=r"not passed by any legal drive.*: stops\[1\]"):
        roads.index.tour(stops, roundtrip=False, turn_at_stops=False)


ISLAND = """
    a-------b-------c-------d-------e-------f-------g
    |       |       |       |       |       |       |
    h-------i-------j-------k-------l-------m-------n

    p-1---2-q
"""


def test_a_leg_on_a_small_component_is_that_of_the_matrix_and_is_told(town):
    ways = "abcdefg hijklmn ah bi cj dk el fm gn pq"
    roads = town(ISLAND, ways, tags={"pq": "maxspeed=5"})
    stops = [roads.places[name] for name in "g12"]
    with pytest.warns(UserWarning, match=r"cut off from the rest.*stops\[1\]"):
        order, route = roads.index.tour(stops)
    assert route.cost == pytest.approx(roads.index.matrix(stops)[order, np.roll(order, -1)].sum())
    assert roads.places["1"] in map(tuple, route.geometry.tolist())

    roads = town(ISLAND, ways, tags={"pq": "oneway=yes"})
    with pytest.warns(UserWarning, match="served from the main roads"):
        _, route = roads.index.tour([roads.places[name] for name in "21g"], roundtrip=False)
    assert roads.id("p") not in route.nodes


def test_one_legal_drive_takes_a_thousand_stops(town):
    roads = town("a---b", "ab")
    with pytest.raises(chtool.Error, match="may not turn at stops takes 1 to 1,000"):
        roads.index.tour([roads.id("a")] * 1001, turn_at_stops=False)
