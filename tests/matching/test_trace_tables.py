"""Which columns of a table of fixes are read, and what the three outputs hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shell import table
from towns import METRES_PER_DEGREE, Town

from chtool.engine.inputs.trace_formats import TraceColumns
from chtool.engine.inputs.traces import read_traces

PICTURE = "a-1-----b-------c-----2-d"
TAGS = {"*": "maxspeed=45", "bc": "access=private"}  # 10 m/s


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    roads = Town(folder / "t.osm", PICTURE, "ab bc cd", tags=TAGS)
    roads.file = folder / "t.ch"
    roads.index.save(roads.file)
    return roads


def fixes(roads, start="1", end="2", count=11, north_m=0):
    """Evenly spaced, as the columns lat and lon."""
    lat, lon = np.linspace(roads.places[start], roads.places[end], count).T
    return {"lat": lat + np.divide(north_m, METRES_PER_DEGREE), "lon": lon}


def match(roads, columns, *options):
    """The rows that the command prints for a CSV file of these columns."""
    rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
    text = "\n".join(",".join(map(str, row)) for row in [columns, *rows])
    return table("match", roads.file, "-", *options, input=text)


def routes(roads, columns, *options):
    return match(roads, columns, "--format", "csv", *options)


def test_a_route_has_the_duration_that_the_index_expects_and_may_cross_private_roads(roads):
    (route,) = routes(roads, fixes(roads) | {"time": 20 * np.arange(11)})
    assert list(route)[:7] == [
        "route", "trace", "confidence", "points", "duration_s", "distance_m", "ways"
    ]  # fmt: skip
    assert float(route["distance_m"]) == pytest.approx(500, abs=0.1)
    assert float(route["duration_s"]) == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("column", ["trace", "track_id", "trip_id", "vehicle_id"])
def test_a_column_that_tells_traces_apart(roads, column):
    found = routes(roads, fixes(roads) | {column: [*"xyxyxyxyxyx"]})
    assert [(row["trace"], row["points"]) for row in found] == [("x", "6"), ("y", "5")]


def test_columns_of_other_names_are_chosen_by_options(roads):
    backwards = fixes(roads) | {"van": "x", "clock": -5 * np.arange(11) + 100}
    (route,) = routes(roads, backwards, "--trace", "van", "--time", "clock")
    assert route["trace"] == "x"
    assert route["ways"].replace(" ", "") == "[{},{},{}]".format(*map(roads.id, ["cd", "bc", "ab"]))


def test_accuracy_comes_from_a_column_or_a_number(roads):
    aside = fixes(roads, north_m=80)
    assert routes(roads, aside) == []
    assert len(routes(roads, aside | {"accuracy": 40})) == 1
    assert len(routes(roads, aside | {"sigma": 40}, "--accuracy", "sigma")) == 1
    assert len(routes(roads, aside, "--accuracy", 40)) == 1


def test_points_come_back_in_the_order_given(roads, tmp_path):
    given = fixes(roads, north_m=4) | {"time": 100 - 5 * np.arange(11)}
    given["lat"][5] += 1
    rows = match(roads, given, "-o", tmp_path / "routes.csv", "--points", "-")
    assert list(rows[0]) == ["trace", "point", "lat", "lon", "way", "snap_m", "route"]
    wild = rows.pop(5)
    assert (wild["lat"], wild["snap_m"]) == ("", "") and wild["route"] in ("", "-1")
    assert_allclose([float(row["lon"]) for row in rows], np.delete(given["lon"], 5), atol=2e-7)
    assert {float(row["lat"]) for row in rows} == {roads.places["a"][0]}
    assert_allclose([float(row["snap_m"]) for row in rows], 4, atol=0.02)
    assert roads.names(int(rows[i]["way"]) for i in (0, 4, -1)) == ["ab", "bc", "cd"]


def test_times_are_in_utc_unless_they_have_a_zone(roads):
    utc = [f"2026-01-01T10:00:{5 * i:02}" for i in range(11)]
    same = utc[:5] + [time.replace("T10", "T12") + "+02:00" for time in utc[5:]]
    later = utc[:5] + [time + "-02:00" for time in utc[5:]]
    assert len(routes(roads, fixes(roads) | {"time": same})) == 1
    assert len(routes(roads, fixes(roads) | {"time": later})) == 2


def test_a_gpx_route_is_a_trace(roads, tmp_path):
    given = fixes(roads)
    points = map('<rtept lat="{}" lon="{}"/>'.format, given["lat"], given["lon"])
    (file := tmp_path / "plan.gpx").write_text(f"<gpx><rte>{''.join(points)}</rte></gpx>")
    (route,) = roads.index.match(file).routes
    assert roads.names(route.ways) == ["ab", "bc", "cd"]


def test_confidence_falls_with_far_and_dropped_points(roads):
    def confidence(north_m):
        (value,) = roads.index.match(fixes(roads, north_m=north_m)).parts["confidence"]
        return value

    two_wild = [0, 0, 0, 900, 0, 0, 0, 900, 0, 0, 0]
    assert 0 <= confidence(25) < confidence(0) <= 1
    assert 0 <= confidence(two_wild) < confidence(0)


def test_a_crawl_never_closes_a_road(roads, tmp_path):
    crawl = fixes(roads, "a", "d", count=31) | {"time": 120 * np.arange(31)}  # 0.6 km/h
    speeds = match(roads, crawl, "--accuracy", 1, "-o", tmp_path / "routes.csv", "--speeds", "-")
    assert speeds and all(float(row["speed"]) >= 1 for row in speeds)


@pytest.mark.parametrize(("wait_s", "is_counted"), [(150, True), (240, False)])
def test_waiting_counts_for_speeds_unless_it_lasts_over_3_minutes(
    roads, tmp_path, wait_s, is_counted
):
    """At 10 m/s, with a fix every 5 s and a halt in the middle of the way from b to c."""
    times = np.arange(0, 60 + wait_s + 1, 5)
    share = np.interp(times, [0, 30, 30 + wait_s, 60 + wait_s], [0, 0.5, 0.5, 1])
    (lat, west), (_, east) = roads.places["a"], roads.places["d"]
    trace = {"lat": lat, "lon": west + share * (east - west), "time": times}
    speeds = match(roads, trace, "-o", tmp_path / "routes.csv", "--speeds", "-")
    (kmh,) = (float(row["speed"]) for row in speeds if int(row["from"]) == roads.id("b"))
    assert kmh == pytest.approx(3.6 * 200 / (20 + wait_s * is_counted), rel=0.15)


def observed_speeds(roads, columns, tmp_path):
    match(roads, columns, "--speeds", tmp_path / "speeds.csv")
    return (tmp_path / "speeds.csv").read_text()


#: A fix every five seconds, from just before midnight.
CLOCKS = [f"23:59:{s}" for s in range(40, 60, 5)] + [f"00:00:{s:02}" for s in range(0, 35, 5)]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": CLOCKS},
        {"Date (UTC)": ["31-Jan-2009"] * 4 + ["01-Feb-2009"] * 7, "Time (UTC)": CLOCKS},
        {"date": [20090131] * 4 + [20090201] * 7, "time": [c.replace(":", "") for c in CLOCKS]},
        {"date": [f"2009-01-31T08:00:{5 * fix:02}" for fix in range(11)]},
        {"date": "2009-01-31", "time": 5 * np.arange(11)},
        {"timestamp_utc": 5 * np.arange(11)},
        {"ts": 5 * np.arange(11), "datetime_utc": 9 * np.arange(11)},
    ],
)
def test_times_as_clocks_or_in_two_columns(roads, tmp_path, columns):
    expected = observed_speeds(roads, fixes(roads) | {"time": 5 * np.arange(11)}, tmp_path)
    assert ",36\n" in expected
    assert observed_speeds(roads, fixes(roads) | columns, tmp_path) == expected


def test_a_bad_date_drops_its_fix(roads):
    columns = fixes(roads) | {"date": ["2009-01-31"] * 3 + ["someday"] + ["2009-02-01"] * 7}
    with pytest.warns(UserWarning, match="row 3: date 'someday' is no date"):
        found = roads.index.match(columns | {"time": CLOCKS})
    assert found.points["route"].tolist() == [0] * 3 + [-1] + [0] * 7


def test_midnight_is_passed_in_a_file_of_many_chunks(tmp_path):
    seconds = 80_000 + np.arange(200_000) / 10
    clocks = (f"{s // 3600 % 24:02.0f}:{s // 60 % 60:02.0f}:{s % 60:04.1f}" for s in seconds)
    rows = (f"41.1234567,-8.1234567,{clock}\n" for clock in clocks)
    (tmp_path / "long.csv").write_text("lat,lon,time\n" + "".join(rows))
    batches = read_traces([tmp_path / "long.csv"], TraceColumns())
    assert_allclose(np.concatenate([batch.times for batch in batches]), seconds)


def test_a_missing_label_of_any_type_is_one_trace(roads):
    labels = pd.Series([1] * 6 + [None] * 5, dtype="Int64")
    in_a_column = roads.index.match(pd.DataFrame(fixes(roads)).assign(trip_id=labels))
    apart = roads.index.match(fixes(roads), traces=labels)
    assert list(in_a_column.parts["trace"]) == list(apart.parts["trace"]) == [1, ""]
