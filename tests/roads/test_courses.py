"""Places that know their direction, and the nearest few of them."""

import numpy as np
import pytest
from random_roads import RandomRoads
from towns import METRES_PER_DEGREE, write_osm, write_profile

import chtool
from chtool.engine.queries import route
from chtool.engine.queries.matrix import Matrix
from chtool.engine.queries.query import Costs
from chtool.engine.trips import Trips
from chtool.network.places import BACKWARD, EITHER, FORWARD
from chtool.roads.candidates import candidates

BLOCK = """
    a-1-b-2-c
        3   |
        d---e
"""


def snapped(roads, names):
    geography = roads.index._router.network.geography
    return geography.snap(np.array([roads.places[name] for name in names]), 1)


def test_a_direction_holds_at_both_ends(town):
    roads = town(BLOCK, "ab bc bd de ec", metric="distance")
    router, places = roads.index._router, snapped(roads, "12")

    def metres(leaving, arriving):
        return round(route.route(router, places.on_course(np.array([leaving, arriving]))).cost)

    assert [metres(EITHER, EITHER), metres(FORWARD, FORWARD)] == [100, 100]
    assert [metres(BACKWARD, EITHER), metres(EITHER, BACKWARD)] == [200, 400]


@pytest.mark.parametrize("seed", range(6))
def test_all_searches_agree_on_courses(tmp_path, seed):
    roads, random = RandomRoads(seed), np.random.default_rng(seed)
    profile = write_profile(tmp_path / "car.toml", u_turns=roads.u_turns, local_beyond=False)
    graph = chtool.extract(write_osm(tmp_path / "map.osm", roads.elements()), profile, "distance")
    router, network = chtool.contract(graph)._router, graph._network
    places = network.geography.snap(np.array([roads.at[node] for node in roads.nodes]), 0.1)
    places = places.on_course(random.choice([EITHER, FORWARD, BACKWARD], len(places)))
    rows, columns = np.indices((len(places), len(places))).reshape(2, -1)
    pairs = Costs(("distance_m",)).run(router, Trips(places[rows], places[columns]), 1)
    matrix = Matrix(places, ("distance_m",)).run(router, places, 1)
    np.testing.assert_array_equal(matrix["distance_m"].ravel(), pairs["distance_m"])


def test_the_nearest_candidates_are_on_distinct_segments(tmp_path):
    roads = RandomRoads(1)
    network = chtool.extract(write_osm(tmp_path / "map.osm", roads.elements()))._network
    spots = np.random.default_rng(0).uniform(-0.003, 0.003, (100, 2))
    found = candidates(network, spots, 4, 120).snap_m.reshape(-1, 4)

    start, end = (ends * METRES_PER_DEGREE for ends in network.geography.lines())
    first_piece = network.segments.first_point[:-1] - np.arange(len(network.segments.way))
    for spot, metres in zip(spots * METRES_PER_DEGREE, found, strict=True):
        share = ((spot - start) * (end - start)).sum(axis=1) / ((end - start) ** 2).sum(axis=1)
        gaps = np.hypot(*(start + share.clip(0, 1)[:, None] * (end - start) - spot).T)
        best = np.sort(np.minimum.reduceat(gaps, first_piece))[:4]
        np.testing.assert_allclose(metres, np.where(best <= 120, best, np.nan), atol=0.02)
    assert 0 < np.isnan(found).sum() < found.size / 2


@pytest.mark.parametrize(
    ("bearing", "courses", "metres"),
    [(80, [FORWARD, FORWARD], [50, 100]), (275, [BACKWARD, EITHER], [100, np.nan]),
     (0, [EITHER, EITHER], [np.nan, np.nan])],
)  # fmt: skip
def test_candidates_by_bearing_heed_one_ways(town, bearing, courses, metres):
    roads = town("a-------b\n    1\n\nc-------d", "ab cd", tags={"ab": "oneway=yes"})
    found = candidates(
        roads.graph._network, np.array([roads.places["1"]]), 2, 500, np.array([[bearing, 20]])
    )
    assert found.course.tolist() == courses
    np.testing.assert_allclose(found.snap_m, metres, atol=0.02)
