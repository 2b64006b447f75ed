"""The columns and figures that commands print, on a town where they can be read off the picture."""

import json
import math

import numpy as np
import pytest
import shapely
from extras import require
from oracles import grid
from shell import chtool_command, table
from towns import Town

import chtool

#: Cars drive at 10 m/s. A right turn takes 2 s, and a left turn 7 s.
PICTURE = """
      3
    a-1-b-2-c
        |
        d
"""


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    roads = Town(folder / "t.osm", PICTURE, "ab bc bd", tags={"*": "maxspeed=45"})
    roads.file = folder / "t.ch"
    roads.index.save(roads.file)
    roads.at = lambda name: "{},{}".format(*roads.places[name])
    return roads


@pytest.fixture
def places(roads, tmp_path):
    """Writes a file of the named places, with any further columns."""

    def write(names, **columns):
        rows = zip(names, map(roads.at, names), *columns.values(), strict=True)
        lines = [",".join(map(str, row)) for row in [("id", "lat,lon", *columns), *rows]]
        (path := tmp_path / f"{names}.csv").write_text("\n".join(lines))
        return path

    return write


def pairs(roads, *trips):
    rows = [f"{roads.at(source)},{roads.at(target)}" for source, target in trips]
    return "\n".join(["from_lat,from_lon,to_lat,to_lon", *rows])


def numbers(rows, column):
    """Empty cells are inf."""
    return pytest.approx([float(row[column] or math.inf) for row in rows], abs=0.03)


def test_the_turn_at_a_stop_belongs_to_the_leg_after_it(roads):
    trip = (
        "query",
        roads.file,
        "--from",
        roads.at("d"),
        "--via",
        roads.at("b"),
        "--to",
        roads.at("a"),
    )
    for options, expected in (([], [10, 7 + 10]), (["--turn-at-stops"], [10, 10])):
        answer = json.loads(chtool_command(*trip, *options, "--format", "json").stdout)
        assert numbers(answer["legs"], "duration_s") == expected
        assert numbers([answer], "duration_s") == [sum(expected)]


@pytest.mark.parametrize(
    "options",
    [
        "--pairs - --via 1",
        "--pairs - --steps",
        "--pairs - --alternatives 1",
        "--from 1 --to 3 --via 2 --alternatives 1",
    ],
)
def test_options_for_one_route_that_do_not_combine(roads, options):
    chtool_command("query", roads.file, *options.split(), input="from,to\n1,3", status=2)


def test_max_snap_puts_a_place_off_the_network_and_no_map_is_written(roads, tmp_path):
    trip = "query", roads.file, "--from", roads.at("3"), "--to", roads.at("c")
    chtool_command(*trip, "--max-snap", 49, "-o", page := tmp_path / "route.html", status=3)
    assert not page.exists()
    chtool_command(*trip, "--max-snap", 51, "-o", page)
    assert page.exists()


@pytest.mark.parametrize(
    ("measure", "column", "value"),
    [("duration", "duration_s", 22), ("distance", "distance_m", 200)],
)
def test_pairs_keep_one_measure(roads, measure, column, value):
    rows = table(
        "query", roads.file, "--pairs", "-", "--measure", measure, input=pairs(roads, "ad")
    )
    assert list(rows[0])[4:] == [column, "status"]
    assert numbers(rows, column) == [value]


def test_snaps_give_both_ends(roads):
    (row,) = table("query", roads.file, "--pairs", "-", "--snaps", input=pairs(roads, "3d"))
    for end, name, metres in (("from", "1", 50), ("to", "d", 0)):
        snapped = float(row[f"{end}_snap_lat"]), float(row[f"{end}_snap_lon"])
        assert snapped == pytest.approx(roads.places[name], abs=2e-7)
        assert numbers([row], f"{end}_snap_m") == [metres]


def test_a_line_is_cut_at_the_antimeridian(town, tmp_path):
    roads = town("a---b", "ab", origin=(-16.8, 179.9995))
    roads.index.save(file := tmp_path / "fiji.ch")
    (row,) = table("query", file, "--pairs", "-", "--geometry", input="from,to\n1,2")
    west, east = shapely.from_wkt(row["geometry"]).geoms
    assert (west.coords[0], west.coords[-1]) == (roads.places["a"][::-1], (180, -16.8))
    assert (east.coords[0], east.coords[-1]) == ((-180, -16.8), roads.places["b"][::-1])


def test_a_long_matrix_has_a_row_for_each_pair(roads, places):
    rows = table(
        "matrix", roads.file, "--sources", places("ad"), "--targets", places("cd"), "--long"
    )
    assert list(rows[0]) == ["source", "target", "duration_s"]
    assert [row["source"] + row["target"] for row in rows] == ["ac", "ad", "dc", "dd"]
    assert numbers(rows, "duration_s") == [20, 22, 22, 0]


def test_reverse_measures_from_the_targets(roads, places):
    ends = "--sources", places("a"), "--targets", places("d")
    for options, seconds in (([], 22), (["--reverse"], 27)):
        nearest = table("matrix", roads.file, *ends, "--closest", 1, *options)
        assert numbers(nearest, "duration_s") == [seconds]
        reach = table("access", roads.file, *ends, "--limits", 25, *options)
        assert numbers(reach, "count_25") == [int(seconds <= 25)]


