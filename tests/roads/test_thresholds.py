"""The distances, angles and counts of docs/road-model.md, each tried on both sides."""

import math

import pytest
from towns import METRES_PER_DEGREE, node_xml, restriction_xml, way_xml, write_osm

import chtool

pytestmark = pytest.mark.filterwarnings("ignore:.*places moved")


def degrees(north_m, east_m):
    """A place near where the equator meets the prime meridian."""
    return north_m / METRES_PER_DEGREE, east_m / METRES_PER_DEGREE


def index_of(tmp_path, elements, **options):
    return chtool.contract(chtool.extract(write_osm(tmp_path / "t.osm", elements), **options))


def street_beside(tmp_path, tags, apart_m):
    """Way 1, with the tags, runs along the equator. Way 2 is a street further north."""
    corners = [(0, 0), (0, 4000), (apart_m, 4000), (apart_m, 0)]
    nodes = [node_xml(node, *degrees(*corner)) for node, corner in enumerate(corners, 1)]
    return index_of(tmp_path, [*nodes, way_xml(1, [1, 2], tags), way_xml(2, [2, 3, 4, 1])])


def ways_at(index, *north_m):
    return index.snap([degrees(metres, 2000) for metres in north_m])["way"].tolist()


def test_a_street_beats_a_motorway_up_to_twice_as_far_plus_150_m(tmp_path):
    index = street_beside(tmp_path, "highway=motorway", apart_m=300)
    assert ways_at(index, 49, 51) == [1, 2]  # 250 m is twice 50 m plus 150 m


@pytest.mark.parametrize(("tags", "metres"), [("highway=motorway", 7), ("tunnel=yes", 1)])
def test_a_place_on_the_centre_line_is_a_vehicle_and_stays(tmp_path, tags, metres):
    index = street_beside(tmp_path, tags, apart_m=50)
    assert ways_at(index, metres - 0.2, metres + 0.2) == [1, 2]


def test_a_place_moves_at_most_1000_m_by_default(tmp_path):
    assert ways_at(street_beside(tmp_path, "", apart_m=50), -999, -1001) == [1, -1]


def test_turns_are_free_up_to_30_degrees_and_interpolated_beyond(tmp_path):
    delays = {25: 0, 60: 1, 90: 2, 135: 5.5, -25: 0, -60: 3.5, -90: 7, -135: 8}
    elements = [
        node_xml(1, *degrees(-100, 0)),
        node_xml(2, 0, 0),
        way_xml(1, [1, 2], "maxspeed=45"),
    ]
    arms = range(3, 3 + len(delays))
    for arm, angle in zip(arms, map(math.radians, delays), strict=True):
        elements.append(node_xml(arm, *degrees(100 * math.cos(angle), 100 * math.sin(angle))))
        elements.append(way_xml(arm, [2, arm], "maxspeed=45"))
    (seconds,) = index_of(tmp_path, elements).matrix([1], list(arms))
    assert seconds - 20 == pytest.approx(list(delays.values()), abs=0.05)


@pytest.mark.parametrize(("vias", "is_banned"), [(64, True), (65, False)])
def test_a_restriction_has_up_to_64_via_ways(tmp_path, vias, is_banned):
    last = vias + 2
    nodes = [node_xml(node, *degrees(0, 10 * node)) for node in range(last + 1)]
    ways = [way_xml(way, [way - 1, way], "oneway=yes") for way in range(1, last + 1)]
    members = [
        ("way", 1, "from"),
        ("way", last, "to"),
        *(("way", w, "via") for w in range(2, last)),
    ]
    ban = restriction_xml(1, members, "restriction=no_straight_on")
    assert (index_of(tmp_path, [*nodes, *ways, ban]).route(0, last) is None) == is_banned


@pytest.mark.parametrize(("across", "metres"), [(14.9, 133.43), (15.1, 133.4)])
def test_ticks_are_tenths_beyond_15_degrees(tmp_path, across, metres):
    places = [(0, 0), (0, 0.0012), (0, across)]  # the first two are 133.434 m apart
    nodes = [node_xml(node, *place) for node, place in enumerate(places, 1)]
    assert index_of(tmp_path, [*nodes, way_xml(1, [1, 2, 3])]).route(1, 2).distance_m == metres


def test_signals_and_barriers_are_junctions_and_other_nodes_are_not(town):
    tags = {"b": "highway=traffic_signals", "c": "highway=crossing", "d": "barrier=bollard"}
    roads = town("a---b---c---d---e---f", "abcdef", tags=tags | {"e": "barrier=gate"})
    assert roads.names(roads.index.nodes) == ["a", "b", "d", "f"]
    assert roads.index.coordinates.tolist() == [list(roads.places[name]) for name in "abdf"]


def test_by_distance_the_duration_only_breaks_ties(town):
    picture = """
        a---b   e---f
        |   |   |   |
        c---d   g---h
    """
    tags = {"abd": "maxspeed=50", "egh": "maxspeed=50"}
    roads = town(picture, "abd acd efh egh", tags=tags, metric="distance")
    assert (roads.route("a", "d"), roads.route("e", "h")) == ("abd", "egh")


def test_within_a_centimetre_of_a_node_a_coordinate_is_that_node(tmp_path):
    nodes = [node_xml(node, 0, node / 1000) for node in (0, 1, 2)]
    index = index_of(tmp_path, [*nodes, way_xml(1, [0, 1, 2])])
    assert index.route(degrees(0, 0.003), 2).nodes == [0, 1, 2]
    assert index.route(degrees(0, 0.05), 2).nodes == [1, 2]


@pytest.mark.parametrize(("segments", "way"), [(9, 101), (11, 201)])
def test_a_part_over_a_third_the_size_of_the_largest_is_a_main_network(tmp_path, segments, way):
    """A street of 30 segments from way 101 on, and 100 m north of it one from way 201 on."""
    elements = []
    for first, north_m, count in ((100, 0, 30), (200, 100, segments)):
        elements += [node_xml(first + i, *degrees(north_m, 50 * i)) for i in range(count + 1)]
        elements += [way_xml(i + 1, [i, i + 1]) for i in range(first, first + count)]
    assert index_of(tmp_path, elements).snap([degrees(100, 25)])["way"].tolist() == [way]
