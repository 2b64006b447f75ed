import csv
import io
import json
import random

import numpy as np
import pytest

from chtool.runtime.errors import Error
from chtool.tables import render
from chtool.tables.columns import Decimals, Text
from chtool.tables.writers import npy_writer, table_writer

INF, NAN = float("inf"), float("nan")


class Pipe(io.RawIOBase):
    """Can neither seek nor tell."""

    content = b""

    def write(self, data):
        self.content += bytes(data)
        return len(data)


def written(format, header, *blocks):
    pipe = Pipe()
    with table_writer(pipe, format, header) as write:
        for columns in blocks:
            write(columns)
    return pipe.content


def decimals(values, places):
    return Decimals(np.array(values, float), places)


def test_text_column():
    assert Text.of(np.array([7, -(2**63)])).tolist() == ["7", str(-(2**63))]
    text = Text.of(np.array(["São", "", "b"]))
    assert text.take(np.array([2, 0, 0, 1])).tolist() == ["b", "São", "São", ""]
    assert text.take(slice(None, None, 2)).replace({1: "é"}).tolist() == ["São", "é"]
    assert len(Text.of([])) == len(Text.of(np.arange(0))) == 0


def test_csv():
    block = [
        Text.of(["a", 'b,"c"']),
        np.array([-5, 2**63 - 1]),
        decimals([[1.26, INF], [-0.01, 30]], 1),
    ]
    rows = f'a,-5,1.3,\n"b,""c""",{2**63 - 1},0,30\n'
    nothing = [Text.of([]), np.arange(0), Decimals(np.empty((0, 2)), 1)]
    assert written("csv", "wxyz", block, nothing, block).decode() == "w,x,y,z\n" + 2 * rows


@pytest.mark.parametrize(
    ("values", "places", "row"),
    [
        ([0.0000001, -8.61, NAN], 7, "0.0000001,-8.61,"),
        ([0, 99.6, -INF], 0, "0,100,"),
        ([1e20, 0.25, INF], 3, "100000000000000000000,0.25,"),
    ],
)
def test_decimals(values, places, row):
    assert written("csv", "abc", [decimals([values], places)]).decode() == f"a,b,c\n{row}\n"


def test_matrix_without_targets():
    assert written("csv", ["id"], [Text.of("a"), Decimals(np.empty((1, 0)), 1)]) == b"id\na\n"


@pytest.mark.parametrize("cell", ["=1", "+a", "-1+1", "@a", "\t=1", "\r=1", "-", "-e1", '=A("b")'])
def test_cells_and_headers_never_become_formulas(cell):
    content = written("csv", [cell], [Text.of([cell])]).decode()
    assert list(csv.reader(io.StringIO(content, newline=""))) == [["'" + cell]] * 2


@pytest.mark.parametrize("cell", ["-8.61", "+3", "-.5", "-1.5E-7", "a=1"])
def test_numbers_are_not_formulas(cell):
    assert written("csv", [cell], [Text.of([cell])]).decode() == f"{cell}\n{cell}\n"


def test_geojson():
    block = [
        Text.of(['"\\\n', "é"]),
        decimals([[41.15, -8.61], [1, NAN]], 7),
        decimals([INF, 2], 1),
    ]
    features = json.loads(written("geojson", ["id", "lat", "lon", "id"], block, block))["features"]
    point = {"type": "Point", "coordinates": [-8.61, 41.15]}
    assert features == 2 * [
        {"type": "Feature", "geometry": point, "properties": {"id": '"\\\n', "id_2": None}},
        {"type": "Feature", "geometry": None, "properties": {"id": "é", "id_2": 2}},
    ]
    empty = json.loads(written("geojson", ["lat", "lon"]))
    assert empty == {"type": "FeatureCollection", "features": []}
    with pytest.raises(Error, match="needs coordinates"):
        written("geojson", ["node", "cost"])


@pytest.mark.parametrize("group_cells", [1, 100])
def test_parquet(monkeypatch, group_cells):
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr("chtool.tables.parquet._GROUP_CELLS", group_cells)
    block = [Text.of(["=a", "é"]), np.array([1, 2], "u4"), decimals([[1.26, INF], [3, 4]], 1)]
    table = parquet.ParquetFile(io.BytesIO(written("parquet", "wxyz", block, block))).read()
    expected = {"w": ["=a", "é"], "x": [1, 2], "y": [1.3, 3], "z": [None, 4]}
    assert table.to_pydict() == {name: 2 * cells for name, cells in expected.items()}
    for blocks in ([], [[Text.of([]), decimals([], 1)]]):
        table = parquet.ParquetFile(io.BytesIO(written("parquet", "ab", *blocks))).read()
        assert table.to_pydict() == {"a": [], "b": []}


def test_interrupted_parquet_is_not_a_whole_file(monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr("chtool.tables.parquet._GROUP_CELLS", 1)
    pipe = Pipe()
    with pytest.raises(KeyboardInterrupt), table_writer(pipe, "parquet", ["a"]) as write:
        write([np.arange(3)])
        raise KeyboardInterrupt
    assert pipe.content.count(b"PAR1") == 1


@pytest.mark.parametrize("shape", [(5, 3), (0, 3), (5, 0), (5,)])
def test_npy(shape):
    values = np.asfortranarray(np.random.default_rng(1).random(shape))
    pipe = Pipe()
    with npy_writer(pipe, shape, np.float32) as write:
        write(values[:2])
        write(values[2:])
    np.testing.assert_array_equal(
        np.load(io.BytesIO(pipe.content)), values.astype("f4"), strict=True
    )


def test_fuzz_writers_against_the_standard_parsers(monkeypatch):
    monkeypatch.setattr(render, "_BATCH_BYTES", 500)
    rng = random.Random(1)
    for places in range(12):
        cells = ["".join(rng.choices('aé"\\,\n\x01', k=rng.randrange(5))) for _ in range(100)]
        values = np.array([rng.uniform(-1, 1) * 10 ** rng.randint(-5, 7) for _ in cells])
        block = [Text.of(cells), Decimals(values, places), Decimals(values, places)]
        expected = pytest.approx(values, abs=0.51 / 10**places, rel=1e-15)
        _, *rows = csv.reader(io.StringIO(written("csv", "abc", block).decode()))
        assert [row[0] for row in rows] == cells
        assert [float(row[1]) for row in rows] == expected
        features = json.loads(written("geojson", ["id", "lat", "lon"], block))["features"]
        assert [feature["properties"]["id"] for feature in features] == cells
        assert [feature["geometry"]["coordinates"][0] for feature in features] == expected