@pytest.mark.parametrize(
    ("decay", "share"),
    [("step", 1), ("linear", 0.5), ("exponential", math.exp(-0.5)), ("gaussian", math.exp(-0.5))],
)
def test_decay_halfway_to_the_limit(roads, places, decay, share):
    ends = "--sources", places("a"), "--targets", places("c", jobs=[10])
    rows = table("access", roads.file, *ends, "--weight", "jobs", "--limits", 40, "--decay", decay)
    assert numbers(rows, "jobs_40") == [10 * share]


def test_a_summary_has_the_mean_and_the_greatest_cost(roads, places):
    rows = table("phast", roads.file, "--sources", places("a"), "--summary")
    assert list(rows[0]) == ["source", "reached", "mean_duration_s", "max_duration_s"]
    assert numbers(rows, "mean_duration_s") == [(0 + 10 + 20 + 22) / 4]
    assert numbers(rows, "max_duration_s") == [22]


def test_the_cost_column_follows_the_metric(roads, places, tmp_path):
    chtool_command("extract", roads.path, "--metric", "distance", "-o", graph := tmp_path / "g")
    chtool_command("contract", graph, "-o", index := tmp_path / "i")
    graph.unlink()
    assert numbers(table("phast", index, "--from", roads.id("a")), "distance_m") == [
        0,
        100,
        200,
        200,
    ]
    bands = chtool_command("isochrone", index, "--from", roads.id("a"), "--limits", 150).stdout
    assert json.loads(bands)["features"][0]["properties"] == {"distance_m": 150}
    chtool_command("isochrone", index, "--from", roads.id("a"), "--minutes", 1, status=1)


def test_a_tour_keeps_the_stops_columns_and_adds_each_leg(roads, places):
    stops = places("a21c", parcels=[0, 5, 7, 9])
    rows = table("tour", roads.file, "--stops", stops, "--open")
    assert [(row["id"], row["parcels"]) for row in rows] == list(zip("a12c", "0759", strict=True))
    assert [int(row["visit"]) for row in rows] == [0, 1, 2, 3]
    assert numbers(rows[1:], "distance_m") == [50, 100, 50]


def loads(roads, *options, **stdin):
    rows = table("flows", roads.file, *options, **stdin)
    ends = ("".join(roads.names([int(row["from_node"]), int(row["to_node"])])) for row in rows)
    return pytest.approx(dict(zip(ends, [float(row["load"]) for row in rows], strict=True)), 1e-3)


def test_flows_list_the_loaded_segments_and_share_out_part_of_one(roads):
    found = loads(roads, "--pairs", "-", input=pairs(roads, "1d", "a2"))
    assert found == {"ab": 0.5 + 1, "bd": 1, "bc": 0.5}


def test_betweenness_counts_the_product_of_the_ends_weights(roads, places):
    found = loads(roads, "--sources", places("acd", people=[2, 3, 5]), "--weight", "people")
    a, c, d = 2 * (3 + 5), 3 * (2 + 5), 5 * (2 + 3)
    assert found == {"ab": a, "ba": a, "cb": c, "bc": c, "db": d, "bd": d}


def test_parquet_from_phast_is_plain_and_has_null_for_no_route(tmp_path):
    parquet = require("pyarrow.parquet")
    graph = chtool.Graph.from_arcs([0], [1], [5], [(50, 8), (50, 8.001)])
    chtool.contract(graph).save(index := tmp_path / "i.ch")
    chtool_command("phast", index, "--from", 1, "-o", tree := tmp_path / "tree.parquet")
    written = parquet.read_table(tree)
    assert written["cost"].to_pylist() == [None, 0]
    assert "geometry" not in written.column_names


def test_info_gives_the_sizes_and_the_resolution(roads):
    facts = json.loads(chtool_command("info", roads.file, "--format", "json").stdout)
    assert (facts["metric"], facts["resolution"], facts["customizable"]) == ("time", 0.01, False)
    assert (facts["nodes"], facts["segments"]) == (4, 6)
    assert facts["bytes"] == roads.file.stat().st_size
    (north, west), (south, _), (_, east) = (roads.places[name] for name in "adc")
    assert facts["bounds"] == {"south": south, "west": west, "north": north, "east": east}


def test_an_index_comes_from_standard_input(roads):
    rows = table("phast", "-", "--from", roads.id("a"), input=roads.file.read_bytes())
    assert numbers(rows, "duration_s") == [0, 10, 20, 22]


def test_options_for_building_reach_the_file(tmp_path):
    tail, head = grid(20, 20)
    graph = chtool.Graph.from_arcs(tail, head, np.random.default_rng(0).integers(1, 9, len(tail)))
    graph.save(tmp_path / "graph")

    def is_written(expected, command, source, *options):
        expected.save(tmp_path / "expected")
        chtool_command(command, tmp_path / source, *options, "-o", tmp_path / command)
        return (tmp_path / command).read_bytes() == (tmp_path / "expected").read_bytes()

    index = chtool.contract(graph, order="path-greedy")
    assert not is_written(index, "contract", "graph")
    assert is_written(index, "contract", "graph", "--order", "path-greedy")
    labels = chtool.label(index, compress=True)
    assert not is_written(labels, "label", "contract")
    assert is_written(labels, "label", "contract", "--compress")
