"""Every column name of docs/input-files.md is understood, and the right one wins among several."""

import json

import pytest
from extras import require
from shell import chtool_command, table
from towns import Town

import chtool

#: The nodes are 1, 2 and 3, and the ways 4 and 5. Each way takes 10 s.
PICTURE = "a---b---c"


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    roads = Town(folder / "t.osm", PICTURE, "ab bc", tags={"*": "maxspeed=45"}, origin=(48, 11))
    roads.index = chtool.contract(roads.graph, customizable=True)
    roads.file = folder / "t.ch"
    roads.index.save(roads.file)
    return roads


@pytest.fixture
def saved(roads, tmp_path):
    """Writes a file in which {a}, {b} and {c} stand for the lat,lon of those nodes."""

    def save(text):
        spots = {name: "{},{}".format(*place) for name, place in roads.places.items()}
        (path := tmp_path / "t.csv").write_text(text.format(**spots))
        return path

    return save


def is_at_c(roads, path):
    return roads.index.matrix([roads.id("a")], path).tolist() == [[20]]


@pytest.mark.parametrize(
    "header",
    ["latitude,longitude", "Lat,Lng", "lat,long", "y,x", "lat_deg,lon_deg",
     "Latitude (degrees),Longitude (degrees)", "LAT_DD,LON_DD", "lat_wgs84,lon_wgs84"],
)  # fmt: skip
def test_names_for_coordinates(roads, saved, header):
    assert is_at_c(roads, saved(header + "\n{c}"))


@pytest.mark.parametrize("name", ["node", "node_id", "osm_node", "osm_id", "vertex"])
def test_names_for_a_node(roads, saved, name):
    assert is_at_c(roads, saved(f"{name}\n3"))


@pytest.mark.parametrize("name", ["wkt", "geometry", "geom", "the_geom", "geometry_wkt"])
def test_names_for_wkt(roads, saved, name):
    lat, lon = roads.places["c"]
    assert is_at_c(roads, saved(f"{name}\nPOINT ({lon} {lat})"))


@pytest.mark.parametrize(
    "text",
    [
        "node,lat,lon\n2,{c}",
        "stop_lat,stop_lon,node\n{b},3",
        "wkt,stop_lat,stop_lon\nPOINT (11 48),{c}",
    ],
)
def test_coordinates_come_before_a_node_a_prefixed_pair_and_wkt(roads, saved, text):
    assert is_at_c(roads, saved(text))


def test_a_node_comes_first_where_ids_are_text(saved):
    nodes = {"id": ["x", "y"], "lat": [48, 48], "lon": [11, 11.1]}
    graph = chtool.Graph.from_edges({"from": ["x"], "to": ["y"], "weight": [5]}, nodes)
    assert chtool.contract(graph).matrix(["x"], saved("lat,lon,node\n{a},y")).tolist() == [[5]]


@pytest.mark.parametrize(
    "header",
    ["origin,destination", "src,dest", "src,dst", "from_node,to_node", "from_osm_node,to_osm_node",
     "source,target", "tail,head", "u,v", "from_id,to_id"],
)  # fmt: skip
def test_names_for_pairs_of_nodes(roads, saved, header):
    (row,) = table("query", roads.file, "--pairs", saved(f"{header}\n1,3"))
    assert float(row["duration_s"]) == 20


@pytest.mark.parametrize(
    "header",
    ["pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", "lat_from,lon_from,lat_to,lon_to",
     "y1,x1,y2,x2", "From Lat,From Lon,To Lat,To Lon"],
)  # fmt: skip
def test_names_for_pairs_of_coordinates(roads, saved, header):
    (row,) = table("query", roads.file, "--pairs", saved(header + "\n{a},{c}"))
    assert float(row["duration_s"]) == 20


@pytest.mark.parametrize(
    "text",
    ["kmh,way_id\n18,4", "kph,osm_way_id\n18,4", "speed_kmh,osm_id\n18,4", "maxspeed,way\n18,4",
     "avg_speed,way\n18,4", "maxspeed,speed,osm_id,way\n90,18,5,4"],
)  # fmt: skip
def test_names_for_speeds(roads, saved, text):
    assert roads.index.customize(speeds=saved(text)).route(1, 2).duration_s == 20


@pytest.mark.parametrize(
    "names",
    ["penalty_s,via_node", "turn_penalty,via_osm_node", "seconds,via", "delay,via", "duration,via"],
)
def test_names_for_turn_penalties(roads, saved, names):
    live = roads.index.customize(turns=saved(f"{names},from,to\n7,2,1,3"))
    assert live.route(1, 3).duration_s == 27


@pytest.mark.parametrize("name", ["new_weight", "cost", "w"])
def test_names_for_a_new_weight(saved, name):
    index = chtool.contract(chtool.Graph.from_arcs([0], [1], [1]), customizable=True)
    assert index.customize(weights=saved(f"{name},from,to\n7,0,1")).route(0, 1).cost == 7


def test_bars_separate_cells(roads, saved):
    assert is_at_c(roads, saved("id|node\nshop, north|3"))


def test_the_header_is_among_the_first_100_rows(roads, saved):
    assert is_at_c(roads, saved("A title\n\n" * 99 + "lat,lon\n{c}"))
    with pytest.raises(chtool.Error):
        roads.index.matrix(saved("A title\n\n" * 100 + "lat,lon\n{c}"))


def test_a_bare_multipoint_is_a_list_of_places(roads, tmp_path):
    points = {"type": "MultiPoint", "coordinates": [roads.places[name][::-1] for name in "cb"]}
    (path := tmp_path / "points.json").write_text(json.dumps(points))
    assert roads.index.matrix([roads.id("a")], path).tolist() == [[20, 10]]


def test_the_first_sheet_is_read_unless_another_is_named(roads, tmp_path):
    pandas, _ = require("pandas"), require("pyogrio")
    with pandas.ExcelWriter(book := tmp_path / "places.xlsx") as writer:
        for sheet, node in (("shops", "b"), ("depots", "c")):
            frame = pandas.DataFrame([roads.places[node]], columns=["lat", "lon"])
            frame.to_excel(writer, sheet_name=sheet, index=False)
    assert roads.index.matrix([roads.id("a")], book).tolist() == [[10]]
    assert is_at_c(roads, f"{book}:depots")


def test_columns_of_a_text_file_stay_text_in_parquet(roads, saved, tmp_path):
    parquet = require("pyarrow.parquet")
    trips = saved("code,from,to\n007,1,3")
    chtool_command("query", roads.file, "--pairs", trips, "-o", out := tmp_path / "out.parquet")
    assert parquet.read_table(out)["code"].to_pylist() == ["007"]
