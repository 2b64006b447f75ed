"""Traces as they come from real devices."""

import json
from itertools import pairwise

import numpy as np
import pytest
from drives import along, drive, passed
from numpy.testing import assert_allclose, assert_array_equal
from oracles import SAMPLE
from random_roads import RandomRoads
from shell import chtool_command, table
from towns import METRES_PER_DEGREE, Town, write_osm, write_profile

import chtool
from chtool.engine.inputs import traces as trace_input
from chtool.tables import chunks

pytestmark = pytest.mark.filterwarnings("ignore:(points left out|cuts in traces)")

PICTURE = """
    a---1-------b-------2---c-------3---d

                |           |

                e-----4-----f
"""


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matching")
    town = Town(folder / "t.osm", PICTURE, "ab bc cd be ef fc", tags={"ef": "oneway=yes"})
    town.index.save(folder / "t.ch")
    town.file = folder / "t.ch"
    return town


@pytest.mark.parametrize("every_m", [3, 30, 250])
def test_the_road_that_was_driven_not_the_best(roads, every_m):
    found = roads.index.match(points := along(roads, "1befc3", every_m=every_m))
    assert passed(roads, found) == ["befc"]
    assert found.routes[0].distance_m == pytest.approx(1100, abs=12)
    assert (found.points["route"] == 0).all() and found.parts["confidence"][0] > 0.6
    moved = (np.c_[found.points["lat"], found.points["lon"]] - points) * METRES_PER_DEGREE
    assert_allclose(found.points["snap_m"], np.hypot(*moved.T), atol=0.05)
    assert found.points["snap_m"].max() < 25


def test_standing_still_adds_nothing(roads):
    wander = np.random.default_rng(0).normal(0, 6 / METRES_PER_DEGREE, (600, 2))
    found = roads.index.match(
        np.r_[along(roads, "1b"), roads.places["b"] + wander, along(roads, "b3")]
    )
    assert passed(roads, found) == ["bc"]
    assert found.routes[0].distance_m == pytest.approx(700, abs=25)


def test_a_u_turn_within_a_street(roads):
    (route,) = (found := roads.index.match(along(roads, "121"))).routes
    assert passed(roads, found) == ["bb"] and route.distance_m == pytest.approx(800, abs=90)
    assert [step["modifier"] for step in route.steps] == [None, "uturn", None]
    assert sum(step["duration_s"] for step in route.steps) == pytest.approx(route.duration_s)


def test_outliers_are_dropped_and_gaps_cut(roads):
    points = along(roads, "13")
    times = 3.0 * np.arange(len(points))
    wild = points.copy()
    wild[[0, 9, 15]] = (5, 5), roads.places["4"], (5, 5)
    for given in (times, None):
        found = roads.index.match(wild, given)
        assert passed(roads, found) == ["bc"]
        assert np.flatnonzero(found.points["route"] < 0).tolist() == [0, 9, 15]
        assert np.isnan(found.points["lat"][9]) and found.points["way"][9] == -1
    assert passed(roads, roads.index.match(points, times + 900 * (times > 30))) == ["b", "c"]
    wild[9:14] = 0.02, 10.004
    wild[9:14, 1] += np.arange(5) / 1e3
    assert passed(roads, roads.index.match(wild)) == ["b", "c"]


def test_a_one_way_is_not_driven_backwards(roads):
    found = roads.index.match(along(roads, "3cfeb1"))
    assert len(found.routes) > 1 and not any("fe" in nodes for nodes in passed(roads, found))


def test_odd_traces_stop_no_batch(roads):
    points = along(roads, "13")
    times, order = np.arange(len(points)) // 2 * 6, np.arange(len(points))[::-1]
    mixed = np.r_[points[order], [points[0], (np.nan, 1), (50, 50), (50, 51)]]
    labels = ["a"] * len(points) + ["lone", "bad", "away", "away"]
    with pytest.warns(UserWarning, match=r"points\[\d+\] is not a"):
        found = roads.index.match(mixed, np.r_[3 * order, 0, 0, 0, 1], labels)
    assert passed(roads, found) == ["bc"] and found.parts["trace"].tolist() == ["a"]
    assert found.points["route"][-5:].tolist() == [0, -1, -1, -1, -1]
    assert passed(roads, roads.index.match(points, times)) == ["bc"]
    assert roads.index.match([]).routes == []
    for bad, message in (
        ({"times": [1]}, "shape"),
        ({"accuracy": -1}, "accuracy"),
        ({"times": "t"}, "no columns"),
    ):
        with pytest.raises(chtool.Error, match=message):
            roads.index.match(points, **bad)
    with pytest.raises(chtool.Error, match="matching needs roads"):
        chtool.contract(chtool.Graph.from_arcs([0], [1], [1])).match(points)


