"""What real receivers do and simulated ones do not: halts, drift, sparse fixes and tunnels."""

import sys
from pathlib import Path

import numpy as np
import pytest
from drives import along, drive, timed
from oracles import real_data
from shell import chtool_command
from towns import METRES_PER_DEGREE

import chtool

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NORTH = np.array([1 / METRES_PER_DEGREE, 0])
DEAD_END = """
                    d
    a---------------b---------------c
"""


@pytest.mark.parametrize(("every_s", "noise_m"), [(1, 3), (1, 6), (5, 5), (15, 5)])
@pytest.mark.parametrize("enters", [True, False])
def test_a_halt_in_a_short_dead_end(town, every_s, noise_m, enters):
    roads = town(DEAD_END, "abc bd", scale=0.9)
    halt = "d" if enters else "b"
    plan = [("a", 0), ("b", 45), (halt, 56), (halt, 116), ("b", 127), ("c", 172)]
    for seed in range(5):
        found = roads.index.match(*timed(roads, plan, every_s, noise_m, seed))
        assert (roads.id("bd") in found.routes[0].ways) == enters


def test_a_spur_is_followed_to_its_end_while_the_receiver_is_off_to_one_side(town):
    roads = town(DEAD_END, "abc bd", scale=4)
    points = along(roads, "abdbc", every_m=5, noise_m=0.5) + 20 * (NORTH + NORTH[::-1])
    (route,) = roads.index.match(points, np.arange(len(points))).routes
    assert route.distance_m == pytest.approx(3600, abs=70)


FRONTAGE = """
    a---b-----------1-------------------------------------------------------2-----------c---d
         e----------3-------------------------------------------------------4----------f



    g-h-i-j-k-l-m-n-o-p-q
"""


@pytest.fixture
def frontage(town):
    """The frontage road is 20 m from the motorway. The third street sets the usual speed."""
    tags = {
        "abcd": "highway=motorway",
        "be": "highway=motorway_link",
        "fc": "highway=motorway_link",
    }
    return town(FRONTAGE, "abcd be ef fc ghijklmnopq", tags=tags, scale=0.4)


@pytest.mark.parametrize(("every_s", "noise_m"), [(1, 3), (1, 8), (5, 5), (15, 5), (15, 8)])
@pytest.mark.parametrize(
    ("places", "kmh", "way"), [("34", 20, "ef"), ("12", 100, "abcd"), ("12", 15, "abcd")]
)
def test_a_frontage_road_and_a_motorway(frontage, every_s, noise_m, places, kmh, way):
    plan = zip(places, (0, 560 / kmh * 3.6), strict=True)
    found = frontage.index.match(*timed(frontage, list(plan), every_s, noise_m))
    assert [route.ways for route in found.routes] == [[frontage.id(way)]]


@pytest.mark.parametrize(("kmh", "way"), [(20, "ef"), (100, "abcd")])
def test_half_way_between_the_two_the_speed_decides(frontage, kmh, way):
    points = along(frontage, "12", every_m=140, noise_m=0) - 11 * NORTH
    found = frontage.index.match(points, np.arange(len(points)) * 140 / kmh * 3.6)
    assert [route.ways for route in found.routes] == [[frontage.id(way)]]


def test_a_drift_towards_a_road_that_ends_does_not_lead_onto_it(town):
    picture = """
             e-----------------------f
        a---b-----------------------------------c
    """
    roads = town(picture, "abc bef")
    points = along(roads, "ac", every_m=10, noise_m=0.5)
    points += 40 * np.sin(np.linspace(0, np.pi, len(points)))[:, None] ** 2 * NORTH
    (route,) = roads.index.match(points, np.arange(len(points))).routes
    assert route.ways == [roads.id("abc")]


LONG = "a---b" + "-" * 20 + "c---d"


@pytest.mark.parametrize("every_s", [180, 600])
@pytest.mark.parametrize("has_times", [True, False])
def test_a_tracker_that_reports_seldom(town, every_s, has_times):
    roads = town(LONG, "abcd", tags={"*": "highway=motorway"}, scale=100)
    points, times = timed(roads, [("a", 0), ("d", 2400)], every_s)
    (route,) = roads.index.match(points, times if has_times else None).routes
    assert route.distance_m == pytest.approx(np.ptp(points[:, 1]) * METRES_PER_DEGREE, rel=1e-3)


