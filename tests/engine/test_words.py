"""What a result alone would not show gets a word."""

import warnings

import pytest
from extras import require
from shell import chtool_command, table
from towns import METRES_PER_DEGREE, write_profile


@pytest.fixture
def roads(town, tmp_path):
    roads = town("a---b---c---d", "ab bc cd", tags={"cd": "oneway=yes"})
    roads.index.save(file := tmp_path / "t.ch")
    roads.file, roads.at = file, {n: tuple(map(float, roads.places[n])) for n in "abcd"}
    return roads


def north_of(place, metres):
    return place[0] + metres / METRES_PER_DEGREE, place[1]


def test_a_single_trip_warns_as_a_batch_does(roads):
    index, a, b = roads.index, roads.at["a"], roads.at["b"]
    for ask in (
        lambda place: index.route(place, b),
        lambda place: index.route(b, place),
        lambda place: index.route(place, roads.id("b")),
        lambda place: index.route(b, b, via=[place]),
        lambda place: index.alternatives(place, b),
    ):
        with pytest.warns(UserWarning, match="moved over 250 m"):
            assert ask(north_of(a, 255))
        with pytest.warns(UserWarning, match="swapped"):
            assert not ask(a[::-1])
        with warnings.catch_warnings(action="error"):
            assert ask(north_of(a, 249))
            assert not ask(north_of(a, 5000))


@pytest.mark.parametrize("call", ["closest", "within", "access"])
def test_a_target_that_is_left_out_is_named(roads, call):
    targets = [roads.at["b"], north_of(roads.at["b"], 5000)]
    with pytest.warns(UserWarning, match=r"1 of 2 targets are off the network.*targets\[1\]"):
        getattr(roads.index, call)([roads.at["a"]], targets, 2)


def test_turning_at_stops_is_advised_only_where_it_helps(town, tmp_path):
    restrictions = [("no_straight_on", "ab", "b", "bc")]
    profile = write_profile(tmp_path / "p.toml", u_turns="never")
    roads = town("a---b---c   d---e", "ab bc de", restrictions=restrictions, profile=profile)
    roads.index.save(file := tmp_path / "t.ch")
    for target, helps in (("c", True), ("e", False)):
        stops = "--from", roads.id("a"), "--via", roads.id("b"), "--to", roads.id(target)
        message = chtool_command("query", file, *stops, status=3).stderr
        assert "through these stops" in message and ("--turn-at-stops" in message) == helps


def test_columns_of_any_name_reach_a_geopackage_and_limits_count_once(roads, tmp_path):
    (homes := tmp_path / "h.csv").write_text("lat,lon,geom,FID\n{},{},x,y\n".format(*roads.at["a"]))
    job = "access", roads.file, "--sources", homes, "--targets", homes, "--minutes", "5,5"
    assert chtool_command(*job).stdout.count("count_5min") == 1 == len(table(*job))
    gdal = require("pyogrio")
    chtool_command(*job, "-o", out := tmp_path / "o.gpkg")
    assert {"geom", "FID"} <= set(gdal.read_info(out)["fields"])
