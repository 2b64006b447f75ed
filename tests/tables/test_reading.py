import csv
import gzip
import io
import json
import random
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from chtool.runtime.errors import Error
from chtool.tables import place_files
from chtool.tables.cells import split_rows
from chtool.tables.changes import read_speeds, read_turns, read_weights
from chtool.tables.columns import Text
from chtool.tables.numbers import read_floats, read_integers
from chtool.tables.readers import open_table


def read_places(path, text_ids=False):
    table = open_table(path, place_files.place_forms(text_ids), text_ids=text_ids)
    places = place_files.read_places(table, text_ids=text_ids)
    ids = place_files.row_names(table, None)
    return SimpleNamespace(places=places, ids=ids, where=table.where, lines=table.lines)


def read_pairs(path, text_ids=False):
    table, sources, targets = place_files.read_pairs(path, text_ids=text_ids)
    own = {"header": table.header, "columns": place_files.input_columns(table, text_ids=text_ids)}
    return SimpleNamespace(
        sources=sources, targets=targets, where=table.where, lines=table.lines, **own
    )


PAIRS = """\
name,from_lat,from_lon,to_lat,to_lon,price
São Bento,41.1876,-8.4896,41.178,-8.6343,2.5
Café,41.15,-8.61,-33,151.25,-3
"""
SEMICOLONS = PAIRS.replace(",", ";").replace(".", ",")
INF = float("inf")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a.csv"

    return save


def rows_of(pairs):
    return [list(row) for row in zip(*(column.tolist() for column in pairs.columns), strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(PAIRS, id="clean"),
        pytest.param(PAIRS.encode("utf-8-sig"), id="bom"),
        pytest.param(PAIRS.replace(",", "\t").encode("utf-16"), id="unicode text"),
        pytest.param(SEMICOLONS.replace("\n", "\r\n").encode("cp1252"), id="european excel"),
        pytest.param(gzip.compress(PAIRS.encode()), id="gzip"),
        pytest.param("sep=:\n" + PAIRS.replace(",", ":"), id="sep line"),
        pytest.param("Trips, May;;\n\n;;;\n" + SEMICOLONS + ";;;\n", id="title"),
        pytest.param(PAIRS.replace(",", " , ").replace("\n", ",\n \n"), id="padding"),
        pytest.param(PAIRS.replace("-", "\N{MINUS SIGN}"), id="typeset minus"),
        pytest.param(PAIRS.replace("41.15", '"41,15"').rstrip(), id="quoted comma"),
        pytest.param(PAIRS.upper()[:42] + PAIRS[42:], id="capitals"),
    ],
)
def test_pairs_as_people_save_them(saved, content):
    pairs = read_pairs(saved(content))
    assert pairs.sources.values.tolist() == [[41.1876, -8.4896], [41.15, -8.61]]
    assert pairs.targets.values.tolist() == [[41.178, -8.6343], [-33, 151.25]]
    assert pairs.sources.problems == pairs.targets.problems == {}
    header, *rows = csv.reader(io.StringIO(PAIRS))
    assert [name.lower() for name in pairs.header] == header
    assert rows_of(pairs) == rows


@pytest.mark.parametrize(
    "content",
    [
        "Origin Latitude,Origin Longitude,Destination Latitude,Destination Longitude\n1,2,3,4",
        "end_lng,end_lat,start_lng,start_lat\n4,3,2,1",
        "from_x,from_y,to_x,to_y\n2,1,4,3",
        "lat1,lon1,lat2,lon2\n1,2,3,4",
        "from,to,from_lat,from_lon,to_lat,to_lon\nPorto,Braga,1,2,3,4",
    ],
)
def test_spellings_of_coordinates(saved, content):
    pairs = read_pairs(saved(content))
    assert (pairs.sources.values.tolist(), pairs.targets.values.tolist()) == ([[1, 2]], [[3, 4]])


@pytest.mark.parametrize("header", ["from,to", "Start,End", "source_id;target_id", "from,to,start"])
def test_pairs_of_nodes(saved, header):
    separator = ";" if ";" in header else ","
    pairs = read_pairs(saved(f"{header}\n{2**63 - 1}{separator}-7.0\n"))
    assert (pairs.sources.values.tolist(), pairs.targets.values.tolist()) == ([2**63 - 1], [-7])


def test_text_ids_stay_as_typed(saved):
    pairs = read_pairs(saved("from,to\n007,São\n1.50,\n"), text_ids=True)
    assert pairs.sources.values.tolist() == ["007", "1.50"]
    assert pairs.targets.values.tolist() == ["São", ""]
    assert list(pairs.targets.problems) == [1]


