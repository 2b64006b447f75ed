"""Routes in bulk, through stops, with alternatives, and as loads."""

import dataclasses
import json
import pickle
from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from oracles import SAMPLE, Case, assert_real_path, grid, random_case
from random_roads import RandomRoads
from shell import chtool_command, table
from towns import write_osm, write_profile

import chtool
from chtool.search.tsp import States, best_order

pytestmark = pytest.mark.filterwarnings("ignore:.*(places moved|have no route|turns round there)")

NEAR = {"max_snap": 0.05}
BLOCK = """
    a-1-b-2-c
        3   |
        d---e
"""


def random_index(tmp_path, seed, profile=None):
    roads = RandomRoads(seed)
    profile = profile or write_profile(
        tmp_path / "p.toml", u_turns=roads.u_turns, local_beyond=False
    )
    graph = chtool.extract(write_osm(tmp_path / "m.osm", roads.elements()), profile, "distance")
    return roads, chtool.contract(graph, customizable=seed % 3 == 2)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    chtool.contract(chtool.extract(SAMPLE)).save(file := tmp_path_factory.mktemp("city") / "c.ch")
    return file


@pytest.mark.parametrize("seed", range(8))
def test_bulk_routes_and_loads_equal_single_routes(tmp_path, seed):
    _, index = random_index(tmp_path, seed, "foot" if seed % 4 == 3 else None)
    random, streets = np.random.default_rng(seed), index.streets()
    sources, targets = random.uniform(-0.0022, 0.0022, (2, 200, 2))
    sources[0] = (5, 5)
    sources[1] = targets[1]
    targets[2:30] = index.coordinates[random.integers(0, 9, 28)]
    found, weights = index.routes(sources, targets), random.uniform(0, 9, 200)
    routes = [index.route(*ends) for ends in zip(sources, targets, strict=True)]
    assert_array_equal(
        found["duration_s"], [route.duration_s if route else np.inf for route in routes]
    )

    expected, lines = np.zeros(len(streets["way"])), streets["geometry"]
    for route, line, weight in zip(routes, found["geometry"], weights, strict=True):
        if not route:
            assert line is None
            continue
        points = route.geometry[:, ::-1]
        assert_array_equal(shapely.get_coordinates(line)[: len(points)], points)
        for a, b in pairwise(points):
            inside = shapely.points([a + (b - a) * share for share in (0.4, 0.6)])
            for row in np.flatnonzero(shapely.distance(lines, inside[0]) < 1e-7):
                if np.diff(shapely.line_locate_point(lines[row], inside))[0] > 0:
                    expected[row] += weight * np.hypot(*(b - a)) / lines[row].length
    with pytest.warns(UserWarning, match=f"{routes.count(None)} of 200 trips have no route"):
        loads = index.flows(sources, targets, weights)
    assert_allclose(loads, expected, atol=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_plain_graphs_tell_parallel_arcs_apart(seed):
    case = random_case(seed)
    index = chtool.contract(case.graph())
    places = np.random.default_rng(seed).integers(0, len(index.nodes), 12)
    cost, loads = case.dijkstra(places)[:, places], index.flows(places)
    used = loads > 0
    assert loads[used] @ case.weight[used] == pytest.approx(cost[cost < np.inf].sum())
    routes = [index.route(a, b) for a, b in permutations(places, 2)]
    arcs = Counter(arc for route in routes if route for arc in pairwise(route.nodes))
    assert (
        dict(zip(zip(case.tail[used], case.head[used], strict=True), loads[used], strict=True))
        == arcs
    )
    assert_array_equal(index.routes(places, places[::-1])["cost"], cost[:, ::-1].diagonal())

    route = index.route(places[0], places[3], via=places[1:3])
    assert_real_path(route, places[0], places[3], cost.diagonal(1)[:3].sum(), case.arc_weights())
    with pytest.raises(chtool.Error, match="directions need roads"):
        assert index.route(places[0], places[0]).steps


def test_loads_are_the_same_for_any_number_of_threads(city):
    index, random = chtool.load(city), np.random.default_rng(0)
    trips = (*random.normal((52.52, 13.40), 0.03, (2, 10_000, 2)), random.random(10_000))
    assert_array_equal(index.flows(*trips, threads=1), index.flows(*trips, threads=3))
    assert not index.flows([], []).any()


@pytest.mark.parametrize("seed", range(12))
def test_stops_give_the_cheapest_legal_drive(tmp_path, seed):
    roads, index = random_index(tmp_path, seed)
    random = np.random.default_rng(seed)
    for _ in range(40):
        stops = random.choice(roads.nodes, random.integers(3, 6)).tolist()
        stops[2] = stops[random.integers(1, 3)]
        source, *via, target = (roads.at[node] for node in stops)
        route = index.route(source, target, via=via, **NEAR)
        metres, turns_round = roads.shortest_through(stops)
        assert (route.cost if route else np.inf) == pytest.approx(metres, abs=0.4)
        if route:
            assert sum(step["modifier"] == "uturn" for step in route.steps) >= turns_round
            assert min(stops) < 0 or turns_round or roads.is_legal(route.nodes)
            assert len(route.legs) == len(stops) - 1
            for parts in ([vars(leg) for leg in route.legs], route.steps):
                assert sum(part["duration_s"] for part in parts) == pytest.approx(route.duration_s)
                assert sum(part["distance_m"] for part in parts) == pytest.approx(route.distance_m)


def test_a_stop_lifts_no_ban_and_hides_no_u_turn(town):
    roads = town(BLOCK, "ab bc bd de ec", restrictions=[("no_left_turn", "bd", "b", "ab")])

    def passed(source, stop, target, **options):
        return roads.route(source, target, via=[roads.place(stop)], **options)

    assert passed("d", "b", "a") == "decba"
    assert passed("d", "b", "a", turn_at_stops=True) == "dba"
    assert passed("d", "3", "d") in ("dbced", "decbd")
    assert passed("d", "3", "d", turn_at_stops=True) == "dd"
    assert roads.trip("d", "a", via=(5, 5)) is None


def test_a_route_is_still_a_plain_value(town):
    roads = town(BLOCK, "ab bc bd de ec")
    for route in (roads.trip("a", "e"), roads.trip("a", "e", via=[roads.place("2")])):
        assert len(dataclasses.asdict(route)) == len(vars(route)) == 6
        copy = pickle.loads(data := pickle.dumps(route))
        assert (copy, copy.steps, copy.legs) == (route, route.steps, route.legs)
        assert b"Roads" not in data


def assert_fair_alternatives(routes, length):
    seen = set(pairwise(routes[0].nodes))
    for route in routes[1:]:
        assert routes[0].cost <= route.cost <= 1.25 * routes[0].cost
        arcs = list(pairwise(route.nodes))
        assert sum(length(*arc) for arc in arcs if arc in seen) <= 0.8 * sum(
            length(*a) for a in arcs
        )
        seen |= set(arcs)


@pytest.mark.parametrize("seed", range(6))
def test_alternatives_are_legal(tmp_path, seed):
    roads, index = random_index(tmp_path, seed)
    counts = []
    for a, b in np.random.default_rng(seed).choice(index.nodes, (150, 2)):
        routes = index.alternatives(a, b, 3)
        assert routes[:1] == list(filter(None, [index.route(a, b)]))
        assert all(roads.is_legal(route.nodes) for route in routes)
        if routes:
            assert_fair_alternatives(routes, roads.metres)
        counts.append(len(routes))
    assert max(counts) > 1


def test_alternatives_on_a_plain_graph_have_no_loops():
    tail, head = grid(40, 40)
    random = np.random.default_rng(0)
    case = Case(1600, tail, head, random.integers(5, 30, len(tail)))
    index, weights, counts = chtool.contract(case.graph()), case.arc_weights(), []
    for a, b in random.integers(0, 1600, (100, 2)):
        routes = index.alternatives(a, b, 5)
        assert_fair_alternatives(routes, lambda *arc: weights[arc])
        for route in routes:
            assert_real_path(route, a, b, route.cost, weights)
            assert len(set(route.nodes)) == len(route.nodes)
        counts.append(len(routes))
    assert np.mean(counts) > 2


def round_trip(cost, order):
    return cost[order, np.roll(order, -1)].sum()


@pytest.mark.parametrize("count", range(1, 9))
def test_small_tours_are_the_best(city, count):
    index = chtool.load(city)
    stops = np.random.default_rng(count).normal((52.52, 13.40), 0.02, (count, 2))
    cost, orders = index.matrix(stops), [[0, *rest] for rest in permutations(range(1, count))]
    order, route = index.tour(stops)
    assert route.cost == pytest.approx(min(round_trip(cost, each) for each in orders))
    assert route.cost == pytest.approx(round_trip(cost, order))
    order, route = index.tour(stops, roundtrip=False)
    best = min(cost[each[:-1], each[1:]].sum() for each in orders if each[-1] == count - 1)
    assert (order[0], order[-1], route.cost) == (0, count - 1, pytest.approx(best))


@pytest.mark.parametrize("count", [14, 60])
def test_the_search_finds_a_hidden_best_tour(count):
    random = np.random.default_rng(count)
    cost, hidden = random.integers(20, 99, (count, count)) * 1.0, random.permutation(count)
    cost[random.random(cost.shape) < 0.2] = np.inf
    cost[hidden, np.roll(hidden, -1)] = random.integers(15, 21, count)
    order = best_order(cost, States.one_each(len(cost)))
    assert sorted(order) == list(range(count)) and order[0] == 0
    assert round_trip(cost, order) <= round_trip(cost, hidden)


def test_stops_that_cannot_be_reached_are_named():
    index = chtool.contract(chtool.Graph.from_arcs([0, 1, 2, 2], [1, 2, 0, 3], [1, 1, 1, 1]))
    with pytest.raises(chtool.Error, match=r"cut off from the others.*: stops\[1\]\.$"):
        index.tour([0, 3, 2, 1])
    assert index.tour([0, 2, 1, 3], roundtrip=False)[0].tolist() == [0, 2, 1, 3]


A, B, C = "52.56452,13.30562", "52.52,13.40", "52.46613,13.47294"


def test_query_with_stops_steps_and_alternatives(city):
    def ask(*options, format="json"):
        return chtool_command(
            "query", city, "--from", A, "--to", C, *options, "--format", format
        ).stdout

    answer = json.loads(ask("--via", B, "--via", A, "--steps"))
    assert (len(answer["legs"]), len(answer["via"])) == (3, 2)
    assert [step["type"] for step in answer["steps"]].count("arrive") == 3
    others = json.loads(ask("--alternatives", 2))["alternatives"]
    assert (
        len(json.loads(ask("--alternatives", 2, format="geojson"))["features"])
        == 1 + len(others)
        > 1
    )
    assert "   1. Head " in ask("--steps", format="text")
    assert ask("--steps", format="csv").splitlines()[1].startswith("0,depart,,")
    assert "Head " in ask("--steps", "--via", B, format="html")


def test_pairs_tours_and_flows_from_the_shell(city, tmp_path):
    pairs = f"id,from_lat,from_lon,to_lat,to_lon,n\na,{A},{B},2.5\nb,9,9,{B},1\n"
    rows = table("query", city, "--pairs", "-", "--geometry", input=pairs)
    assert [row["geometry"][:10] for row in rows] == ["LINESTRING", ""]
    done = chtool_command("query", city, "--pairs", "-", "--format", "geojson", input=pairs)
    first, second = json.loads(done.stdout)["features"]
    assert (first["properties"]["status"], second["geometry"]) == ("ok", None)
    assert shapely.geometry.shape(first["geometry"]).equals(shapely.from_wkt(rows[0]["geometry"]))
    assert (
        "1 of 2 trips"
        in chtool_command("query", city, "--pairs", "-", "--format", "html", input=pairs).stdout
    )

    loads = table("flows", city, "--pairs", "-", "--weight", "n", input=pairs)
    metres = sum(float(row["load"]) * float(row["distance_m"]) for row in loads)
    assert metres == pytest.approx(2.5 * float(rows[0]["distance_m"]), abs=0.1)

    stops = f"id,lat,lon\ndepot,{A}\nfar,{C}\nnear,{B}\nend,52.46,13.48\n"
    assert [row["id"] for row in table("tour", city, "--stops", "-", "--open", input=stops)] == [
        "depot",
        "near",
        "far",
        "end",
    ]
    for format in ("geojson", "html"):
        assert (
            "depot"
            in chtool_command("tour", city, "--stops", "-", "--format", format, input=stops).stdout
        )
        assert (
            "oad"
            in chtool_command(
                "flows", city, "--sources", "-", "--format", format, input=stops
            ).stdout
        )
    said = chtool_command("tour", city, "--stops", "-", input=stops + "lost,9,9\n", status=1).stderr
    assert "not on the network: 'lost'" in said
