"""A trace is not matched to what live weights have closed."""

import numpy as np
import pytest
from towns import Town

import chtool

PICTURE = """
    a-------b---1---c---2---d-------e-------f
                                    |
                                    |
                                    g
"""


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    roads = Town(tmp_path_factory.mktemp("closures") / "t.osm", PICTURE, "ab bcd de ef eg")
    roads.index = chtool.contract(roads.graph, customizable=True)
    return roads


def matched(roads, index, corners):
    """The ways of each route, for a drive with ten exact fixes from each corner to the next."""
    places = [roads.places[name] for name in corners]
    points = np.concatenate([np.linspace(*places[i : i + 2], 10) for i in range(len(places) - 1)])
    return [roads.names(route.ways) for route in index.match(points).routes]


def test_a_trace_is_cut_at_a_closed_road(roads):
    closed = roads.index.customize(speeds={roads.id("bcd"): 0})
    assert matched(roads, roads.index, "ae") == [["ab", "bcd", "de"]]
    assert matched(roads, closed, "ae") == [["ab"], ["de"]]


def test_a_trace_that_stays_on_a_closed_road_has_no_route(roads):
    closed = roads.index.customize(speeds={roads.id("bcd"): 0})
    assert matched(roads, roads.index, "12") == [["bcd"]]
    assert matched(roads, closed, "12") == []


def test_a_road_closed_in_one_direction_is_matched_in_the_other(roads):
    b, c, d = map(roads.id, "bcd")
    closed = roads.index.customize(speeds={(b, c): 0, (c, d): 0})
    assert matched(roads, closed, "ea") == [["de", "bcd", "ab"]]
    assert not any({"ab", "de"} <= set(ways) for ways in matched(roads, closed, "ae"))


def test_a_turn_that_is_banned_live_is_not_taken(roads):
    banned = roads.index.customize(turns={tuple(map(roads.id, "deg")): np.inf})
    assert matched(roads, roads.index, "deg") == [["de", "eg"]]
    assert ["de", "eg"] not in matched(roads, banned, "deg")
