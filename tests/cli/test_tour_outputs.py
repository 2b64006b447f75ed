"""A tour for its driver: times, directions, and the formats that carry them."""

import base64
import json
import re
import sys

import pytest
from extras import require
from rounds import saved_plain_graph, saved_town, write_stops
from shell import chtool_command, process, table

STEP_COLUMNS = ["type", "modifier", "name", "instruction", "duration_s", "distance_m", "lat", "lon"]


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return saved_town(tmp_path_factory.mktemp("tours"))


@pytest.fixture
def tour(roads, tmp_path):
    """Gives the command for a tour of these stops. From a to b takes 20 s, and on to c 10 s."""

    def command(letters="abc", **columns):
        stops = write_stops(tmp_path / "stops.csv", roads, letters, **columns)
        return "tour", roads.file, "--stops", stops

    return command


def times(rows, suffix=""):
    return [(row[f"arrival{suffix}"], row[f"departure{suffix}"]) for row in rows]


def test_without_the_new_options_nothing_is_added(tour, tmp_path):
    result = chtool_command(*tour(), "--open", "-o", out := tmp_path / "round.txt")
    assert out.read_text().splitlines()[0] == "name,node,visit,duration_s,distance_m"
    assert re.fullmatch(r"Stops: 3. In all: duration_s 30, distance_m [\d.]+\n", result.stderr)


def test_times_and_gpx_are_imported_only_when_asked_for(tour):
    imported = process(*tour(), command=[sys.executable, "-X", "importtime", "-m", "chtool"]).stderr
    assert not re.search(r"chtool\S*(gpx|schedule|inputs\.clock|stop_minutes)", imported)


def test_one_number_is_spent_at_neither_the_start_nor_the_return(tour):
    result = chtool_command(*tour("ab"), "--stop-minutes", 1.5)
    assert "Ends after 130 s." in result.stderr
    rows = table(*tour("ab"), "--stop-minutes", 1.5)
    assert list(rows[0])[-4:] == ["duration_s", "distance_m", "arrival_s", "departure_s"]
    assert times(rows, "_s") == [("0", "0"), ("20", "110"), ("130", "130")]


def test_an_open_tour_ends_after_its_last_stop(tour):
    command = *tour("abc"), "--open", "--stop-minutes", 1, "--start", "08:00"
    assert times(table(*command))[-1] == ("08:01:30", "08:02:30")
    assert "Ends at 08:02:30." in chtool_command(*command).stderr


def test_a_columns_first_value_is_spent_once_before_leaving(tour):
    rows = table(*tour("ab", wait=[15, 2]), "--stop-minutes", "wait", "--start", "08:00")
    assert "arrival_s" not in rows[0]
    assert times(rows) == [
        ("08:00:00", "08:15:00"),
        ("08:15:20", "08:17:20"),
        ("08:17:40", "08:17:40"),
    ]


def test_minutes_follow_their_stops_into_the_order(tour):
    rows = table(*tour("adbc", wait=[0, 1, 2, 3]), "--stop-minutes", "wait", "--open")
    assert [row["name"] for row in rows] != list("adbc")
    for row in rows:
        stay_s = float(row["departure_s"]) - float(row["arrival_s"])
        assert stay_s == pytest.approx(60 * int(row["wait"]))


@pytest.mark.parametrize("form", [[], ["--open"]])
def test_a_tour_of_one_stop(tour, form):
    command = *tour("a", wait=[1]), *form, "--stop-minutes", "wait"
    assert times(table(*command), "_s") == [("0", "60"), ("60", "60")]
    for format in ("text", "csv", "geojson", "html", "gpx"):
        assert chtool_command(*command, "--steps", "--format", format).stdout


def test_an_empty_cell_is_no_time_with_a_warning(tour):
    command = *tour("ab", wait=[0, ""]), "--stop-minutes", "wait", "-q"
    assert "line 3: wait is empty. It counts as 0" in chtool_command(*command).stderr
    assert times(table(*command), "_s")[1] == ("20", "20")


