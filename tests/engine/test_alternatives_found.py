"""The alternatives that exist are found: on plain maps always, and in cities for most trips."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest
from oracles import Case, grid, real_data
from towns import METRES_PER_DEGREE, node_xml, way_xml, write_osm

import chtool

# Each map has its picture, its ways, and for some trips the nodes of each route.
MAPS = {
    "side streets": (
        """
                  p   q
                  |   |
              .---c---d---.
        s-1-a-------e---------b-2-t
                    |
                    r
        """,
        "sa aeb acdb bt cp dq er",
        {"st": "saebt sacdbt", "12": "aeb acdb", "ba": "bea bdca"},
    ),
    "a segment each": (
        """
              .c----------d.
        s-1-a-------e--------b-2-t
        """,
        "sa aeb acdb bt",
        {"st": "saebt sacdbt", "12": "aeb acdb", "ab": "aeb acdb", "b1": "bea bdca"},
    ),
    "three roads": (
        """
              .c------------------d.
        s-1-a-----------e------------b-2-t

                 '------f------'
        """,
        "sa aeb acdb afb bt",
        {"st": "saebt sacdbt safbt", "21": "bea bdca bfa", "ab": "aeb acdb afb"},
    ),
    "ends on one segment": (
        """
        .c------------------------------------d.
        a1------------------e-----------------2b
        |                                      |
        s                                      t
        """,
        "sa aeb acdb bt",
        {"12": "e acdb", "1b": "eb acdb", "a2": "ae acdb"},
    ),
    "a ring": (
        """
        a-------b
        1       |
        |       |
        |       2
        d-----c-e
        """,
        "abecda",
        {"12": "ab dce", "21": "ba ecd"},
    ),
    "a ring on a stalk": (
        """
            b---------c
        s-a           1
            e---------d
        """,
        "sa abcdea",
        {"1s": "cbas deas", "s1": "sabc saed", "1a": "cba dea", "a1": "abc aed"},
    ),
}
SETTINGS = [
    (profile, metric) for profile in ("car", "bike", "foot") for metric in ("time", "distance")
]


@pytest.mark.parametrize(("profile", "metric"), SETTINGS)
@pytest.mark.parametrize("name", MAPS)
def test_separate_roads_are_found(town, name, profile, metric):
    picture, ways, trips = MAPS[name]
    roads = town(picture, ways, profile=profile, metric=metric)
    for index in (roads.index, chtool.contract(roads.graph, customizable=True)):
        for trip, expected in trips.items():
            ends = [roads.place(end) for end in trip]
            routes = index.alternatives(*ends, 5)
            found = ["".join(roads.names(route.nodes)) for route in routes]
            assert sorted(found) == sorted(expected.split()), trip
            assert routes[0] == index.route(*ends)
            for route in routes:
                assert metres_along(route.geometry) == pytest.approx(route.distance_m, abs=1)
                steps_s = sum(step["duration_s"] for step in route.steps)
                assert steps_s == pytest.approx(route.duration_s)


def metres_along(line):
    return np.hypot(*np.diff(line, axis=0).T).sum() * METRES_PER_DEGREE  # at the equator


@pytest.mark.parametrize("profile", ["car", "foot"])
def test_a_road_that_is_too_long_is_no_alternative(town, profile):
    picture = """
          c-----d
          |     |
        s-a--e--b-t
    """
    roads = town(picture, "sa aeb acdb bt", profile=profile)
    assert len(roads.index.alternatives(roads.place("s"), roads.place("t"))) == 1


@pytest.mark.parametrize("profile", ["car", "foot"])
def test_a_crescent_beside_a_road_is_no_third_road(town, profile):
    picture = """
                          x-y
           .c-------------m-n------------d.
        s-a----------------e---------------b-t
    """
    roads = town(picture, "sa aeb acmndb mxyn bt", profile=profile)
    routes = roads.index.alternatives(roads.place("s"), roads.place("t"), 5)
    assert ["".join(roads.names(route.nodes)) for route in routes] == ["saebt", "sacmndbt"]


def two_towns(path, side, side_streets):
    """Write two grids, 8 km apart, and two roads between. Returns a node inside each town."""
    nodes, ways = {}, []

    def add_way(points):
        ways.append([nodes.setdefault(point, len(nodes) + 1) for point in points])

    for edge, step in ((0, -100), (8000, 100)):
        blocks = [[(edge + step * i, 100 * (j - 2)) for j in range(side)] for i in range(side)]
        for street in (*blocks, *zip(*blocks, strict=True)):
            add_way(street)
    for north, bend in ((0, 0), (100, 1800)):
        along = np.linspace(0, 1, side_streets + 2)
        road = [(8000 * x, north + bend * (1 - abs(2 * x - 1))) for x in along]
        add_way(road if side_streets else [road[0], (4000, north + bend), road[1]])
        for east, y in road[1:-1]:
            add_way([(east, y), (east, y + (30 if bend else -30))])
    elements = [node_xml(n, *np.divide((y, x), METRES_PER_DEGREE)) for (x, y), n in nodes.items()]
    write_osm(path, [*elements, *(way_xml(i, way) for i, way in enumerate(ways, 1))])
    return nodes[-200, 0], nodes[8200, 0]


@pytest.mark.parametrize("profile", ["car", "foot"])
@pytest.mark.parametrize(("side", "side_streets"), [(4, 1201), (12, 0), (40, 1), (40, 31)])
def test_the_second_road_between_two_towns_is_found(tmp_path, profile, side, side_streets):
    ends = two_towns(tmp_path / "towns.osm", side, side_streets)
    index = chtool.contract(chtool.extract(tmp_path / "towns.osm", profile))
    routes = index.alternatives(*ends)
    assert [route.geometry[:, 0].max() > 0.01 for route in routes] == [False, True]
    assert index.alternatives(*ends) == routes


@pytest.mark.parametrize("customizable", [False, True])
@pytest.mark.parametrize(
    "second", [[50, 50], [60, 60], [1, 120, 1], [1, 120], [120, 1], [11] * 10, [62, 63]]
)
def test_the_second_road_of_a_plain_graph_is_found(second, customizable):
    nodes = [0, *range(2, len(second) + 1), 1]
    arcs = [(0, 1, 100), *((*arc, w) for arc, w in zip(pairwise(nodes), second, strict=True))]
    arcs += [(head, tail, weight) for tail, head, weight in arcs]
    graph = chtool.Graph.from_arcs(*zip(*arcs, strict=True))
    routes = chtool.contract(graph, customizable=customizable).alternatives(0, 1)
    assert sorted((route.nodes, route.cost) for route in routes) == [
        ([0, 1], 100),
        (nodes, sum(second)),
    ]


def test_parallel_arcs_of_a_plain_graph_are_one_route():
    index = chtool.contract(chtool.Graph.from_arcs([0, 0], [1, 1], [110, 100]))
    assert [route.cost for route in index.alternatives(0, 1)] == [100]


def best_nodes(source, target, weights, best):
    nodes = [source]
    while (here := nodes[-1]) != target:
        onward = ((w + best[b, target], b) for (a, b), w in weights.items() if a == here)
        nodes.append(min(onward)[1])
    return nodes


def has_admissible_via_vertex(source, target, weights, best):
    """Try every vertex. The part that must be a best path is rounded outward to vertices."""
    cost = best[source, target]
    shared_arcs = set(pairwise(best_nodes(source, target, weights, best)))
    for via in np.flatnonzero(best[source] + best[:, target] <= 1.25 * cost):
        first_half = best_nodes(source, via, weights, best)
        nodes = first_half + best_nodes(via, target, weights, best)[1:]
        gone = np.cumsum([0, *(weights[arc] for arc in pairwise(nodes))])
        shared = sum(weights[arc] for arc in pairwise(nodes) if arc in shared_arcs)
        if shared > 0.8 * cost or len(set(nodes)) < len(nodes):
            continue
        centre, radius = gone[len(first_half) - 1], math.ceil((gone[-1] - shared) / 4)
        start = max(np.searchsorted(gone, centre - radius, "right") - 1, 0)
        end = min(np.searchsorted(gone, centre + radius), len(nodes) - 1)
        if gone[end] - gone[start] == best[nodes[start], nodes[end]]:
            return True
    return False


@pytest.mark.parametrize("seed", range(8))
def test_on_a_small_network_an_alternative_is_found_if_there_is_one(seed):
    random = np.random.default_rng(seed)
    tail, head = grid(7, 4 + seed % 3)
    is_kept = random.random(len(tail)) < 0.85
    weight = random.integers(10**5, 10**6, is_kept.sum())  # so that no two paths cost the same
    case = Case(tail.max() + 1, tail[is_kept], head[is_kept], weight)
    index = chtool.contract(case.graph(), customizable=seed % 2 == 1)
    weights, best = case.arc_weights(), case.dijkstra()
    trips = [trip for trip in permutations(index.nodes.tolist(), 2) if np.isfinite(best[trip])]
    possible = [trip for trip in trips[::3] if has_admissible_via_vertex(*trip, weights, best)]
    assert len(possible) > 20
    assert [trip for trip in possible if len(index.alternatives(*trip, 1)) < 2] == []


@pytest.mark.filterwarnings("ignore:the (source|target) moved")
@pytest.mark.parametrize(
    "city", ["porto", "milan", "malta", "portland", "columbus", "las-palmas", "ny-metro"]
)
def test_three_in_four_trips_in_a_city_have_an_alternative(city):
    graph = chtool.extract(real_data(f"osm/{city}.osm.pbf"))
    index, network, random = chtool.contract(graph), graph._network, np.random.default_rng(2)
    near = network.geography.degrees(random.choice(network.node_places().position, 1000))
    trips = (near + random.normal(0, 1e-4, near.shape)).reshape(-1, 2, 2).tolist()
    assert np.mean([len(index.alternatives(*trip)) > 1 for trip in trips]) >= 0.75
