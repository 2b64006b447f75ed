"""Every quicker way to an answer gives what the plain way does."""

import dataclasses
import json

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_array_equal
from oracles import SAMPLE, Case, assert_exact, grid, random_case
from random_roads import RandomRoads
from shell import table
from towns import write_osm, write_profile

import chtool
from chtool.engine import jobs, single_query
from chtool.engine.inputs import locating
from chtool.engine.queries import matrix, route
from chtool.engine.queries.within import Within
from chtool.engine.router import Router
from chtool.roads import path_lines, traffic
from chtool.search.point_to_point import transit

pytestmark = pytest.mark.filterwarnings("ignore:.*places moved")


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    chtool.contract(chtool.extract(SAMPLE)).save(file := tmp_path_factory.mktemp("city") / "c.ch")
    return chtool.load(file)


def spots(count, spread=0.1, seed=0):
    return np.random.default_rng(seed).normal((52.52, 13.40), spread, (count, 2))


def near_roads(city, count, spread):
    """Coordinates that move too little for a warning, which only the general path gives."""
    places = spots(4 * count, spread)
    return places[city.snap(places)["snap_m"] < 200][:count]


@pytest.fixture
def without_batches(monkeypatch):
    """Call it, and from then on only the kernels for single queries can give an answer."""

    def disable():
        monkeypatch.setattr(matrix, "trees", None)
        monkeypatch.setattr(route, "best_paths", None)

    return disable


@pytest.mark.parametrize("spread", [0.003, 0.1])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 3), (5, 5), (64, 40)])
def test_small_matrices(city, without_batches, monkeypatch, spread, rows, columns):
    city = chtool.Index(dataclasses.replace(city._router))  # which has been asked for no targets
    places, nodes = near_roads(city, 70, spread), city.nodes[::500][:70]
    by_sweeps = [city.matrix(each, measure="both")[:rows, -columns:] for each in (places, nodes)]
    without_batches()
    assert_array_equal(city.matrix(nodes[:rows], nodes[-columns:], measure="both"), by_sweeps[1])
    monkeypatch.setattr(locating, "find", None)  # coordinates are snapped in the same kernel
    assert_array_equal(city.matrix(places[:rows], places[-columns:], measure="both"), by_sweeps[0])


def test_targets_that_are_asked_for_again_get_a_sweep(city, monkeypatch):
    nodes = city.nodes[::7][:40]
    with monkeypatch.context() as patch:
        patch.setattr(matrix, "trees", None)
        first = city.matrix(nodes[:3], nodes, measure="both")
    monkeypatch.setattr(single_query.SingleQueries, "matrix", None)
    assert_array_equal(city.matrix(nodes[:3], nodes, measure="both"), first)


@pytest.mark.parametrize("spread", [0.003, 0.1])
def test_single_routes(city, without_batches, spread):
    places = spots(70, spread)
    by_sweeps = city.matrix(places, measure="both", max_snap=200)
    without_batches()
    for target, expected in zip(places, by_sweeps[3], strict=True):
        found = city.route(places[3], target, max_snap=200)
        assert_array_equal([found.duration_s, found.distance_m] if found else np.inf, expected)


@pytest.mark.filterwarnings("ignore:the .* moved")
@pytest.mark.parametrize("room", [1, 8])
@pytest.mark.parametrize("spread", [0.0005, 0.05])
def test_lines_in_bulk_are_those_of_single_routes(city, monkeypatch, spread, room):
    shapely = require("shapely")
    monkeypatch.setattr(path_lines, "_POINTS_PER_SPAN", room)
    sources, targets = np.split(spots(600, spread), 2)
    lines = city.routes(sources, targets)["geometry"]
    for source, target, line in zip(sources, targets, lines, strict=True):
        found = city.route(source, target)
        assert (line is None) == (found is None)
        if found and len(found.geometry) > 1:
            assert_array_equal(shapely.get_coordinates(line), found.geometry[:, ::-1])


def test_the_command_line_takes_the_fast_paths(city, without_batches, tmp_path):
    city.save(file := tmp_path / "city.ch")
    nodes = city.nodes[::500][:70]
    by_sweeps = city.matrix(nodes)[:3, :3]
    without_batches()
    (trip,) = table("query", file, "--from", nodes[0], "--to", nodes[1], "--format", "csv")
    assert float(trip["duration_s"]) == by_sweeps[0, 1]
    np.savetxt(places := tmp_path / "places.csv", nodes[:3], "%d", header="node", comments="")
    rows = table("matrix", file, "--sources", places, "--long")
    assert [float(row["duration_s"]) for row in rows] == by_sweeps.ravel().tolist()