@pytest.mark.parametrize(
    ("cell", "options", "status", "cause"),
    [
        (-1, ["--stop-minutes", "wait"], 1, "line 3: wait '-1' is negative"),
        ("soon", ["--stop-minutes", "wait"], 1, "line 3: wait 'soon' is not a number"),
        ("1e300", ["--stop-minutes", "wait"], 1, "line 3: wait '1e300' is more minutes"),
        (1, ["--stop-minutes", "pause"], 1, "has no column 'pause'"),
        (1, ["--stop-minutes", "-1"], 1, "must be from 0"),
        (1, ["--stop-minutes", "nan"], 1, "must be from 0"),
        (1, ["--stop-minutes", ""], 2, "a number of minutes"),
        (1, ["--start", "dawn"], 2, "'dawn' is not a time"),
        (1, ["--start", "9999-12-31T23:59:59"], 1, "years 1 to 9999"),
    ],
)
def test_bad_times_are_refused_and_the_output_is_kept(tour, tmp_path, cell, options, status, cause):
    (out := tmp_path / "round.csv").write_text("earlier")
    result = chtool_command(*tour("ab", wait=[0, cell]), *options, "-o", out, status=status)
    assert cause in result.stderr and out.read_text() == "earlier"


@pytest.mark.parametrize(
    ("start", "arrival"),
    [
        ("23:59:50", "24:00:10"),
        ("Sun 23:59:50", "Mon 00:00:10"),
        ("2026-12-31T23:59:50-05:00", "2027-01-01T00:00:10-05:00"),
    ],
)
def test_a_tour_may_pass_midnight(tour, start, arrival):
    assert table(*tour("ab"), "--start", start)[1]["arrival"] == arrival


def test_an_index_for_distance_gives_times_by_duration(tmp_path):
    roads = saved_town(tmp_path, metric="distance")
    stops = write_stops(tmp_path / "stops.csv", roads, "ab")
    rows = table("tour", roads.file, "--stops", stops, "--start", "08:00")
    assert rows[1]["arrival"] == "08:00:20"


def test_a_users_own_arrival_is_kept(tour):
    row = table(*tour("ab", arrival=["x", "y"]), "--start", "08:00")[1]
    assert (row["input_arrival"], row["arrival"]) == ("y", "08:00:20")


@pytest.mark.parametrize("option", [["--steps"], ["--start", "08:00"], ["--stop-minutes", 0]])
def test_a_plain_graph_is_refused_before_the_stops_are_read(tmp_path, option):
    index = saved_plain_graph(tmp_path / "g.ch")
    result = chtool_command("tour", index, "--stops", tmp_path / "absent.csv", *option, status=1)
    assert "need roads, and this is a plain graph" in result.stderr


def test_a_plain_graph_has_a_sheet_of_costs(tmp_path):
    command = "tour", saved_plain_graph(tmp_path / "g.ch"), "--stops", "-", "--format", "text"
    assert "Stop 1: 1\n  Leg: cost 3.\n" in chtool_command(*command, input="node\n0\n1\n").stdout


SHEET = """\
Start: Depot
  Leave at 23:58.

Stop 1: Bakery
  Arrive at 23:58, leave at 00:03 +1 day.
  Leg: 20 s, 200 m.
     1. Head east on High Street. (200 m)
     2. Arrive on High Street.

Return: Depot
  Arrive at 00:03 +1 day.
  Leg: 20 s, 200 m.
     1. Set off from High Street. (0 m)
     2. Make a U-turn on High Street. (200 m)
     3. Arrive on High Street.

In all
  Travel: 40 s, 400 m.
  At stops: 5 min.
  Ends at 00:03 +1 day.

© OpenStreetMap contributors, ODbL 1.0
"""


def test_steps_make_a_sheet_the_default(tour, tmp_path):
    command = *tour("ab", name=["Depot", "Bakery"]), "--start", "23:58", "--stop-minutes", 5
    assert chtool_command(*command, "--steps").stdout == SHEET
    chtool_command(*command, "--steps", "-o", out := tmp_path / "round.txt")
    assert out.read_text(encoding="utf-8") == SHEET
    without_steps = re.sub(r"(?m)^ +\d\. .*\n", "", SHEET)
    assert chtool_command(*command, "--format", "text").stdout == without_steps


def test_a_sheet_without_a_start_counts_from_it(tour):
    sheet = chtool_command(*tour("ab"), "--open", "--stop-minutes", 90, "--format", "text").stdout
    assert sheet.startswith("Start: a\n\nStop 1: b\n  Arrive after 20 s, leave after 1 h 30 min.\n")


