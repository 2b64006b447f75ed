"""Addresses by motorways, trips on islands, far moves and closures."""

import warnings

import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from oracles import real_data
from shell import chtool_command, table
from towns import RELEASED

import chtool
from chtool.engine.queries.phast import Phast

BESIDE = """
    a-------2-------b-------------------3---c
    |       1
    |
    d-------e
"""


@pytest.mark.parametrize("tags", ["highway=motorway oneway=no", "tunnel=yes", "bridge=viaduct"])
def test_an_address_prefers_a_road_to_stop_on(town, tags):
    roads = town(BESIDE, "abc ade", tags={"abc": tags})
    lat, lon = np.transpose([roads.places[name] for name in "1233"])
    lat[3] -= 0.0003
    found = roads.index.snap(np.c_[lat, lon])
    assert roads.names(found["way"]) == ["ade", "abc", "abc", "abc"]
    assert found["snap_m"].round().tolist() == [100, 0, 0, 33]
    assert roads.index.snap([roads.places["1"]], max_snap=60)["snap_m"].round() == 50
    as_released = town(BESIDE, "abc ade", tags={"abc": tags}, profile=RELEASED["car"])
    assert as_released.index.snap([roads.places["1"]])["snap_m"].round() == 50


def test_snap_says_what_became_of_each_place(town):
    index = town(BESIDE, "abc ade").index
    assert index.snap([(5, 5)])["status"].tolist() == ["off_network"]
    found = index.snap([1, 99])
    assert (found["status"].tolist(), found["way"][1]) == (["ok", "unknown_node"], -1)
    assert_array_equal(
        np.c_[found["lat"], found["lon"], found["snap_m"]], [[0.01, 10, 0], [np.nan] * 3]
    )


@pytest.mark.parametrize("tags", ["tunnel=yes", "highway= route=ferry duration=0:00:30"])
def test_tunnels_and_ferries_paint_no_land(town, tags):
    roads = town("a---b" + "-" * 19 + "1" + "-" * 19 + "c---d", "ab bc cd", tags={"bc": tags})
    area = shapely.geometry.shape(
        roads.index.isochrone(roads.id("a"), 900)["features"][0]["geometry"]
    )
    assert [
        name for name, at in roads.places.items() if area.covers(shapely.Point(at[::-1]))
    ] == list("abcd")


SMALL_COMPONENTS = """
    x-1---2-y-3-z   p-4---5-q
                            |
    a---b---c---d---e---f-6-g---h---i---j---k---l
"""
SMALL_COMPONENT_WAYS = "xy yz pqg ab bc cd de ef fg gh hi ij jk kl"


def test_a_trip_on_an_island_is_made_there(town):
    roads = town(SMALL_COMPONENTS, SMALL_COMPONENT_WAYS.replace("pqg", "pq"))
    assert [roads.route(*trip) for trip in ("12", "13", "z1", "1l", "14")] == [
        "",
        "y",
        "zy",
        "bcdefghijkl",
        "bcde",
    ]
    assert roads.trip("1", "2").distance_m == pytest.approx(100, abs=0.02)


def test_a_trip_with_stops_is_made_on_an_island_only_if_all_of_them_are_there(town):
    roads = town(SMALL_COMPONENTS, SMALL_COMPONENT_WAYS.replace("pqg", "pq"))

    def passed(stop):
        return roads.route("1", "2", via=[roads.place(stop)], turn_at_stops=True)

    assert passed("3") == "yy"
    assert passed("6") == "bcdeffedc"


@pytest.mark.parametrize("oneway", ["yes", "-1"])
def test_all_searches_agree_about_small_components(town, monkeypatch, oneway):
    monkeypatch.setattr("chtool.roads.connectivity.LARGE_COMPONENT", 10)
    roads = town(
        SMALL_COMPONENTS, SMALL_COMPONENT_WAYS, tags={"pqg": f"oneway={oneway}"}, metric="distance"
    )
    index, places = roads.index, np.array([roads.places[name] for name in "123456xqa"])
    along, against = ("45", "54")[:: 1 if oneway == "yes" else -1]
    assert (round(roads.trip(*along).cost), roads.trip(*against)) == (100, None)

    def routes(sources, targets):
        return np.array(
            [
                [((r := index.route(a, b)) and r.cost) or (0 if r else np.inf) for b in targets]
                for a in sources
            ]
        )

    assert_array_equal(index.matrix(places), routes(places, places))
    assert_array_equal(index.matrix(places, places[:2]), routes(places, places[:2]))
    assert_array_equal(index.query(places, places[::-1]), routes(places, places[::-1]).diagonal())
    for reverse in (False, True):
        truth = routes(index.nodes, places).T if reverse else routes(places, index.nodes)
        assert_array_equal(index.phast(places, reverse=reverse), truth)
        assert_array_equal(
            index.summary(places, reverse=reverse)[0], np.isfinite(truth).sum(axis=1)
        )
        for some in (slice(None), slice(3, 5), slice(0, 5, 2)):
            source, cost = index.nearest(places[some], reverse=reverse)
            assert_array_equal(cost, truth[some].min(axis=0))
            assert_array_equal(source, np.where(cost < np.inf, truth[some].argmin(axis=0), -1))
    source = index._router.network.geography.snap(places[:1], 1000)
    (parent,) = Phast(False, "cpu", True).run(index._router, source, 1)["parent"]
    assert index.nodes[parent[index.nodes == roads.id("z")]] == roads.id("y")