def test_a_gap_is_long_only_beside_the_usual_time_between_fixes(town):
    roads = town(LONG, "abcd", scale=30)
    points, times = timed(roads, [("a", 0), ("d", 3000)], 200)
    assert len(roads.index.match(points, times + 400 * (times > 1500)).routes) == 1
    with pytest.warns(UserWarning, match=r"cuts in traces: 1 \(1 at a long gap in time\)"):
        assert len(roads.index.match(points, times + 900 * (times > 1500)).routes) == 2


@pytest.mark.parametrize("every_s", [180, 300])
def test_sparse_fixes_across_a_real_city(every_s):
    index = chtool.contract(chtool.extract(real_data("osm/porto.osm.pbf")))
    routes = [
        index.route(*ends) for ends in np.random.default_rng(0).choice(index.coordinates, (30, 2))
    ]
    routes = [route for route in routes if route and route.duration_s > 4 * every_s]
    assert len(routes) > 10
    for route in routes:
        points = drive(route.geometry, every_s * route.distance_m / route.duration_s, noise_m=3)
        (found,) = index.match(points, every_s * np.arange(len(points))).routes
        assert found.distance_m == pytest.approx(route.distance_m, rel=0.15)


def through_tunnel(roads, receiver):
    points, times = timed(roads, [("a", 0), ("d", 560)], 2, noise_m=2)
    inside = np.flatnonzero((times > 80) & (times < 480))
    if receiver in ("repeats", "jitters"):
        jitter = np.random.default_rng(0).normal(0, 0.3, (len(inside), 1)) * NORTH
        points[inside] = points[inside[0] - 1] + jitter * (receiver == "jitters")
        return points, times
    return np.delete(points, inside, axis=0), None if receiver == "untimed" else np.delete(
        times, inside
    )


@pytest.mark.parametrize("receiver", ["silent", "repeats", "jitters", "untimed"])
@pytest.mark.parametrize(
    "tags", ["tunnel=yes", "highway= route=ferry motorcar=yes duration=00:07", ""]
)
def test_a_tunnel_or_a_ferry_explains_a_gap(town, receiver, tags, recwarn):
    roads = town(LONG, "ab bc cd", tags={"*": "highway=primary", "bc": tags}, scale=20)
    found = roads.index.match(*through_tunnel(roads, receiver))
    said = " ".join(str(each.message) for each in recwarn)
    assert len(found.routes) == (1 if tags else 2)
    assert ("cuts in traces: 1" in said) == (not tags)
    assert ("taken as no signal: 199" in said) == (receiver in ("repeats", "jitters"))


def test_a_gap_beside_a_tunnel_that_is_not_taken_cuts(town):
    picture = LONG + "\n    t"
    roads = town(picture, "ab bc cd bt", tags={"bt": "tunnel=yes"}, scale=20)
    with pytest.warns(UserWarning, match="1 at a long gap"):
        assert len(roads.index.match(*through_tunnel(roads, "silent")).routes) == 2


@pytest.mark.parametrize("fixes", [2, 3, 4])
@pytest.mark.parametrize("names", ["ac", "ca"])
@pytest.mark.parametrize("has_times", [True, False])
def test_a_short_trace_keeps_its_length(town, fixes, names, has_times):
    roads = town(DEAD_END, "abc")
    points = along(roads, names, every_m=5, noise_m=0)[10 : 10 + fixes]
    (route,) = roads.index.match(points, np.arange(fixes) if has_times else None).routes
    assert route.distance_m == pytest.approx(5 * (fixes - 1), abs=0.1)


@pytest.mark.parametrize("noise_m", [0, 3])
def test_a_trace_that_stands_still_has_no_route_and_says_so(town, noise_m):
    roads = town(DEAD_END, "abc")
    with pytest.warns(UserWarning, match=r"left out: 61 of 61 \(61 alone or standing still\)"):
        found = roads.index.match(*timed(roads, [("b", 0), ("b", 60)], noise_m=noise_m))
    assert found.routes == [] and (found.points["route"] == -1).all()


