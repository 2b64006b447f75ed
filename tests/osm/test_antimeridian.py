"""Roads that are split at ±180°. In each picture, `p` lies at 180° and `q` at -180°."""

import numpy as np
import pytest
import shapely
from shell import chtool_command
from towns import METRES_PER_DEGREE, Town

import chtool

LAT = -16.8  # Taveuni
FERRY = "highway= route=ferry"
ROAD = "a---pq---b"
CROSSROADS = """
    c        d
    a---pq---b
"""


class SplitTown(Town):
    """A town whose two sides are moved together, so that `p` and `q` are at these places."""

    def __init__(self, path, picture, ways, p=(0, 180), q=(0, -180), **details):
        self._ends = p, q
        super().__init__(path, picture, ways, origin=(LAT, 0), **details)

    def elements(self):
        drawn = dict(self.places)
        for name, (lat, lon) in drawn.items():
            end = "p" if lon <= drawn["p"][1] else "q"
            north, end_lon = self._ends["pq".index(end)]
            self.places[name] = round(lat + north, 7), round(lon - drawn[end][1] + end_lon, 7)
        return super().elements()


@pytest.fixture
def split(tmp_path):
    return lambda *picture, **details: SplitTown(tmp_path / "split.osm", *picture, **details)


@pytest.mark.parametrize("ways", ["ap qb", "pa qb", "ap bq", "bq pa", "app qqb"])
@pytest.mark.parametrize("profile", ["car", "foot"])
def test_a_route_passes_both_ways(split, ways, profile):
    roads = split(ROAD, ways, profile=profile)
    assert (roads.route("a", "b"), roads.route("b", "a")) == ("apqb", "bqpa")
    trip = roads.trip("a", "b")
    assert trip.distance_m == pytest.approx(200, abs=0.1)
    assert sorted(roads.names(trip.ways)) == sorted(ways.split())
    assert (roads.summary["antimeridian_joins"], roads.summary["cut_off"]) == (1, 0)


def test_directions_see_a_straight_road(split):
    roads = split(ROAD, "ap qb", q=(5e-7, -180))
    for ends in ("ab", "ba"):
        assert [step["type"] for step in roads.trip(*ends).steps] == ["depart", "arrive"]


def test_both_nodes_are_places_in_a_matrix(split):
    roads = split(ROAD, "ap qb", metric="distance")
    along = np.array([0, 100, 100, 200])
    for places in ([*map(roads.id, "apqb")], [roads.places[name] for name in "apqb"]):
        metres = roads.index.matrix(places, places)
        assert metres == pytest.approx(abs(along[:, None] - along), abs=0.1)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(("source", "reached"), [("a", "12"), ("b", "23")])
def test_an_isochrone_passes(split, source, reached, reverse):
    picture = {"a": "a---1---pq---2-------3---b", "b": "a---1-------2---pq---3---b"}[source]
    roads = split(picture, "ap qb", metric="distance")
    (feature,) = roads.index.isochrone(roads.id(source), [350], reverse=reverse)["features"]
    area = shapely.geometry.shape(feature["geometry"])
    inside = [name for name in "123" if shapely.contains_xy(area, *roads.places[name][::-1])]
    assert "".join(inside) == reached and area.is_valid and area.area < 1e-4


@pytest.mark.parametrize(
    ("p", "q", "joined"),
    [
        ((0, 179.9999999), (0, -179.9999999), True),
        ((0, 179.999999), (1e-6, -179.999999), True),
        ((1e-6, 180), (0, -180), True),
        ((0, 180), (1.1e-6, -180), False),
        ((1.1e-6, 180), (0, -180), False),
        ((0, 179.9999989), (0, -180), False),
        ((0, 180), (0, -179.9999989), False),
        ((0, 10), (0, 10), False),
    ],
)
def test_the_ends_may_be_a_millionth_of_a_degree_off(split, p, q, joined):
    roads = split(ROAD, "ap qb", p=p, q=q)
    assert roads.route("a", "b") == ("apqb" if joined else None)
    assert ("antimeridian_joins" in roads.summary) == joined


@pytest.mark.parametrize("way", ["ap", "qb"])
def test_a_one_way_holds(split, way):
    roads = split(ROAD, "ap qb", tags={way: "oneway=yes"})
    assert (roads.route("a", "b"), roads.route("b", "a")) == ("apqb", None)