FARMS = "1\n" + "\n" * 17 + "a-------b\n" + "\n" * 7 + "  2"


def test_places_that_move_far_get_one_warning(town):
    roads = town(FARMS, "ab")
    one, two = roads.places["1"], roads.places["2"]
    for call in (roads.index.query, roads.index.matrix):
        with pytest.warns(UserWarning, match=r"2 of 2 places .* by 900 m: targets\[0\]") as caught:
            call([two], [one])
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        roads.index.matrix([roads.places["a"]])


def test_snaps_on_the_command_line(town, tmp_path):
    roads = town(FARMS, "ab")
    roads.index.save(index := tmp_path / "i.ch")
    trips = "from_lat,from_lon,to_lat,to_lon\n{},{},{},{}\n5,5,5,5\n".format(
        *roads.places["1"], *roads.places["2"]
    )
    assert (
        chtool_command("query", index, "--pairs", "-", input=trips).stderr.count(
            "by 900 m: standard input, line 2"
        )
        == 1
    )
    near, off = table("query", index, "--pairs", "-", "--snaps", input=trips)
    assert (near["from_snap_lat"], round(float(near["to_snap_m"])), off["to_snap_m"]) == (
        "0.0019061",
        400,
        "",
    )


def test_a_closure_moves_no_place_and_speeds_up_no_trip():
    graph = chtool.extract(real_data("osm/portland.osm.pbf"))
    index, random = chtool.contract(graph, customizable=True), np.random.default_rng(0)
    places = random.uniform((45.50, -122.70), (45.53, -122.65), (200, 2))
    before = index.snap(places)
    live = index.customize(speeds=dict.fromkeys(before["way"][:40].tolist(), 0))
    assert_array_equal(live.snap(places)["lat"], before["lat"])
    assert (live.matrix(places) >= index.matrix(places)).all()
    assert np.isinf(live.matrix(places[:40], places)).mean() > 0.8


def test_a_place_on_a_closed_road_is_unreachable(town):
    roads = town("a-1-b---c", "ab bc")
    live = chtool.contract(roads.graph, True).customize(speeds={roads.id("ab"): 0})
    places = [roads.places[name] for name in "1c"]
    assert live.matrix(places).tolist() == [[np.inf, np.inf], [np.inf, 0]]


@pytest.mark.parametrize(
    ("name", "profile", "source", "target", "low", "high"),
    [
        ("square", "foot", (48, 11), (48, 11.0034944), 260, 301),
        ("platform", "foot", (48, 11), (48, 11.0034944), 259, 261),
        ("push-the-bike", "bike", (48, 11), (48, 11.0034944), 259, 261),
        ("alpine-path", "bike", (48, 11), (48, 11.0034944), 1059, 1061),
        ("alpine-path", "foot", (48, 11), (48, 11.0034944), 1059, 1061),
        ("ice-road", "car", (48, 11), (48, 11.0034944), 1059, 1061),
        ("drive-through", "car", (48, 10.997312), (48.0035973, 11), 1199, 1201),
        ("farm-track", "car", (48, 10.9932799), (48.0107918, 11.0000672), 1699, 1701),
        ("ferry-no-duration", "car", (48, 10.998656), (48, 11.2432664), 1800, 4800),
        ("ferry-lanes", "car", (48, 10.9983872), (48, 11.0728455), 1200, 1500),
        ("house-over-tunnel", "car", (48, 11.004032), (48.0002248, 11), 299, 301),
        ("behind-private-road", "car", (48, 10.9983872), (48.000045, 11.0104833), 899, 901),
        ("island", "car", (47.997302, 11.0069889), (47.997302, 11.0123649), 399, 401),
    ],
)
def test_the_reported_maps(name, profile, source, target, low, high):
    index = chtool.contract(chtool.extract(real_data(f"cases/{name}.osm"), profile))
    route = index.route(source, target)
    assert low <= (route.duration_s if "ferry" in name else route.distance_m) <= high


def test_an_address_by_a_motorway_in_porto():
    index = chtool.contract(chtool.extract(real_data("osm/porto.osm.pbf")))
    assert index.snap([(41.376785, -8.55889)])["snap_m"].round() == 44