def test_accuracy_widens_the_reach(roads):
    points = along(roads, "13") + np.array([80 / METRES_PER_DEGREE, 0])
    assert roads.index.match(points).routes == []
    assert passed(roads, roads.index.match(points, accuracy=40)) == ["bc"]


@pytest.mark.parametrize("seed", range(8))
def test_exact_traces_give_back_their_routes_and_noisy_ones_are_legal(tmp_path, seed):
    roads, random = RandomRoads(seed), np.random.default_rng(seed)
    profile = "foot" if seed == 7 else write_profile(tmp_path / "p.toml", u_turns=roads.u_turns)
    index = chtool.contract(
        chtool.extract(write_osm(tmp_path / "m.osm", roads.elements()), profile)
    )
    routes = [index.route(*ends) for ends in random.uniform(-0.002, 0.002, (40, 2, 2))]
    same = []
    for route in (route for route in routes if route and route.distance_m > 100):
        (exact,) = index.match(drive(route.geometry, 5, 0), accuracy=1).routes
        same.append(abs(exact.distance_m - route.distance_m) < 8)
        for noisy in index.match(drive(route.geometry, 60, 12)).routes * (seed < 7):
            turned = any(
                a in (b, c)
                for a, b, c in zip(
                    noisy.nodes, noisy.nodes[1:], [*noisy.nodes[2:], 0], strict=False
                )
            )
            assert turned or roads.is_legal(noisy.nodes)
    assert np.mean(same) > 0.9


