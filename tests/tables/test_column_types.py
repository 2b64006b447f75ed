"""Every column comes out as it went in, or as text if the output format has no type for it."""

import csv
import io
import json
import uuid
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pytest
import shapely
from extras import OnFirstUse

from chtool.tables.columns import Decimals, Shapes, Text
from chtool.tables.frames import as_frame
from chtool.tables.headers import role_named
from chtool.tables.place_files import row_names
from chtool.tables.writers import table_writer

pd, pl, pa, pq, pyogrio = map(
    OnFirstUse, ("pandas", "polars", "pyarrow", "pyarrow.parquet", "pyogrio")
)
pytestmark = pytest.mark.filterwarnings("ignore:.*non conformant file extension")


def written(format, header, *blocks):
    """Write blocks of columns, and return what is read back as a dict of lists."""
    with table_writer(file := io.BytesIO(), format, header) as write:
        for block in blocks:
            write(block)
    data = file.getvalue()
    if format == "csv":
        rows = list(csv.DictReader(io.StringIO(data.decode())))
    elif format == "geojson":
        rows = [feature["properties"] for feature in json.loads(data)["features"]]
    elif format == "gpkg":
        rows = pyogrio.read_arrow(data)[1].to_pylist()
    else:
        rows = pq.ParquetFile(io.BytesIO(data)).read().to_pylist()
    return {name: [row[name] for row in rows] for name in rows[0]}


def copied(table, format):
    """Write a table with each row in a block of its own, and read it back."""
    frame = as_frame(table, "t")
    point = Shapes(shapely.points([(1, 2)]))
    blocks = [
        [*(column.take(np.array([row])) for column in frame.output_columns(())), point]
        for row in range(len(frame))
    ]
    found = written(format, [*frame.header, "geometry"], *blocks)
    return {name: cells for name, cells in found.items() if name not in ("geom", "geometry")}