def test_names_send_no_commands_to_a_terminal(tour):
    sheet = chtool_command(*tour("ad", name=["a", "x\x1b[2J\ny"]), "--steps").stdout
    assert "Stop 1: x [2J y\n" in sheet and "Mill <Lane>" in sheet
    assert sheet.replace("\n", "").isprintable()


def test_a_table_has_a_row_for_each_step_as_query_has(tour, roads):
    command = *tour("ad", name=["a", "=1+1"]), "--steps", "--format", "csv"
    rows = table(*command)
    assert list(rows[0]) == ["visit", "stop", *STEP_COLUMNS]
    assert {(row["visit"], row["stop"]) for row in rows} == {("1", "'=1+1"), ("2", "a")}
    ends = "--from", roads.id("a"), "--to", roads.id("d")
    of_query = table("query", roads.file, *ends, "--steps", "--format", "csv")
    first_leg = [row for row in rows if row["visit"] == "1"]
    for step, expected in zip(first_leg, of_query, strict=True):
        assert all(step[column] == expected[column] for column in STEP_COLUMNS)
    assert first_leg[-1]["name"].startswith("'=Mill")

    timed = table(*command, "--start", "08:00")
    assert times(timed)[0] == times(timed)[len(first_leg) - 1] == ("08:00:32", "08:00:32")


def test_steps_in_parquet_are_typed(tour, tmp_path):
    parquet = require("pyarrow.parquet")
    chtool_command(*tour("ab"), "--steps", "-o", out := tmp_path / "round.parquet")
    first = parquet.read_table(out).to_pylist()[0]
    assert (first["visit"], first["stop"], first["modifier"]) == (1, "b", None)
    assert first["distance_m"] == pytest.approx(200, abs=0.1)


def test_each_feature_has_the_steps_of_its_leg(tour, roads):
    printed = chtool_command(*tour("ad"), "--steps", "--start", "08:00", "--format", "geojson")
    start, leg, _ = (each["properties"] for each in json.loads(printed.stdout)["features"])
    assert start["steps"] == [] and leg["arrival"] == "08:00:32"
    assert leg["steps"] == json.loads(json.dumps(roads.trip("a", "d").steps))


@pytest.mark.parametrize("name", ["round.gpkg", "round.geoparquet"])
def test_other_gis_formats_have_steps_as_json(tour, tmp_path, name):
    gdal, parquet = require("pyogrio"), require("pyarrow.parquet")
    chtool_command(*tour("ad"), "--steps", "-o", out := tmp_path / name)
    rows = gdal.read_arrow(out)[1] if name.endswith("gpkg") else parquet.read_table(out)
    assert json.loads(rows["steps"][1].as_py())[0]["type"] == "depart"


def test_the_page_lists_stops_times_and_steps_as_text(tour, tmp_path, browser):
    command = tour("ad", name=["a", "<img src=x>"])
    chtool_command(*command, "--steps", "--start", "08:00", "-o", out := tmp_path / "round.html")
    browser.open(out)
    listed = browser.text("legend")
    assert "Stop 1: <img src=x>\nArrive at 08:00." in listed and "Turn right onto =Mill" in listed
    assert browser.evaluate("document.images.length") == 0


def test_the_page_prints_its_whole_list(tour, tmp_path, browser):
    command = tour("ad" * 60, name=range(120))
    chtool_command(*command, "--steps", "-o", out := tmp_path / "round.html")
    browser.open(out)
    pdf = base64.b64decode(browser.call("Page.printToPDF")["data"])
    lines_per_page = 60  # at most
    line_count = len(browser.text("legend").splitlines())
    assert len(re.findall(rb"/Type /Page\b", pdf)) >= line_count / lines_per_page > 5


def test_printing_does_not_wait_for_the_map_to_be_drawn(tour, tmp_path, browser):
    chtool_command(*tour(), "-o", out := tmp_path / "round.html")
    browser.open(out)
    print_at_once = "zoom(2); dispatchEvent(new Event('beforeprint')); canvas.ariaBusy"
    assert browser.evaluate(print_at_once) == "false"


def test_the_totals_count_the_turns_round(tour):
    command = tour("adc")
    assert "Stops at which it turns round: 2 (see" in chtool_command(*command).stderr
    assert "turns round" not in chtool_command(*command, "--no-turn-at-stops").stderr
