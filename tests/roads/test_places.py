"""Where a trip starts and ends, and what a route says about the way between."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import chtool

BLOCK = """
        3
    a-1-b-2-c---d
    |       |
    e-------f
"""


def metres(roads, source, target):
    return pytest.approx(roads.trip(source, target).distance_m, abs=0.03)


def test_a_place_snaps_to_the_nearest_point_of_a_segment(town):
    roads = town("  1\n\na-2-----b", "ab")
    trip = roads.trip("1", "b")
    assert trip.distance_m == pytest.approx(150, abs=0.02)
    assert_allclose(trip.geometry, [roads.places["2"], roads.places["b"]], atol=2e-7, rtol=0)


def test_beyond_max_snap_there_is_no_route(town):
    roads = town("  1\n\na-------b", "ab")
    assert roads.route("1", "b", max_snap=100.1) == "b"
    assert roads.route("1", "b", max_snap=99.9) is None
    places = [roads.places["1"], roads.places["a"]]
    assert roads.index.matrix(places, max_snap=0).tolist() == [[np.inf, np.inf], [np.inf, 0]]
    assert np.isinf(roads.index.phast(places[:1], max_snap=0)).all()


def test_an_unknown_node_is_an_error(town):
    roads = town("a---b---c", "ab bc", tags={"bc": "highway=footway"})
    with pytest.raises(chtool.Error, match="no node 3 on a road"):
        roads.route("a", "c")


def test_the_main_network_is_preferred_to_a_small_component_while_it_is_in_range(town):
    picture = """
        x-1-y

        a---b---c---d---e
    """
    roads = town(picture, "xy ab bc cd de")
    assert roads.route("1", "e") == "bcde"
    assert roads.route("1", "y", max_snap=50) == "y"
    assert (roads.route("x", "y"), roads.route("x", "e")) == ("xy", None)
    assert roads.summary["cut_off"] == 2


def test_a_road_is_preferred_to_a_ferry(town):
    roads = town("a---b~1~~~~~c---d", "ab bc cd", tags={"bc": "highway= route=ferry"})
    assert metres(roads, "1", "a") == 100


def test_two_places_on_one_segment(town):
    roads = town(BLOCK, "abc cd cfea")
    assert metres(roads, "1", "2") == 100 == metres(roads, "2", "1")
    assert roads.route("1", "2") == "b" == roads.route("2", "1")


def test_a_place_behind_on_a_one_way_is_reached_round_the_block(town):
    roads = town(BLOCK, "abc cd cfea", tags={"abc": "oneway=yes"})
    assert (roads.route("1", "2"), metres(roads, "1", "2")) == ("b", 100)
    assert (roads.route("2", "1"), metres(roads, "2", "1")) == ("cfea", 500)
    assert (roads.route("b", "1"), metres(roads, "b", "1")) == ("bcfea", 550)


def test_a_place_behind_on_a_lone_one_way_is_not_reached(town):
    assert town("a-1-2-b", "ab", tags={"ab": "oneway=yes"}).route("2", "1") is None


def test_leaving_a_slow_segment_can_beat_staying_on_it(town):
    tags = {"*": "maxspeed=100", "ab": "maxspeed=5"}
    assert town("a1---------2b\nc-----------d", "ab acdb", tags=tags).route("1", "2") == "acdb"


def test_a_place_to_itself_costs_nothing(town):
    roads = town(BLOCK, "abc cd cfea", tags={"*": "oneway=yes"})
    for place, nodes in (("1", ""), ("b", "b"), ("3", "b"), ("c", "c"), ("d", "d")):
        trip = roads.trip(place, place)
        assert (trip.duration_s, trip.distance_m, trip.ways) == (0, 0, [])
        assert roads.route(place, place) == nodes


def test_a_route_lists_its_nodes_ways_and_geometry(town):
    roads = town("a-1-b---c---d---e-2-f\n        |\n        g", "abcd fed cg")
    assert roads.names(roads.index.nodes) == list("acdfg")
    for passed, ways in (("1bcde2", "abcd fed"), ("2edcg", "fed abcd cg"), ("bcd", "abcd")):
        trip = roads.trip(passed[0], passed[-1])
        assert roads.names(trip.nodes) == list(passed.strip("12"))
        assert roads.names(trip.ways) == ways.split()
        assert_allclose(trip.geometry, [roads.places[p] for p in passed], atol=2e-7, rtol=0)