def test_the_servers_small_tables_take_the_fast_path(city, without_batches):
    require("orjson")
    from chtool.server.requests import parse
    from chtool.server.services import Services

    places = near_roads(city, 70, 0.05)
    by_sweeps = city.matrix(places)[:5, :5]
    without_batches()
    path = "/table/v1/car/" + ";".join(f"{lon},{lat}" for lat, lon in places[:5])
    reply = Services(city._router, city._router.network, 1).answer(parse(path, "", None))
    assert json.loads(reply)["durations"] == by_sweeps.tolist()


def test_scratch_grows_for_a_long_route(city, without_batches, monkeypatch):
    ends = (52.56452, 13.30562), (52.46613, 13.47294)
    without_batches()
    expected = city.route(*ends), city.matrix(ends)
    monkeypatch.setattr(single_query, "_FIRST_CAPACITY", 1)
    fresh = chtool.Index(Router(city._router.network, city._router.hierarchy))
    assert_array_equal(fresh.matrix(ends), expected[1])
    assert fresh.route(*ends) == expected[0]


@pytest.mark.parametrize("room", [2**23, 3000])
def test_batches_stay_exact_as_transit_nodes_grow(monkeypatch, room):
    monkeypatch.setattr(transit, "_MAX_ACCESS_NODES", room)
    tail, head = grid(60, 60)
    random = np.random.default_rng(0)
    case = Case(3600, tail, head, random.integers(0, 30, len(tail)))
    index, truth, known = chtool.contract(case.graph()), case.dijkstra(range(0, 3600, 9)), set()
    for _ in range(6):
        sources, targets = random.integers(0, 400, 400), random.integers(0, 3600, 400)
        assert_array_equal(index.query(9 * sources, targets), truth[sources, targets])
        known.add(len(index._router._transit.forward.regions))
    assert (max(known) == 3600) == (room > 3000) and min(known) < 3600


def test_few_trips_need_a_search_even_if_ids_ignore_the_map():
    random = np.random.default_rng(0)
    tail, head = random.permutation(10_000)[np.array(grid(100, 100))]
    index = chtool.contract(Case(10_000, tail, head, random.integers(1, 30, len(tail))).graph())
    index.query(*(pairs := random.integers(0, 10_000, (2, 5000))))
    _, forward, backward = index._router._transit
    assert (forward.regions[pairs[0]] & backward.regions[pairs[1]]).any(axis=1).mean() < 0.2


def test_a_saved_index_is_as_exact(tmp_path):
    for seed in range(10):
        chtool.contract((case := random_case(seed)).graph()).save(tmp_path / f"{seed}.ch")
        assert_exact(chtool.load(tmp_path / f"{seed}.ch"), case)


@pytest.mark.parametrize("reverse", [False, True])
def test_within_is_the_matrix_filtered(city, reverse):
    router, places = city._router, spots(700, 0.03)
    located = router.network.geography.snap(places, 1000)
    whole = city.matrix(places, measure="both")
    whole = (whole.transpose(1, 0, 2) if reverse else whole)[:, :300]
    for limit in (0, whole[5, 7, 0], np.inf):
        job = Within(located[:300], router.network.reported, limit, reverse)
        (_, found), *_ = jobs.stream(router, job, located, 2)
        source, target = np.nonzero((whole[..., 0] <= limit) & np.isfinite(whole[..., 0]))
        assert_array_equal(np.c_[*found.values()], np.c_[source, target, whole[source, target]])


@pytest.mark.parametrize("seed", range(8))
def test_walkers_share_vertices_and_lose_nothing(tmp_path, seed):
    roads = RandomRoads(seed)
    free = dict.fromkeys(["u_turn_s", "turn_s", "crossing_turn_s", "sharp_turn_s"], 0)
    profile = (
        "foot" if seed % 2 else write_profile(tmp_path / "p.toml", u_turns="junctions", **free)
    )
    graph = chtool.extract(write_osm(tmp_path / "map.osm", roads.elements()), profile)
    small, full = chtool.contract(graph), chtool.contract(graph, customizable=True)
    assert small._router.network.vertex_count < full._router.network.vertex_count
    places = np.array([roads.at[node] for node in roads.nodes])
    assert_array_equal(small.matrix(places, measure="both"), full.matrix(places, measure="both"))
    for source, target in np.random.default_rng(seed).choice(places, (150, 2)):
        assert small.route(source, target) == full.route(source, target)
    for reverse in (False, True):
        assert small.isochrone(places[:2], 40, reverse=reverse) == full.isochrone(
            places[:2], 40, reverse=reverse
        )


def test_one_new_speed_takes_no_pass_over_the_network(monkeypatch):
    index = chtool.contract(chtool.extract(SAMPLE), customizable=True)
    index.customize()
    monkeypatch.setattr(traffic, "check_costs", None)
    monkeypatch.setattr(type(index._router.network), "arcs", None)
    before = index.route(*(ends := ((52.56452, 13.30562), (52.46613, 13.47294))))
    for way in before.ways[:3]:
        assert index.customize(speeds={way: 5}).route(*ends).cost > before.cost
    assert index.customize().route(*ends) == before
