"""Observed speeds are weighed against the usual ones, so that no stray fix makes a speed."""

import numpy as np
import pytest
from drives import timed
from shell import chtool_command, table
from towns import METRES_PER_DEGREE, Town

import chtool

NODES = "abcdefghijklmnopqrstu"  # 50 m apart, on a street that is usually driven at 25 km/h


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("speeds"), NODES)


def saved(folder, ways, **details):
    town = Town(folder / "t.osm", "-".join(NODES), ways, **details)
    town.index.save(folder / "t.ch")
    return town


def speeds(roads, traces, *options):
    """The rows of `--speeds`, by the node that each starts at."""
    folder = roads.path.parent
    rows = [np.c_[np.full(len(t), n), t, points] for n, (points, t) in enumerate(traces)]
    np.savetxt(
        folder / "t.csv",
        np.concatenate(rows),
        "%d,%.2f,%.7f,%.7f",
        header="trace,time,lat,lon",
        comments="",
    )
    found = table(
        "match",
        folder / "t.ch",
        folder / "t.csv",
        "-o",
        folder / "m.csv",
        "--speeds",
        "-",
        *options,
    )
    return {roads.names([int(row["from"])])[0]: row for row in found}


def kmh(roads, traces):
    return np.array([float(row["speed"]) for row in speeds(roads, traces).values()])


def at(roads, speed, **options):
    return timed(roads, [("a", 0), ("u", 3600 / speed)], **options)


@pytest.mark.parametrize("every_s", [1, 5, 15])
@pytest.mark.parametrize("metres", [-90, -45, 45, 90])
def test_one_stray_fix_makes_no_speed(roads, every_s, metres):
    points, times = at(roads, 30, every_s=every_s)
    points[len(points) // 2, 1] += metres / METRES_PER_DEGREE
    found = kmh(roads, [(points, times)])
    assert len(found) > 15 and found.max() < 42 and found.min() > 19


def test_a_wrong_time_makes_no_speed(roads):
    points, _ = at(roads, 30, every_s=10)
    points = np.delete(points, [5, 6], axis=0)
    assert kmh(roads, [(points, 10 * np.arange(len(points)))]) == pytest.approx(30, rel=0.05)


def test_an_unusual_speed_needs_several_passes_but_a_jam_does_not(roads):
    one, many = (np.median(kmh(roads, [at(roads, 75, every_s=5)] * n)) for n in (1, 30))
    assert 37.5 < one < 50 and 70 < many < 75
    assert np.median(kmh(roads, [at(roads, 6, every_s=15)])) == pytest.approx(6, rel=0.05)


def test_noisy_evidence_stays_nearer_to_the_usual_speed(roads):
    clean, noisy = (kmh(roads, [at(roads, 36, every_s=4, noise_m=noise)]) for noise in (0, 12))
    assert clean == pytest.approx(36, rel=0.01)
    assert 25 < np.median(noisy) < 34


def test_time_is_shared_by_the_usual_durations(tmp_path):
    tags = {NODES[:11]: "highway=motorway", NODES[10:]: ""}
    roads = saved(tmp_path, " ".join(tags), tags=tags)
    found = speeds(roads, [timed(roads, [("a", 0), ("u", 92)], every_s=92)])
    assert (float(found["b"]["speed"]), float(found["s"]["speed"])) == pytest.approx(
        (90, 25), rel=0.01
    )


def test_passes_are_counted_behind_a_flag(roads):
    traces = [at(roads, 30), at(roads, 20, every_s=15), timed(roads, [("a", 0), ("f", 30)])]
    assert list(speeds(roads, traces)["b"]) == ["from", "to", "speed"]
    found = speeds(roads, traces, "--passes")
    assert (found["b"]["passes"], found["m"]["passes"]) == ("3", "2")
    refused = chtool_command("match", "t.ch", "t.csv", "--passes", status=2)
    assert "--speeds" in refused.stderr


def test_customize_reads_speeds_with_passes(roads, tmp_path):
    speeds(roads, [at(roads, 12)])
    folder = roads.path.parent
    written = "-o", tmp_path / "m.csv", "--speeds", tmp_path / "s.csv", "--passes"
    chtool_command("match", folder / "t.ch", folder / "t.csv", *written)
    live = chtool.contract(roads.graph, customizable=True).customize(speeds=tmp_path / "s.csv")
    assert live.route(roads.id("a"), roads.id("u")).duration_s == pytest.approx(300, rel=0.03)


@pytest.mark.parametrize(("end", "metres"), [(0, 40), (-1, -40)])
def test_a_stray_fix_at_an_end_makes_no_speed(roads, end, metres):
    points, times = at(roads, 36, every_s=10)
    points[end, 1] += metres / METRES_PER_DEGREE
    assert kmh(roads, [(points, times)]) == pytest.approx(36, rel=0.05)


@pytest.mark.parametrize("pause_s", [200, 285])
def test_parking_while_the_logger_pauses_is_no_jam(roads, pause_s):
    points, times = at(roads, 36, every_s=5)
    assert kmh(roads, [(points, times + pause_s * (times > 50))]) == pytest.approx(36, rel=0.05)