def collection(columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    features = [{"type": "Feature", "geometry": None, "properties": row} for row in rows]
    return {"type": "FeatureCollection", "features": features}


def texts(table):
    frame = as_frame(table, "t")
    assert frame.has(role_named("a"))
    return frame.texts(role_named("a"))


PROPERTIES = {
    "id": [7, 8],
    "ID": ["K7", "007"],
    "people": [None, 2**53 + 1],
    "share": [1, 0.5],
    "lift": [True, None],
    "note": [None, None],
    "speeds": [["50", "30"], []],
    "size": [{"w": 1}, {"w": None}],
    "tags": [{"a": "é"}, {"b": [1, None]}],
    "mixed": [1, "x"],
    "huge": [2**70, 1],
}
AS_TEXT = {
    "tags": ['{"a":"é"}', '{"b":[1,null]}'],
    "mixed": ["1", "x"],
    "huge": [str(2**70), "1"],
}
NESTED_AS_TEXT = {"speeds": ['["50","30"]', "[]"], "size": ['{"w":1}', '{"w":null}']}


def test_geojson_properties():
    given = collection(PROPERTIES)
    assert json.dumps(copied(given, "geojson")) == json.dumps(PROPERTIES)
    assert copied(given, "csv").items() >= {**AS_TEXT, **NESTED_AS_TEXT, "note": ["", ""]}.items()
    expected = PROPERTIES | AS_TEXT
    expected["ID_2"] = expected.pop("ID")  # a GIS ignores case
    assert copied(given, "geoparquet") == expected
    assert copied(given, "gpkg") == expected | NESTED_AS_TEXT


def test_an_empty_id_is_kept_but_labels_nothing():
    given = collection({"id": [None, None], "name": ["a", "b"]})
    assert copied(given, "geojson")["id"] == [None, None]
    assert row_names(as_frame(given, "t"), None).tolist() == ["a", "b"]


def test_empty_categories_stay_empty():
    big = 2**53 + 1
    for cells, expected in (([None, "z"], ["", "z"]), ([None, big], ["", str(big)])):
        column = pa.array(cells).dictionary_encode()
        assert texts(pa.table({"a": pa.chunked_array([column, column])})) == 2 * expected
        assert texts(pd.DataFrame({"a": pd.Categorical(cells, cells[1:])})) == expected
    assert texts(pl.DataFrame({"a": pl.Series([None, "z"], dtype=pl.Categorical)})) == ["", "z"]
    assert texts(pl.DataFrame({"a": [None, big]})) == ["", str(big)]


def test_lists_are_json_text():
    for cells, expected in (
        ([["50", "30"], None], ['["50","30"]', ""]),
        ([[1, None], [2, 3]], ["[1,null]", "[2,3]"]),
        ([{"k": 1}, None], ['{"k":1}', ""]),
    ):
        for make in (dict, pa.table, pd.DataFrame, pl.DataFrame):
            assert texts(make({"a": cells})) == expected
    assert texts({"a": [np.array([1, 2]), pd.NA, pd.NaT]}) == ["[1,2]", "", ""]
    assert texts({"a": np.array(["2024-01-02"], "M8[ns]")}) == ["2024-01-02T00:00:00"]


def arrow_cases():
    """Yield a column of one value and a null, the value's text, and its value in a GeoPackage."""
    moment = datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC)
    precise = moment.replace(microsecond=7)
    for value, kind, text, stored in (
        (2**64 - 1, pa.uint64(), str(2**64 - 1), None),
        (2**60 + 1, pa.uint64(), str(2**60 + 1), 2**60 + 1),
        (0.1, pa.float32(), "0.1", float(np.float32(0.1))),
        (np.float16(0.5), pa.float16(), "0.5", 0.5),
        (Decimal("1.50"), pa.decimal128(5, 2), "1.50", 1.5),
        (Decimal(10**30 + 1), pa.decimal256(40), str(10**30 + 1), None),
        ("x", pa.string_view(), "x", None),
        ("x", pa.dictionary(pa.int8(), pa.string()), "x", None),
        (5, pa.run_end_encoded(pa.int32(), pa.int64()), "5", 5),
        (b"\0\xff", pa.binary(2), "00ff", b"\0\xff"),
        (uuid.UUID(int=1).bytes, pa.uuid(), str(uuid.UUID(int=1)), None),
        (date(2024, 1, 2), pa.date64(), "2024-01-02", date(2024, 1, 2)),
        (moment, pa.timestamp("ns", "UTC"), moment.isoformat(), moment),
        (precise, pa.timestamp("us", "UTC"), precise.isoformat(), None),
        (time(1, 2), pa.time64("ns"), "01:02:00", None),
        (timedelta(seconds=90), pa.duration("s"), "0:01:30", None),
        ((1, 2, 3), pa.month_day_nano_interval(), "[1,2,3]", None),
        ([1.5, float("nan")], pa.list_view(pa.float64()), "[1.5,null]", None),
        ([1, 2], pa.list_(pa.int8(), 2), "[1,2]", None),
        ([("k", 1)], pa.map_(pa.string(), pa.int8()), '{"k":1}', None),
        ({"on": date(2024, 1, 2)}, None, '{"on":"2024-01-02"}', None),
        ({}, pa.struct([]), "{}", None),
    ):
        yield pa.array([value, None], kind), text, stored or text
    union = pa.UnionArray.from_sparse(pa.array([0, 0], pa.int8()), [pa.array([4, None])])
    yield union, "4", "4"


def test_every_arrow_type():
    for column, text, stored in arrow_cases():
        table = pa.table({"a": column})
        assert texts(table)[1] == "", column.type
        assert copied(table, "csv")["a"] == [text, ""], column.type
        first, second = copied(table, "geojson")["a"]
        assert second is None and (first == text or first == json.loads(text)), column.type
        assert copied(table, "gpkg")["a"] == [stored, None], column.type
        found = copied(table, "geoparquet")["a"]
        assert found == [text, None] or repr(found) == repr(column.to_pylist()), column.type


def test_a_date_beyond_the_year_9999():
    table = pa.table({"a": pa.array([3_000_000], pa.date32())})
    assert copied(table, "csv")["a"] == ["10183-09-21"]


@pytest.mark.parametrize("format", ["gpkg", "geoparquet"])
def test_names_that_clash_with_the_geometry_and_collections(format):
    shapes = Shapes(shapely.from_wkt(["GEOMETRYCOLLECTION (POINT (1 2))"]))
    found = written(format, ["Geometry", "geometry"], [Text.of("a"), shapes])
    assert found.pop("Geometry_2") == ["a"]
    assert shapely.from_wkb(*found.values()) == shapes.values
    one = Decimals(np.ones(1), 7)
    found = written(format, ["LAT", "Geometry", "lat", "lon"], [Text.of("a")] * 2 + [one] * 2)
    assert found["LAT"] == found["Geometry_2"] == ["a"]


@pytest.mark.parametrize("format", ["gpkg", "geoparquet", "geojson"])
def test_odd_names(format):
    names = ["a.b", "a", 'x"y', "fid", "é", ""]
    table = pa.table({name: pa.array([1], pa.uint64()) for name in names})
    assert list(copied(table, format).values()) == [[1]] * len(names)
