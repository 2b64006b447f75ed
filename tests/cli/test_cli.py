"""The commands, on a small town and a small DIMACS graph."""

import gzip
import json
import sys

import numpy as np
import pytest
from oracles import SAMPLE
from shell import chtool_command, process, table

import chtool
from chtool.cli import chtool as commands
from chtool.engine import jobs

PICTURE = """
    a-1-b-2-c       x---y
        |   |
        d---e
"""


@pytest.fixture
def roads(town, tmp_path, monkeypatch):
    """The town as t.graph and t.ch in the working folder."""
    made = town(PICTURE, "ab bc bd de ec xy", tags={"bc": "oneway=yes"})
    monkeypatch.chdir(tmp_path)
    chtool_command("extract", made.path, "-o", "t.graph")
    chtool_command("contract", "t.graph", "-o", "t.ch")
    made.at = lambda name: ",".join(map(str, made.places[name]))
    rows = [f"{name},{made.at(name)}" for name in "a12e"]
    (tmp_path / "places.csv").write_text("\n".join(["id,lat,lon", *rows, "sea,50,50"]))
    return made


@pytest.fixture
def plain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "c four vertices\np sp 4 4\na 1 2 5\na 2 3 0\na 1 3 9\na 3 1 2\n"
    (tmp_path / "g.gr.gz").write_bytes(gzip.compress(text.encode()))
    spots = "".join(f"v {v} {v}000 50000000\n" for v in range(1, 5))
    (tmp_path / "g.co").write_text(f"p aux sp co 4\n{spots}")
    chtool_command("extract", "g.gr.gz", "--coordinates", "g.co", "-o", "g.graph")
    chtool_command("contract", "g.graph", "-o", "g.ch", "--customizable")


def test_help_needs_neither_numpy_nor_numba():
    for name in ["", *commands.commands]:
        python = [sys.executable, "-X", "importtime", "-m", "chtool"]
        done = process(*name.split(), "--help", command=python)
        assert f"Example:\n    chtool {name}" in done.stdout
        assert "click" in done.stderr and "numpy" not in done.stderr


def test_route_as_json(roads):
    lat, lon = roads.places["1"]
    result = chtool_command(
        "query", "t.ch", "--from", f"{lat + 1e-4},{lon}", "--to", roads.id("d"), "--format", "json"
    )
    answer = json.loads(result.stdout)
    assert list(answer) == ["status", "duration_s", "distance_m", "nodes", "ways", "from", "to"]
    assert (answer["status"], answer["distance_m"]) == ("ok", pytest.approx(150, abs=0.1))
    assert roads.names(answer["nodes"] + answer["ways"]) == ["b", "d", "ab", "bd"]
    assert answer["from"] == {"lat": lat, "lon": lon, "snap_m": 11.12}