def test_threads_change_nothing_and_a_long_trace_stays_whole():
    index, random = chtool.contract(chtool.extract(SAMPLE)), np.random.default_rng(0)
    stops = random.normal((52.52, 13.40), 0.04, (200, 2))
    route = index.route(stops[0], stops[-1], via=stops[1:-1])
    points = drive(route.geometry, 40, 2)
    (whole,) = index.match(points).routes
    assert whole.distance_m == pytest.approx(route.distance_m, rel=0.01)
    assert (
        max(np.abs(b - a).max() for a, b in pairwise(whole.geometry))
        <= np.abs(np.diff(route.geometry, axis=0)).max() * 1.01
    )
    one, many = (
        index.match(points, traces=np.arange(len(points)) // 100, threads=n) for n in (1, 3)
    )
    assert one.routes == many.routes
    assert_array_equal(one.points["lat"], many.points["lat"])


def as_csv(points, trace, seconds=3):
    return "".join(
        f"{trace},2026-01-01T10:{i * seconds // 60:02}:{i * seconds % 60:02}Z,{lat:.7f},{lon:.7f}\n"
        for i, (lat, lon) in enumerate(points)
    )


def test_traces_become_live_speeds(roads, tmp_path):
    text = "trip_id,timestamp,lat,lon\n" + as_csv(along(roads, "13", noise_m=0), "=x", 6)
    files = ["--speeds", speeds := tmp_path / "s.csv", "--points", points := tmp_path / "p.csv"]
    (row,) = table("match", roads.file, "-", "--format", "csv", *files, input=text)
    assert (row["trace"], json.loads(row["ways"])) == (
        "'=x",
        [roads.id(way) for way in ("ab", "bc", "cd")],
    )
    assert len(points.read_text().splitlines()) == 1 + int(row["points"]) == len(text.splitlines())
    live = chtool.contract(roads.graph, customizable=True).customize(speeds=speeds)
    assert live.route(roads.id("b"), roads.id("c")).duration_s == pytest.approx(60, abs=0.5)
    assert live.route(roads.id("c"), roads.id("b")) == roads.trip("c", "b")
    assert (
        "Matched routes: 1"
        in chtool_command("match", roads.file, "-", "--format", "html", input=text).stdout
    )


@pytest.mark.parametrize("grouped", [True, False])
def test_a_large_file_is_read_in_batches_of_whole_traces(roads, tmp_path, monkeypatch, grouped):
    monkeypatch.setattr(chunks, "_PAGE_BYTES", 1)
    monkeypatch.setattr(trace_input, "_FIXES_PER_BATCH", 100)
    points = along(roads, "13")
    rows = "".join(as_csv(points, trace) for trace in range(4000)) + as_csv(
        [(99, 1)], "x" if grouped else 0
    )
    (file := tmp_path / "t.csv").write_text("A title\ntrace,time,lat,lon\n" + rows)
    with pytest.warns(UserWarning, match=f"line {3 + 4000 * len(points)}: latitude 99"):
        batches = list(trace_input.read_traces([file], trace_input.TraceColumns()))
    assert (len(batches) > 1) == grouped
    assert sum(len(set(batch.trace)) for batch in batches) == 4000 + grouped
    assert sum(len(batch.trace) for batch in batches) == 4000 * len(points) + 1


def as_gpx(points, prolog='<?xml version="1.0"?>'):
    fixes = "".join(
        f"<g:trkpt lon='{lon}' lat='{lat}'><g:ele>1</g:ele>"
        f"<g:time>2026-01-01T10:00:{2 * i:02}.5+01:00</g:time></g:trkpt>\n"
        for i, (lat, lon) in enumerate(points)
    )
    track = f"<g:trk><g:name>Café & co</g:name><g:trkseg>{fixes}</g:trkseg></g:trk>"
    root = '<g:gpx xmlns:g="http://www.topografix.com/GPX/1/1">'
    return f'{prolog}{root}<g:wpt lat="1" lon="1"/>{track}<g:trk/>{track}</g:gpx>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_gpx_as_it_is_written(roads, tmp_path, encoding):
    (file := tmp_path / "t.gpx").write_text("\n" + as_gpx(along(roads, "13")), encoding)
    found = roads.index.match(file)
    assert passed(roads, found) == ["bc", "bc"]
    assert found.parts["trace"].tolist() == ["Café & co", "Café & co (2)"]


def test_damaged_and_hostile_gpx(roads, tmp_path):
    text, file = as_gpx(along(roads, "13")), tmp_path / "t.gpx"
    file.write_text(text[:-200])
    with pytest.warns(UserWarning, match="Only the points before"):
        assert passed(roads, roads.index.match(file)) == ["bc", "bc"]
    for content, message in (
        (as_gpx([], '<!DOCTYPE gpx [<!ENTITY a SYSTEM "secret.txt">]>'), "declares XML entities"),
        ("<kml/>", "not GPX"),
        ("<gpx><trk>", "not valid GPX"),
    ):
        file.write_text(content)
        with pytest.raises(chtool.Error, match=message):
            roads.index.match(file)


def test_lines_and_frames(roads):
    points = along(roads, "13")
    line = {"type": "LineString", "coordinates": points[:, ::-1].tolist()}
    times = [3 * i + 900 * (i > 10) for i in range(len(points))]
    features = [
        {"type": "Feature", "geometry": line, "properties": extra}
        for extra in ({}, {"coordTimes": times})
    ]
    assert passed(
        roads, roads.index.match({"type": "FeatureCollection", "features": features})
    ) == ["bc", "b", "c"]
    frame = {"lat": points[:, 0], "lon": points[:, 1], "when": np.array(times, "M8[s]")}
    assert passed(roads, roads.index.match(frame, "when")) == ["b", "c"]
    with pytest.raises(chtool.Error, match="seconds or ISO 8601, not '1/2/26'"):
        roads.index.match(frame | {"time": ["1/2/26"] * len(points)})
    with pytest.raises(chtool.Error, match="a spreadsheet's days"):
        roads.index.match(frame | {"time": 46024 + np.array(times) / 86400})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["gpx", "csv"])
def test_fuzz_traces(roads, tmp_path, kind):
    points, random = along(roads, "1befc3")[:25], np.random.default_rng(0)
    text = as_gpx(points) if kind == "gpx" else "trace,time,lat,lon\n" + as_csv(points, "a")
    outcomes = set()
    for _ in range(300):
        data = bytearray(text.encode())
        for at in random.integers(0, len(data), random.integers(1, 4)):
            data[at : at + random.integers(4)] = random.choice(
                list(b'<>"&,;\n\0-.e9\xff'), random.integers(3)
            ).tolist()
        (file := tmp_path / "t").write_bytes(data)
        try:
            outcomes.add(min(len(roads.index.match(file).routes), 1))
        except chtool.Error:
            outcomes.add("refused")
    assert {1, "refused"} <= outcomes