@pytest.mark.parametrize("every_s", [10, 30])
def test_a_slow_short_trace_keeps_its_length(town, every_s):
    roads = town(DEAD_END, "abc")
    points = along(roads, "ac", every_m=5, noise_m=0)[10:14]
    (route,) = roads.index.match(points, every_s * np.arange(4)).routes
    assert route.distance_m == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_parking_adds_no_distance_though_the_fixes_scatter_more_than_on_the_move(town, seed):
    roads = town(DEAD_END, "abc bd", scale=0.9)
    points, times = timed(roads, [("a", 0), ("b", 60), ("b", 960), ("c", 1020)], 15)
    parked = (times > 60) & (times < 960)
    points[parked] += np.random.default_rng(seed).normal(0, 14, (parked.sum(), 2)) * NORTH[0]
    (route,) = roads.index.match(points, times).routes
    assert route.distance_m == pytest.approx(720, abs=1)


def test_a_tracker_that_slows_its_rate_is_followed(town):
    roads = town(LONG, "abcd", scale=30)
    points, times = timed(roads, [("a", 0), ("d", 2100)])
    kept = (times <= 500) | (times % 400 == 100)
    (route,) = roads.index.match(points[kept], times[kept]).routes
    assert route.distance_m == pytest.approx(np.ptp(points[:, 1]) * METRES_PER_DEGREE, rel=1e-3)
    with pytest.warns(UserWarning, match=r"\(1 cut off by a long gap in time\)"):
        kept = (times <= 500) | (times == 2100)
        roads.index.match(points[kept], times[kept])


def troubled(roads):
    points = along(roads, "ac", noise_m=0)
    points[0] += 500 * NORTH
    points[5] += 200 * NORTH
    points[12:18] += 300 * NORTH
    return points


SAID = (
    "points left out: 8 of 28 (7 with no open road near, 1 too far from the route of their "
    "neighbours). Cuts in traces: 1 (1 where no legal route follows the points)."
)


def test_what_is_dropped_or_cut_is_told_once(town, tmp_path):
    roads = town(DEAD_END, "abc")
    with pytest.warns(UserWarning) as said:
        roads.index.match(troubled(roads))
    assert [str(each.message) for each in said] == [SAID]

    roads.index.save(tmp_path / "t.ch")
    np.savetxt(
        trace := tmp_path / "t.csv", troubled(roads), "%.7f", ",", header="lat,lon", comments=""
    )
    result = chtool_command("match", tmp_path / "t.ch", trace, trace, "-q", "--format", "csv")
    assert result.stderr.startswith("Warning: points left out: 16 of 56 (14 with")
    assert result.stderr.count("\n") == 1


def test_a_jump_is_told(town):
    roads = town(LONG, "abcd", scale=4)
    points = along(roads, "ad", noise_m=0)
    points = np.delete(points, slice(20, 70), axis=0)
    with pytest.warns(UserWarning, match="1 at a jump too far or too fast"):
        assert len(roads.index.match(points, 2 * np.arange(len(points))).routes) == 2


def test_confidence_falls_with_what_is_doubtful(town, recwarn):
    roads = town(DEAD_END, "abc")
    points = along(roads, "ac", noise_m=0)

    def confidence(points):
        return roads.index.match(points).parts["confidence"].max()

    clean = confidence(points)
    assert clean > 0.99
    for doubtful in (points + 25 * NORTH, troubled(roads), points[[0, -1]]):
        assert confidence(doubtful) < clean - 0.1
    short_halt, long_halt = (
        confidence(np.r_[points[:10], [points[10] + 25 * NORTH] * fixes, points[11:]])
        for fixes in (3, 500)
    )
    assert long_halt == pytest.approx(short_halt, abs=0.05) and long_halt > 0.85


@pytest.fixture(scope="module")
def true_routes():
    folder = real_data("traces/true-routes/0.track.gz").parent
    sys.path.insert(0, scripts := str(Path(__file__).parents[2] / "scripts"))
    try:
        import measure_matching
    finally:
        sys.path.remove(scripts)
    drives = [path.name.split(".")[0] for path in sorted(folder.glob("*.track.gz"))]
    return measure_matching, [measure_matching.measure(folder, each) for each in drives]


def test_real_drives_are_matched_to_their_true_routes(true_routes):
    _, results = true_routes
    assert sum(each.wrong_m for each in results) < 0.015 * sum(each.metres for each in results)
    assert min(min(each.route_m) for each in results) > 0
    assert max(len(each.route_m) for each in results) < 8


def test_confidence_ranks_real_drives_by_their_mismatch(true_routes):
    script, results = true_routes
    mismatch = [each.wrong_m / each.metres for each in results]
    assert script.rank_correlation(mismatch, [each.confidence for each in results]) < -0.7