def test_only_columns_of_numbers_are_rewritten(saved):
    content = "from;to;buses;phone;price\n1;2;3,4;912 345 678;1.234,5\n1;2;none;;0,5\n"
    assert rows_of(read_pairs(saved(content))) == [
        ["1", "2", "3,4", "912 345 678", "1234.5"],
        ["1", "2", "none", "", "0.5"],
    ]


def test_quoted_cells_and_line_numbers(saved):
    pairs = read_pairs(saved('note,from,to\n"a, ""b""\nc",1,2\n\n"open,3,4\n5" nail,5,6\n'))
    assert pairs.columns[0].tolist() == ['a, "b"\nc', '"open', '5" nail']
    assert pairs.lines.tolist() == [2, 5, 6]
    assert pairs.targets.values.tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("n/a,2", "lat 'n/a' is not a number"),
        ("nan,2", "not a number"),
        (",2", "lat is empty"),
        ("1", "too few cells"),
        ("41,15,-8,61", "4 cells for 2 columns"),
        ("151.2,-33.9", "swapped"),
        ("4556000,532000", "degrees"),
        ("1,inf", "longitude inf"),
    ],
)
def test_bad_row_is_marked_and_the_rest_go_on(saved, row, problem):
    file = read_places(saved(f"lat,lon\n1,2\n{row}\n3,4\n"))
    assert file.places.values.tolist() == [[1, 2], [0, 0], [3, 4]]
    assert list(file.places.problems) == [1]
    assert problem in file.places.problems[1]
    assert file.where(1).endswith("a.csv, line 3")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("41.1,-8.6\n", "line 1: expected a header"),
        ("Shops\nlat,lom\n1,2\n", "line 2: .* has no column lon"),
        ("lat,lon,Latitude\n1,2,3\n", "line 1: both 'lat' and 'Latitude'"),
        ("lat,lon\n41,1,-8,6\n", "line 2: .* decimal comma"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "HTML"),
        ('{"features": [\n', "line 2, column 1: this is not valid JSON"),
        ('{"a": 1}', "not GeoJSON"),
        pytest.param('{"a":' * 100_000, "too deeply", id="deep"),
        pytest.param("lat,lon\n" + "1" * 2**21, "line 2: the line is longer", id="long"),
    ],
)
def test_unclear_file_names_the_cause(saved, content, message):
    with pytest.raises(Error, match=message):
        read_places(saved(content))


@pytest.mark.parametrize(
    ("content", "values", "ids"),
    [
        ("X,Y\n2,1\n4,3", [[1, 2], [3, 4]], ["0", "1"]),
        ("x,y,lng,lat,ID\n9,9,2,1,007", [[1, 2]], ["007"]),
        ("node,lat,lon\n5,1,2", [[1, 2]], ["5"]),
        ("node\n5\n6", [5, 6], ["5", "6"]),
        ("node;\n5;\n", [5], ["5"]),
        ("id;node\na;5", [5], ["a"]),
        ("id,lat,lon\n", [], []),
    ],
)
def test_places_and_their_ids(saved, content, values, ids):
    file = read_places(saved(content))
    assert (file.places.values.tolist(), file.ids.tolist()) == (values, ids)


def feature(kind, coordinates, **more):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, **more}


POINTS = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [
            feature("Point", [-8.61, 41.15, 90], properties={"id": "São"}, id=1),
            feature("LineString", [[0, 0], [1, 1]], id=7),
            feature("MultiPoint", [[2, 1]], properties=None),
            feature("Point", [0, 100]),
        ],
    }
)


def test_geojson_points(saved):
    file = read_places(saved(POINTS + " " * 2**21))
    assert file.places.values.tolist() == [[41.15, -8.61], [0, 0], [1, 2], [0, 0]]
    assert file.ids.tolist() == ["São", "7", "2", "3"]
    assert list(file.places.problems) == [1, 3]
    assert file.where(1).endswith("feature 2")