def test_route_as_text_and_geojson(roads, tmp_path):
    trip = ("query", "t.ch", "--from", roads.at("a"), "--to", roads.at("c"))
    assert "distance: 0.20 km" in chtool_command(*trip).stdout
    assert chtool_command(*trip, "-o", "r.geojson").stdout == ""
    (feature,) = json.loads((tmp_path / "r.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [[*roads.places[n][::-1]] for n in "abc"]


def test_no_route_is_status_3(roads):
    ask = ("query", "t.ch", "--from", roads.id("a"), "--format", "json", "--to")
    assert (
        json.loads(chtool_command(*ask, roads.id("x"), status=3).stdout)["status"] == "unreachable"
    )
    result = chtool_command(*ask, "{1},{0}".format(*roads.places["c"]), status=3)
    assert json.loads(result.stdout)["status"] == "off_network"
    assert "Are latitude and longitude swapped?" in result.stderr
    assert "no node 999" in chtool_command(*ask, 999, status=1).stderr


def test_pairs_keep_the_users_rows_and_say_what_became_of_each(roads):
    a, c = roads.at("a"), roads.at("c")
    text = "note,from_lat,from_lon,to_lat,to_lon\n"
    text += f"=1+1,{a},{c}\nback,{c},{a}\nfar,{a},5,5\nbad,{a},x,1"
    rows = table("query", "t.ch", "--pairs", "-", input=text)
    assert list(rows[0])[5:] == ["duration_s", "distance_m", "status"]
    assert [row["note"] for row in rows] == ["'=1+1", "back", "far", "bad"]
    assert [row["status"] for row in rows] == ["ok", "ok", "off_network", "invalid"]
    assert [round(float(row["distance_m"])) for row in rows[:2]] == [200, 400]
    assert float(rows[1]["duration_s"]) == roads.trip("c", "a").duration_s
    assert rows[2]["duration_s"] == rows[3]["distance_m"] == ""

    text = f"from,to\n{roads.id('a')},{roads.id('x')}\n{roads.id('a')},999\n"
    rows = table("query", "t.ch", "--pairs", "-", "--measure", "cost", input=text)
    assert list(rows[0]) == ["from", "to", "duration_s", "status"]
    assert [row["status"] for row in rows] == ["unreachable", "unknown_node"]


@pytest.mark.parametrize("reverse", [False, True])
def test_phast_with_parents(roads, reverse):
    rows = table("phast", "t.ch", "--from", roads.at("2"), "--parents", *["--reverse"] * reverse)
    assert list(rows[0]) == ["node", "lat", "lon", "duration_s", "parent"]
    tree = dict(zip(roads.names(int(row["node"]) for row in rows), rows, strict=True))
    for name, row in tree.items():
        trip = roads.trip(name, "2") if reverse else roads.trip("2", name)
        assert float(row["duration_s"] or "inf") == (trip.duration_s if trip else np.inf)
        path = (trip.nodes[:: -1 if reverse else 1] if trip else [])[-2:-1]
        assert row["parent"] == "".join(map(str, path))
        assert (float(row["lat"]), float(row["lon"])) == roads.places[name]


def test_phast_from_several_sources(roads, tmp_path):
    expected = roads.index.phast([*(roads.places[name] for name in "a12e"), (50, 50)])
    result = chtool_command("phast", "t.ch", "--sources", "places.csv", "-o", "t.npy")
    assert "places.csv, line 6: 50,50 is" in result.stderr
    np.testing.assert_array_equal(np.load("t.npy"), expected)
    rows = table("phast", "t.ch", "--sources", "places.csv")
    assert [float(row["duration_s"] or "inf") for row in rows] == expected.ravel().tolist()
    assert [row["source"] for row in rows[::7]] == ["a", "1", "2", "e", "sea"]

    chtool_command("phast", "t.ch", "--from", roads.id("a"), "-o", "t.geojson")
    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert [f["properties"]["duration_s"] for f in features] == [*expected[0, :5], None, None]


def test_nearest_and_summary(roads):
    rows = table("phast", "t.ch", "--sources", "places.csv", "--nearest")
    assert [row["source"] for row in rows] == ["a", "1", "2", "e", "e", "", ""]
    rows = table("phast", "t.ch", "--all-nodes", "--summary")
    assert [row["reached"] for row in rows] == [*"5555522"]
    across = roads.trip("x", "y").duration_s
    assert [*map(float, list(rows[-1].values())[2:])] == [across / 2, across]


def test_matrix_forms(roads, monkeypatch):
    monkeypatch.setattr(jobs.Job, "block_rows", lambda *_: 2)
    places = [*(roads.places[name] for name in "a12e"), (50, 50)]
    expected = roads.index.matrix(places, measure="both")
    ask = ("matrix", "t.ch", "--sources", "places.csv")
    rows = table(*ask, "--measure", "distance")
    assert list(rows[0]) == ["source", "a", "1", "2", "e", "sea"]
    cells = [[float(cell or "inf") for cell in list(row.values())[1:]] for row in rows]
    np.testing.assert_array_equal(cells, expected[..., 1])

    chtool_command(*ask, "--measure", "both", "-o", "m.npy")
    np.testing.assert_array_equal(np.load("m.npy"), expected)
    near = table(*ask, "--within", expected[0, 1, 0], "--measure", "both")
    assert list(near[0]) == ["source", "target", "duration_s", "distance_m"]
    assert [row["source"] + row["target"] for row in near] == ["aa", "a1", "1a", "11", "22", "ee"]

    chtool_command(*ask, "-o", "m.parquet")
    column = pytest.importorskip("pyarrow.parquet").read_table("m.parquet")["duration_s"]
    assert column.fill_null(np.inf).to_pylist() == expected[..., 0].ravel().tolist()


def test_a_plain_graph_has_costs_and_its_own_ids(plain):
    answer = json.loads(
        chtool_command(*["query", "g.ch", "--from", "1", "--to", "3", "--format", "json"]).stdout
    )
    assert (answer["cost"], answer["nodes"]) == (5, [1, 2, 3])
    assert chtool_command(*["phast", "g.ch", "--from", "50,0.002"]).stdout == (
        "node,cost\n1,2\n2,0\n3,0\n4,\n"
    )
    chtool_command(
        *["customize", "g.ch", "--weights", "-", "-o", "live.ch"], input="from,to,weight\n2,3,inf"
    )
    chtool_command(*["label", "live.ch", "-o", "live.hl"])
    assert table(*["query", "live.hl", "--pairs", "-"], input="from,to\n1,3")[0]["cost"] == "9"


def test_info(roads):
    facts = json.loads(chtool_command("info", "t.ch", "--format", "json").stdout)
    assert (facts["kind"], facts["profile"], facts["segments"]) == ("index", "car", 11)
    assert facts["bounds"]["north"] == roads.places["a"][0]
    assert "OpenStreetMap contributors" in chtool_command("info", "t.graph").stdout


def test_quiet(roads):
    assert "Wrote" in chtool_command("contract", "t.graph", "-o", "u.ch").stderr
    assert chtool_command("contract", "t.graph", "-o", "u.ch", "--quiet").output == ""
    assert isinstance(chtool.load("u.ch"), chtool.Index)


@pytest.mark.parametrize(
    "command",
    [
        "query t.ch --from 1",
        "query t.ch --from 1 --to 2 --pairs places.csv",
        "query t.ch --from here --to 2",
        "query t.ch --pairs places.csv --format text",
        "phast t.ch",
        "phast t.ch --from 1 --parents -o t.npy",
        "phast t.ch --from 1 -o tree.csv.gz",
        "query t.ch --from 1 --to 2 -o route.kml",
        "matrix t.ch --sources - --targets -",
        "contract t.graph -o u.ch --threads 0",
        "customize t.ch -o u.ch",
    ],
)
def test_wrong_usage_is_status_2(roads, command):
    assert "Usage:" in chtool_command(*command.split(), status=2).stderr


def test_a_column_with_a_results_name_is_kept_under_another(plain):
    rows = table("query", "g.ch", "--pairs", "-", input="from,to,status\n1,3,paid")
    assert rows == [{"from": "1", "to": "3", "input_status": "paid", "cost": "5", "status": "ok"}]


def test_names_label_places_without_ids_and_a_code_page_warns_under_quiet(plain):
    places = "name,node\nSão,1\n".encode("cp1252")
    result = chtool_command("matrix", "g.ch", "--sources", "-", "--quiet", input=places)
    assert result.stdout == "source,São\nSão,0\n"
    assert "Windows-1252" in result.stderr


def test_no_route_replaces_an_earlier_one(plain, tmp_path):
    for name in ("r.geojson", "r.txt"):
        chtool_command("query", "g.ch", "--from", 1, "--to", 3, "-o", name)
        chtool_command("query", "g.ch", "--from", 1, "--to", 4, "-o", name, status=3)
    assert json.loads((tmp_path / "r.geojson").read_text())["features"][0]["geometry"] is None
    assert (tmp_path / "r.txt").read_text() == "status:   unreachable\n"


def test_shell_completion():
    env = {"_CHTOOL_COMPLETE": "bash_complete", "COMP_CWORD": "3"}
    assert process(env=env | {"COMP_WORDS": "chtool extract --profile b"}).stdout == "plain,bike\n"


def test_the_synthetic_sample_credits_nobody():
    assert "credit" not in chtool.extract(SAMPLE)._network.about