def test_a_trace_may_be_longer_than_any_route(roads):
    lap = along(roads, "befcb", every_m=100, noise_m=0)[:-1]
    (route,) = roads.index.match(np.tile(lap, (30_000, 1))).routes
    assert route.distance_m == pytest.approx(30_000_000, rel=0.001)


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_times_since_1970_in_any_unit(roads, per_second):
    points = along(roads, "1befc3")
    times = (1_700_000_000 + 5 * np.arange(len(points))) * per_second
    assert passed(roads, roads.index.match(points, times)) == ["befc"]
    times[len(times) // 2 :] += 600 * per_second
    assert len(roads.index.match(points, times).routes) == 2


def test_a_line_with_a_point_off_the_globe_stops_no_batch(roads, tmp_path):
    line = along(roads, "1befc3")[:, ::-1].tolist()
    lines = [line, [*line[:5], [999, 999], *line[5:]]]
    features = [{"geometry": {"type": "LineString", "coordinates": each}} for each in lines]
    (path := tmp_path / "{0}.geojson").write_text(json.dumps({"features": features}))
    with pytest.warns(UserWarning, match="feature 2, point 6 has no valid coordinates"):
        assert passed(roads, roads.index.match(path)) == ["befc", "befc"]


def test_time_spent_held_at_one_place_counts_for_speeds(roads, tmp_path):
    """The fix wanders across the street, far enough to be seen anew, but gets no further."""
    a, b = (np.array(roads.places[name]) for name in "ab")
    aside = np.array([[14, -0.5], [-14, -1], [14, -1.5]]) / METRES_PER_DEGREE
    line = np.linspace(a, b, 7)
    points = np.concatenate([line[:4], line[3] + aside, line[4:]])
    rows = "".join(f"{10 * i},{lat},{lon}\n" for i, (lat, lon) in enumerate(points))
    (trace := tmp_path / "t.csv").write_text(f"time,lat,lon\n{rows}")
    options = "--accuracy", 3, "-o", tmp_path / "m.csv", "--speeds", "-"
    (speed,) = table("match", roads.file, trace, *options)
    metres = np.hypot(*(b - a)) * METRES_PER_DEGREE
    assert float(speed["speed"]) == pytest.approx(3.6 * metres / 90, rel=0.02)


def test_no_way_round_is_invented_for_a_street_that_the_map_lacks(town):
    roads = town(
        """
        a-------b   c-------d
                |   |
                |   |
                e---f
        """,
        "ab be ef fc cd",
    )
    points = along(roads, "ad", every_m=50, noise_m=0)
    found = roads.index.match(points, 3 * np.arange(len(points)))
    assert [route.ways for route in found.routes] == [[roads.id("ab")], [roads.id("cd")]]
    assert len(roads.index.match(along(roads, "abefcd", every_m=50)).routes) == 1


def observed_kmh(roads, tmp_path, points, times, accuracy=""):
    """By the node that each piece starts at."""
    columns = zip(times, *points.T, np.broadcast_to(accuracy, len(points)), strict=True)
    rows = "".join(",".join(map(str, row)) + "\n" for row in columns)
    (trace := tmp_path / "t.csv").write_text(f"time,lat,lon,accuracy\n{rows}")
    speeds = table("match", roads.file, trace, "-o", tmp_path / "m.csv", "--speeds", "-")
    return {roads.names([int(row["from"])])[0]: float(row["speed"]) for row in speeds}


@pytest.mark.parametrize("tick", [5, 10, 30])
def test_a_coarse_clock_gives_the_same_speeds(roads, tmp_path, tick):
    points = along(roads, "ad", every_m=10, noise_m=1)
    times = (7 + np.arange(len(points))) // tick * tick
    speeds = observed_kmh(roads, tmp_path, points, times)
    assert speeds == pytest.approx(dict.fromkeys("abc", 36), rel=0.05)


def test_a_coarse_clock_makes_no_step_impossible(roads):
    points = along(roads, "ad", every_m=190, noise_m=0)
    (route,) = roads.index.match(points, 15 * np.arange(len(points)) // 60 * 60).routes
    assert route.distance_m == pytest.approx(roads.trip("a", "d").distance_m, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_parking_is_no_jam_however_the_fix_wanders(roads, tmp_path, seed):
    wander = np.random.default_rng(seed).normal(0, 8 / METRES_PER_DEGREE, (300, 2))
    points = np.r_[along(roads, "a2"), roads.places["2"] + wander, along(roads, "2d")]
    speeds = observed_kmh(roads, tmp_path, points, 3 * np.arange(len(points)))
    assert {"a", "c"} <= set(speeds) and min(speeds.values()) > 30


def test_a_vague_fix_times_nothing(roads, tmp_path):
    points = along(roads, "ad", noise_m=0)
    vague = np.argmin(np.abs(points - roads.places["b"]).sum(axis=1))
    points[vague] = points[vague - 1] + np.array([25 / METRES_PER_DEGREE, 0])
    accuracy = np.where(np.arange(len(points)) == vague, 50, 5)
    speeds = observed_kmh(roads, tmp_path, points, 3 * np.arange(len(points)), accuracy)
    assert speeds["b"] == pytest.approx(36, rel=0.01)


@pytest.mark.parametrize("accuracy", [25, 50, 200])
def test_a_cautious_accuracy_does_not_shrink_the_route(roads, accuracy):
    (route,) = roads.index.match(along(roads, "13", every_m=100), accuracy=accuracy).routes
    assert route.distance_m == pytest.approx(700, abs=15)


def test_a_wait_for_a_ferry_or_in_a_jam_cuts_no_trace(town):
    ferry = {"bc": "route=ferry highway= motorcar=yes"}
    roads = town("a-------b-------c-------d-------e", "ab bc cd de", tags=ferry)
    jam = {"from": [roads.id("c")], "to": [roads.id("d")], "speed": [1]}
    jammed = chtool.contract(roads.graph, customizable=True).customize(speeds=jam)
    for index in (roads.index, jammed):
        for every_m in (3, 30, 150):
            (route,) = index.match(along(roads, "ae", every_m=every_m, noise_m=0)).routes
            assert route.ways == [roads.id(way) for way in ("ab", "bc", "cd", "de")]


def test_what_cannot_be_used_gets_a_word(roads):
    points = along(roads, "13")
    frame = {"lat": points[:, 0], "lon": points[:, 1]}
    line = {"type": "LineString", "coordinates": points[:, ::-1].tolist()}
    feature = {"type": "Feature", "geometry": line, "properties": {"times": [1, 2]}}
    half = np.arange(len(points)) % 2
    for given, message in (
        (points[:, ::-1], "swapped"),
        (frame | {"time": np.where(half, np.nan, 3 * np.arange(len(points)))}, "no time"),
        (frame | {"trip_id": 0 * half, "vehicle_id": half}, "several values of vehicle_id"),
        ({"type": "FeatureCollection", "features": [feature]}, "2 times for"),
    ):
        with pytest.warns(UserWarning, match=message):
            roads.index.match(given)


def test_times_of_a_line_in_several_parts(roads):
    points = along(roads, "13")[:, ::-1].tolist()
    times = [3 * i + 900 * (i > 10) for i in range(len(points))]
    line = {"type": "MultiLineString", "coordinates": [points[:5], points[5:]]}
    nested = {"coordTimes": [times[:5], times[5:]]}
    feature = {"type": "Feature", "geometry": line, "properties": nested}
    found = roads.index.match({"type": "FeatureCollection", "features": [feature]})
    assert passed(roads, found) == ["b", "c"]


@pytest.mark.parametrize(("encoding", "name"), [("Shift_JIS", "東京"), ("windows-1251", "Москва")])
def test_gpx_in_the_encoding_that_it_declares(roads, tmp_path, encoding, name):
    text = as_gpx(along(roads, "13"), f'<?xml version="1.0" encoding="{encoding}"?>')
    for written in (encoding, "utf-8"):
        (file := tmp_path / "t.gpx").write_text(text.replace("Café & co", name), written)
        assert roads.index.match(file).parts["trace"][0] == name