@pytest.mark.parametrize(
    ("read", "content", "keys", "values"),
    [
        (read_speeds, "1,2,30\n2,3,0,1.5,jam\n", [[1, 2], [2, 3]], [30, 0]),
        (read_speeds, "Monday\n1;2;30,5\n", [[1, 2]], [30.5]),
        (read_speeds, "from_osm_node,to_osm_node,km/h,rate\n1,2,30,4,jam", [[1, 2]], [30]),
        (read_speeds, "Speed (km/h),Way ID,name\n30,7,Rua A", [[7]], [30]),
        (read_speeds, "7,30\n8,40.5", [[7], [8]], [30, 40.5]),
        (read_speeds, "7\t30,5", [[7]], [30.5]),
        (read_speeds, "way,speed\n", [], []),
        (read_turns, "1,2,3,-1.5,9\n3,2,1,inf", [[1, 2, 3], [3, 2, 1]], [-1.5, INF]),
        (read_turns, "from,via,to,penalty_seconds\n1,2,3,4", [[1, 2, 3]], [4]),
        (read_weights, "0,1,1.250\n1,0,Inf", [[0, 1], [1, 0]], [1.25, INF]),
        (read_weights, "weight;to;from\n1,250;1;0", [[0, 1]], [1.25]),
        (partial(read_weights, text_ids=True), "a;bc;2,5", [["a", "bc"]], [2.5]),
        (partial(read_weights, text_ids=True), "from,to,cost\na,1,2", [["a", "1"]], [2]),
    ],
)
def test_changes(saved, read, content, keys, values):
    file = read(saved(content))
    assert (file.keys.tolist(), file.values.tolist(), file.problems) == (keys, values, {})


def test_bad_changes_are_left_out(saved):
    file = read_speeds(saved("1,2,fast\n1,2,30\n\n1,2,-1\n1.23457E+11,2,3\n1,2\n1,2,inf\n3,4,5\n"))
    assert (file.keys.tolist(), file.lines.tolist()) == ([[1, 2], [3, 4]], [2, 8])
    assert list(file.problems) == [1, 4, 5, 6, 7]
    assert "spreadsheet" in file.problems[5]


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_speeds, "from,to,speed_mph\n1,2,30", "line 1: .* no column speed"),
        (read_speeds, "tempo,weg\n30,7", "line 1: expected a header"),
        (read_weights, '0,1,2\n0,1,"1,250"', "line 2: .* could be 1.250 or 1250"),
        (read_weights, "0;1;2,5\n0;1;1.250", "line 2: .* could be 1.250 or 1250"),
        (read_weights, "0;1;1.234,5\n0;1;12.000", "line 2: .* could be 12.000 or 12000"),
        (read_weights, "0;1;7\n0;1;12.000", "line 2: .* could be 12.000 or 12000"),
        (read_turns, "1,2,30", "from,via,to,penalty"),
    ],
)
def test_unclear_changes(saved, read, content, message):
    with pytest.raises(Error, match=message):
        read(saved(content))


def test_numbers():
    good = {"+.5": 0.5, "1e-3": 0.001, "1 234,5": 1234.5, "1,234.5": 1234.5, "41.5°": 41.5}
    assert read_floats(Text.of(good)).tolist() == list(good.values())
    assert np.isnan(read_floats(Text.of(["", "-", ".", "1_0", "1.2.3", "8-", "1,234,5"]))).all()
    values, whole = read_integers(Text.of(["12.0", "1.20e+01", "1.000", "1.5", str(2**63), "inf"]))
    assert (values.tolist(), whole.tolist()) == ([12, 12, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0])


def test_fuzz_cells_against_the_csv_module():
    rng = random.Random(1)
    for _ in range(300):
        rows = [
            ["".join(rng.choices('aé",;\n ', k=rng.randrange(4))) for _ in range(3)] + ["end"]
            for _ in range(3)
        ]
        file = io.StringIO()
        csv.writer(file, lineterminator="\n").writerows(rows)
        split = split_rows(file.getvalue().encode(), ",", "a.csv")
        assert [split.row(n) for n in range(3)] == [[cell.strip() for cell in row] for row in rows]


@pytest.mark.parametrize(
    ("read", "sample"),
    [
        (read_pairs, PAIRS),
        (read_pairs, "sep=;\n" + SEMICOLONS),
        (read_places, 'id,node\n"a",1\nb,2\n'),
        (read_places, POINTS),
        (read_speeds, "1,2,30\n2,3,0,1.5\n"),
        (read_turns, "1;2;3;4,5\n3;2;1;inf\n"),
        (partial(read_weights, text_ids=True), "from,to,weight\na,b,1\n"),
    ],
    ids=["pairs", "semicolons", "nodes", "points", "speeds", "turns", "weights"],
)
def test_fuzz_tables(saved, read, sample):
    rng = random.Random(1)
    pieces = [b"", b'""', b"9" * 19, b"e999", b"null", "\N{MINUS SIGN}".encode(), b"\xff\xfe"]
    pieces += [bytes([byte]) for byte in b'\0\t\r\n ",;|-+.019e{[\xe9']
    for _ in range(300):
        data = bytearray(sample.encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.randrange(4)] = rng.choice(pieces)
        with suppress(Error):
            file = read(saved(data))
            for column in getattr(file, "columns", []):
                assert len(column.tolist()) == len(file.lines)
