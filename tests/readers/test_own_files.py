"""Edge lists, street lines and areas as files: what they may mean, and what damage does."""

import json

import numpy as np
import pytest
import shapely
from shell import chtool_command, table

import chtool

A, B, C = (50.0, 8.0), (50.0, 8.01), (50.0, 8.02)
EDGES = "from,to,weight,oneway\n1,2,1.5,no\n2,3,2,yes\n3,1,4,-1\n"
NODES = "node,lat,lon\n1,50,8\n2,50,8.01\n3,50,8.02\n"
AREA = shapely.box(8.014, 49.9, 8.016, 50.1)


def features(*pairs):
    listed = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}
        for shape, properties in pairs
    ]
    return {"type": "FeatureCollection", "features": listed}


def streets(first=(), second=()):
    lines = shapely.linestrings([[A[::-1], B[::-1]], [B[::-1], C[::-1]]])
    return features(*zip(lines, map(dict, (first, second)), strict=True))


def ways(given):
    return chtool.contract(chtool.extract(given)).streets()["way"].tolist()


@pytest.mark.parametrize("highway", ["Footway", "construction", "track_grade5"])
def test_a_class_that_cars_cannot_use_is_no_street_for_them(highway):
    assert ways(streets({"fclass": "primary"}, {"fclass": highway})) == [0, 0]


def test_n_is_neither_way_in_esris_words():
    assert ways(streets({"oneway": "FT"}, {"oneway": "N"})) == [0]
    assert sorted(ways(streets({"oneway": "Y"}, {"oneway": "N"}))) == [0, 1, 1]
    edges = {"from": [1, 2], "to": [2, 3], "weight": [1, 1], "oneway": ["TF", "N"]}
    index = chtool.contract(chtool.Graph.from_edges(edges, undirected=True))
    assert index.query([2, 1, 2, 3], [1, 2, 3, 2]).tolist() == [1, np.inf, np.inf, np.inf]


def test_f_alone_could_be_false_or_forward():
    with pytest.raises(chtool.Error, match="could be true and false"):
        chtool.extract(streets({"oneway": "F"}, {"oneway": "F"}))


def test_a_oneway_column_is_not_passed_over_in_silence(tmp_path, recwarn):
    both = {"from": [1, 2], "to": [2, 1], "weight": [1, 1], "oneway": [False, False]}
    chtool.Graph.from_edges(both)
    assert not recwarn
    (path := tmp_path / "city.grid.csv").write_text(EDGES)
    with pytest.warns(UserWarning, match=r"column oneway .* is not used"):
        chtool.extract(path)
    chtool_command("extract", path, "--undirected", "-o", tmp_path / "g")
    assert chtool.contract(chtool.load(tmp_path / "g")).query([2], [1]) == 1.5


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ({"from": ["1.23457E+11"], "to": ["5"], "weight": [1]}, "a spreadsheet has rounded"),
        ({"from": [1], "to": [2], "weight": ["1,250"]}, "could be 1.250 or 1250"),
    ],
)
def test_text_that_may_not_mean_what_it_says(edges, message):
    with pytest.raises(chtool.Error, match=message):
        chtool.Graph.from_edges(edges)


def test_an_area_with_an_unknown_speed_column_closes_nothing():
    index = chtool.contract(chtool.extract(streets()), customizable=True)
    with pytest.raises(chtool.Error, match="Call it speed"):
        index.customize(areas=features((AREA, {"speed_limit": 20})))


def test_chosen_columns_come_before_a_geometry(tmp_path):
    chtool.contract(chtool.extract(streets())).save(index := tmp_path / "i")
    rows = [(shapely.Point(A[::-1]), {"lat": lat, "lon": lon}) for lat, lon in (A, C)]
    (path := tmp_path / "p.geojson").write_text(json.dumps(features(*rows)))
    assert table("matrix", index, "--sources", path)[0]["1"] == "0"
    assert float(table("matrix", index, "--sources", path, "--columns", "lat,lon")[0]["1"]) > 100


def test_what_is_missing_from_a_file_is_named(tmp_path):
    (empty := tmp_path / "empty.csv").touch()
    with pytest.raises(chtool.Error, match="is empty"):
        chtool.extract(empty, undirected=True)
    with pytest.raises(chtool.Error, match="needs the columns geometry"):
        chtool.contract(chtool.extract(streets()), customizable=True).customize(areas=empty)
    with pytest.raises(chtool.Error, match="only one of the columns lat and lon"):
        chtool.Graph.from_edges({"from": [1], "to": [1], "weight": [1]}, {"id": [1], "lat": [5]})
    broken = streets()
    broken["features"][0]["geometry"]["coordinates"] = [[None, 50], [8, 50]]
    with pytest.warns(UserWarning, match="feature 0 is left out: it has no geometry"):
        assert ways(broken) == [1, 1]


def test_a_speed_as_a_spreadsheet_writes_it():
    table = chtool.contract(chtool.extract(streets({"speed": "3.6E+01"}, {"speed": 36}))).streets()
    assert table["distance_m"] / table["duration_s"] == pytest.approx(10, rel=1e-3)


def samples(kind):
    lines = streets({"speed": 30, "oneway": "yes", "name": "Main"}, {"highway": "primary"})
    wkt = [shapely.geometry.shape(feature["geometry"]).wkt for feature in lines["features"]]
    return {
        "edges": EDGES,
        "nodes": NODES,
        "lines": json.dumps(lines),
        "lines as WKT": 'wkt,speed,oneway\n"{}",30,yes\n"{}",,no\n'.format(*wkt),
        "areas": json.dumps(features((AREA, {"speed": 5}))),
        "areas as WKT": f'wkt,speed\n"{AREA.wkt}",5\n',
    }[kind]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "kind", ["edges", "nodes", "lines", "lines as WKT", "areas", "areas as WKT"]
)
def test_fuzz_own_files(tmp_path, kind):
    index = chtool.contract(chtool.extract(streets()), customizable=True)
    (edges := tmp_path / "edges").write_text(EDGES)
    read = {
        "edges": lambda path: chtool.extract(path, undirected=True),
        "nodes": lambda path: chtool.extract(edges, coordinates=path),
        "lines": chtool.extract,
        "areas": lambda path: index.customize(areas=path),
    }[kind.split()[0]]
    pieces = [
        *(bytes([c]) for c in b'",;\n\0-.e9\xff[]{}() '),
        b"nan",
        b"1e999",
        b"null",
        b"[]",
        b"",
    ]
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(400):
        data = bytearray(samples(kind).encode())
        for at in random.integers(0, len(data), random.integers(1, 3)):
            data[at : at + random.integers(4)] = pieces[random.integers(len(pieces))]
        (path := tmp_path / "damaged").write_bytes(data)
        try:
            outcomes.add(len(read(path).nodes) > 0)
        except chtool.Error:
            outcomes.add("refused")
    assert {True, "refused"} <= outcomes


@pytest.mark.parametrize("shape", ["LINESTRING EMPTY", "LINESTRING (8 50, 8 50)", "POLYGON EMPTY"])
def test_shapes_with_no_extent(shape):
    given = {"geometry": [shape]}
    with pytest.raises(chtool.Error):
        chtool.extract(given)
    index = chtool.contract(chtool.extract(streets()), customizable=True)
    with pytest.raises(chtool.Error, match="row 0"):
        index.customize(areas=given)