@pytest.mark.parametrize("ways", ["ap qb", "ap cp qb", "ap qb qd", "cp ap qd qb"])
@pytest.mark.parametrize("barriers", ["p", "q", "pq"])
def test_a_barrier_on_either_node_holds(split, ways, barriers):
    roads = split(CROSSROADS, ways, tags=dict.fromkeys(barriers, "barrier=bollard"))
    assert roads.summary["antimeridian_joins"] == 1
    for west in set("ac") & set(ways):
        for east in set("bd") & set(ways):
            assert roads.route(west, east) is None and roads.route(east, west) is None


@pytest.mark.parametrize("signal", ["p", "q"])
def test_a_signal_on_either_node_delays(split, signal):
    without = split(ROAD, "ap qb").trip("a", "b").duration_s
    roads = split(ROAD, "ap qb", tags={signal: "highway=traffic_signals"})
    assert roads.trip("a", "b").duration_s == pytest.approx(without + 2)


def test_one_ways_that_meet_on_both_sides_all_connect(split):
    roads = split(CROSSROADS, "ap pc qb dq", tags={"*": "oneway=yes"})
    for source in "ad":
        assert all(roads.route(source, target) for target in "bc")
        assert not any(roads.route(target, source) for target in "bc")
    assert roads.route("p", "b") and roads.route("a", "q")


@pytest.mark.parametrize("via", ["p", "q"])
def test_a_restriction_may_name_either_node(split, via):
    ban = [("no_straight_on", "ap", via, "qb")]
    roads = split(CROSSROADS, "ap qb qd", restrictions=ban, profile={"u_turns": "never"})
    assert (roads.route("a", "b"), roads.route("a", "d")) == (None, "apqd")


@pytest.mark.parametrize(("duration", "seconds"), [("", 600 + 36), ("duration=5", 600)])
def test_a_ferry_is_boarded_once(split, duration, seconds):
    tags = dict.fromkeys(["ap", "qb"], f"{FERRY} {duration}")
    roads = split("x-a~~~pq~~~b-y", "xa ap qb by", tags=tags)
    for ends in ("ab", "ba"):
        assert roads.trip(*ends).duration_s == pytest.approx(seconds, abs=0.1)


def test_a_way_that_crosses_by_itself_is_left_alone(split):
    roads = split(ROAD, "apqb")
    assert roads.route("a", "b") == "apqb" and "antimeridian_joins" not in roads.summary


@pytest.mark.parametrize(("ways", "tags"), [("ap qz", {}), ("ap qb", {"qb": "highway=footway"})])
def test_a_node_that_is_on_no_road_is_not_joined(split, ways, tags):
    assert "antimeridian_joins" not in split(ROAD, ways, tags=tags).summary


def street_lines(*lines):
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": xy}}
        for xy in lines
    ]
    return {"type": "FeatureCollection", "features": features}


def test_street_lines_are_joined_each_to_the_nearest():
    lats = [LAT, LAT + 5e-7, LAT + 0.01]
    west = [[(179.999, LAT + row / 100), (180, lat)] for row, lat in enumerate(lats)]
    east = [[(-180, lat), (-179.999, LAT + row / 100)] for row, lat in enumerate(lats)]
    with pytest.warns(match="3 parts"):
        graph = chtool.extract(street_lines(*west, *east[::-1]))
    assert graph._network.about["antimeridian_joins"] == 3
    costs = chtool.contract(graph).matrix([w[0][::-1] for w in west], [e[1][::-1] for e in east])
    assert (np.isfinite(costs) == np.eye(3)).all()


def test_a_road_with_two_nodes_at_each_end_is_joined_once():
    west = [(179.999, LAT), (179.9999999, LAT), (180, LAT)]
    east = [(-lon, lat) for lon, lat in west]
    assert chtool.extract(street_lines(west, east))._network.about["antimeridian_joins"] == 1


def test_a_street_along_the_antimeridian_is_joined_at_both_ends():
    south, north = LAT, LAT + 0.001
    lines = street_lines(
        [(180, south), (180, north)],
        [(-180, south), (-179.999, south)],
        [(-180, north), (-179.999, north)],
    )
    index = chtool.contract(chtool.extract(lines, metric="distance"))
    metres = 0.001 * METRES_PER_DEGREE * (1 + 2 * np.cos(np.radians(LAT)))
    trip = index.route((south, -179.999), (north, -179.999))
    assert trip.distance_m == pytest.approx(metres, abs=0.1)


def test_the_summary_counts_the_joins(split, tmp_path):
    said = chtool_command("extract", split(ROAD, "ap qb").path, "-o", tmp_path / "t.graph").stderr
    assert "Roads joined across the antimeridian: 1.\n" in said
