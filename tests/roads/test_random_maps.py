"""Random maps: routes against a brute-force search, and every search against the others."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from random_roads import RandomRoads
from towns import METRES_PER_DEGREE, node_xml, way_xml, write_osm, write_profile

import chtool
from chtool.engine.queries.phast import Phast

NEAR = {"max_snap": 0.05}  # keeps a place on its own piece, even one that is cut off
SEEDS = range(12)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    @cache
    def build(seed, metric):
        roads, folder = RandomRoads(seed), tmp_path_factory.mktemp("random")
        profile = write_profile(folder / "car.toml", u_turns=roads.u_turns, local_beyond=False)
        graph = chtool.extract(write_osm(folder / "map.osm", roads.elements()), profile, metric)
        return roads, chtool.contract(graph), np.array([roads.at[node] for node in roads.nodes])

    return build


@pytest.mark.parametrize("seed", SEEDS)
def test_shortest_routes_equal_a_search_over_legal_paths(build, seed):
    roads, index, places = build(seed, "distance")
    trees = map(roads.shortest, roads.nodes)
    truth = [[tree.get(node, np.inf) for node in roads.nodes] for tree in trees]
    assert_allclose(index.matrix(places, **NEAR), truth, atol=0.15, rtol=0)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_fastest_routes_are_legal_and_as_long_as_they_say(build, seed):
    roads, index, places = build(seed, "time")
    node_at = {at: node for node, at in roads.at.items()}
    way_of = {
        frozenset(step): way for way, (n, _) in enumerate(roads.ways, 1) for step in pairwise(n)
    }
    pairs = np.random.default_rng(seed).choice(places, (300, 2))
    routes = [route for pair in pairs if (route := index.route(*pair, **NEAR))]
    assert len(routes) > 100
    for route in routes:
        drawn = [
            min(node_at, key=lambda at: abs(at[0] - y) + abs(at[1] - x))
            for y, x in route.geometry.tolist()
        ]
        corners = [node_at[at] for at in drawn]
        assert route.nodes == [node for node in corners if node > 0]
        path = tuple(corners[:1])
        for node in corners[1:]:
            if node not in roads.neighbours[path[-1]]:  # a place that is no node lies between
                (between,) = (
                    roads.neighbours[path[-1]] & roads.neighbours[node] & set(range(-200, 0))
                )
                path += (between,)
            path += (node,)
        assert all(path[i] in roads.next_nodes(path[:i]) for i in range(1, len(path)))
        assert route.distance_m == pytest.approx(
            sum(roads.metres(*s) for s in pairwise(path)), abs=0.15
        )
        ways = [way_of[frozenset(step)] for step in pairwise(path)]
        assert route.ways == [way for last, way in pairwise([0, *ways]) if way != last]


BOTH_METRICS = [(seed, metric) for seed in SEEDS[:4] for metric in ("time", "distance")]


@pytest.mark.parametrize(("seed", "metric"), BOTH_METRICS)
def test_all_searches_agree_exactly(build, seed, metric):
    roads, index, places = build(seed, metric)
    count, options = len(places), {"measure": "both", **NEAR}
    pairs = index.query(places.repeat(count, axis=0), np.tile(places, (count, 1)), **options)
    both = pairs.reshape(count, count, 2)
    cost = both[..., int(metric == "distance")]

    assert_array_equal(index.matrix(places, **options), both)
    for few in np.array_split(np.arange(count), count // 3):
        assert_array_equal(index.matrix(places[few], places, **options), both[few])
        assert_array_equal(index.matrix(places, places[few], **options), both[:, few])
        assert_array_equal(index.matrix(places, places[few], **NEAR), cost[:, few])

    junctions = np.searchsorted(roads.nodes, index.nodes)
    assert_array_equal(index.phast(places, **NEAR), cost[:, junctions])
    assert_array_equal(index.phast(places, reverse=True, **NEAR), cost[junctions].T)

    real = np.flatnonzero(np.array(roads.nodes) > 0)
    assert_array_equal(index.matrix(np.array(roads.nodes)[real]), cost[np.ix_(real, real)])

    for a, b in np.random.default_rng(seed).integers(0, count, (200, 2)):
        route = index.route(places[a], places[b], **NEAR)
        found = (route.duration_s, route.distance_m) if route else (np.inf, np.inf)
        assert found == tuple(both[a, b])


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(("seed", "metric"), BOTH_METRICS[:4])
def test_parents_are_the_junctions_that_routes_pass_last(build, seed, metric, reverse):
    _, index, places = build(seed, metric)
    junctions = index.nodes.tolist()
    for place in places[::4]:
        source = index._router.network.geography.snap(place[None], NEAR["max_snap"])
        (found,) = Phast(reverse, "cpu", with_parents=True).run(index._router, source, 1)["parent"]
        for node, parent in zip(junctions, found, strict=True):
            route = index.route(*((node, place) if reverse else (place, node)), **NEAR)
            passed = [n for n in route.nodes if n in junctions] if route else []
            expected = passed[1:2] if reverse else passed[-2:-1]
            assert expected == ([junctions[parent]] if parent >= 0 else [])


@pytest.mark.parametrize("centre", [(0, 0), (-41, 175), (78, 15), (-17, 180)])
def test_snapping_finds_the_nearest_piece(tmp_path, centre):
    random = np.random.default_rng(0)
    stretch = np.array([1, np.cos(np.radians(centre[0]))]) * METRES_PER_DEGREE

    def wrapped(degrees):
        return (degrees + 180) % 360 - 180

    steps = random.normal(0, 1, (700, 2)) * random.choice([5, 50, 400], (700, 1))
    line = steps.cumsum(axis=0)
    line = wrapped(centre + (line - line.mean(axis=0)) / stretch).round(7)
    nodes = [node_xml(i, *at) for i, at in enumerate(line, 1)]
    ways = [way_xml(i, range(i, min(i + 4, 701))) for i in range(1, 700, 3)]
    network = chtool.extract(write_osm(tmp_path / "line.osm", nodes + ways))._network

    places = wrapped(random.choice(line, 400) + random.normal(0, 300, (400, 2)) / stretch)
    positions, gaps = network.geography.snap(places, 100).position, []
    for place, position in zip(places, positions, strict=True):
        scale = np.array([1, np.cos(np.radians(place[0]))]) * METRES_PER_DEGREE
        points = wrapped(line - place) * scale
        start, piece = points[:-1], np.diff(points, axis=0)
        share = np.clip(-(start * piece).sum(axis=1) / (piece**2).sum(axis=1), 0, 1)
        gaps.append(np.hypot(*(start + share[:, None] * piece).T).min())
        if not np.isnan(position):
            snapped = network.geography.degrees(np.array([position]))[0]
            assert np.hypot(*wrapped(snapped - place) * scale) == pytest.approx(gaps[-1], abs=0.02)
    assert_array_equal(np.isnan(positions), np.array(gaps) > 100)
    assert 50 < np.isnan(positions).sum() < 350
