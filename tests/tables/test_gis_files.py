"""GIS files as other programs write them."""

import math
import random
import sqlite3
import struct
import warnings
import zipfile
from contextlib import closing

import numpy as np
import pytest
import shapely
from extras import OnFirstUse

from chtool import Error
from chtool.tables.frames import as_frame
from chtool.tables.headers import PLACE_SHAPES
from chtool.tables.place_files import row_names
from chtool.tables.readers import open_table
from chtool.tables.shapes import parse_and_count_curves

gpd, pa, pyogrio = map(OnFirstUse, ("geopandas", "pyarrow", "pyogrio"))


def places(**columns):
    count = len(next(iter(columns.values())))
    return gpd.GeoDataFrame(columns, geometry=shapely.points([(1, 2)] * count), crs=4326)


def read(path, **options):
    table = open_table(path, [PLACE_SHAPES], **options)
    return dict(
        zip(table.header, (cells.tolist() for cells in table.output_columns(())), strict=True)
    )


def test_a_geopackage_that_is_open_in_an_editor(tmp_path):
    places(name=["old", "gone"]).to_file(path := tmp_path / "p.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript(
            "PRAGMA journal_mode = WAL; DELETE FROM p WHERE fid = 2; UPDATE p SET name = 'new';"
        )
        editor.execute("UPDATE p SET name = 'unsaved'")
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        assert read(path) == {"name": ["new"]}
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_primary_keys(tmp_path):
    places(jobs=[5, 6], id=[3, 309]).to_file(tmp_path / "a.gpkg", layer_options={"FID": "id"})
    assert read(tmp_path / "a.gpkg") == {"id": ["3", "309"], "jobs": ["5", "6"]}
    for key in ("fid", "OBJECTID"):
        places(jobs=[5, 6]).to_file(path := tmp_path / f"{key}.gpkg", layer_options={"FID": key})
        assert read(path) == {"jobs": ["5", "6"]}
        assert row_names(open_table(path, [PLACE_SHAPES]), key).tolist() == ["1", "2"]


@pytest.mark.parametrize(
    ("encoding", "stated", "name", "warns"),
    [
        ("cp1252", None, "São €", True),
        ("cp1252", None, "Café", True),
        ("cp1252", "UTF-8", "São", True),
        ("cp1252", None, "plain", False),
        ("utf-8", None, "Łódź", False),
        ("cp1251", "1251", "Тверь", False),
    ],
)
def test_encodings_of_shapefiles(tmp_path, encoding, stated, name, warns):
    places(**{name: [name, None]}).to_file(tmp_path / "p.shp", encoding=encoding)
    (tmp_path / "p.cpg").unlink()
    if stated:
        (tmp_path / "p.cpg").write_text(stated)
    with warnings.catch_warnings(record=True, action="always") as said:
        assert read(tmp_path / "p.shp") == {name: [name, ""]}
    assert any("Windows-1252" in str(each.message) for each in said) == warns


def test_a_shapefile_in_any_case_and_with_a_part_missing(tmp_path):
    places(name=["a"]).to_crs(3857).to_file(tmp_path / "p.shp")
    for file in list(tmp_path.iterdir()):
        file.rename(
            tmp_path / ("A!b.Shp" if file.suffix == ".shp" else f"A!B{file.suffix.upper()}")
        )
    assert read(tmp_path / "A!b.Shp") == {"name": ["a"]}
    assert open_table(tmp_path / "A!b.Shp", [PLACE_SHAPES]).shapes()[1] == "EPSG:3857"
    (tmp_path / "A!B.SHX").unlink()
    with pytest.raises(Error, match=r"\.shx file is missing"):
        read(tmp_path / "A!b.Shp")


def test_shapefiles_zipped_in_a_folder(tmp_path):
    for layer in ("edges", "nodes"):
        places(name=[layer]).to_file(tmp_path / f"{layer}.shp")
    parts = sorted(tmp_path.iterdir())
    with zipfile.ZipFile(path := tmp_path / "net.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"net/data/{part.stem}{part.suffix.upper()}")
            archive.writestr(f"__MACOSX/net/data/._{part.name}", "litter")
    assert read(path, usual_layer="edges") == {"name": ["edges"]}
    assert read(f"{path}:nodes", usual_layer="edges") == {"name": ["nodes"]}
    with pytest.raises(Error, match=r"has the layers edges, nodes\. Choose"):
        read(path)


NATIVE = [
    "POINT (1 2)",
    "POINT Z (1 2 3)",
    "LINESTRING Z (0 0 5, 1 1 6)",
    "POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))",
    "MULTIPOINT (1 2, 3 4)",
    "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3, 4 5))",
    "MULTIPOLYGON Z (((0 0 1, 1 0 1, 0 1 1, 0 0 1)), ((5 5 2, 6 5 2, 5 6 2, 5 5 2)))",
]


@pytest.mark.parametrize("wkt", NATIVE)
def test_native_encodings(tmp_path, wkt):
    shape = shapely.from_wkt(wkt)
    frame = gpd.GeoDataFrame({"n": [1, 2, 3]}, geometry=[shape, None, shape], crs=3857)
    frame.to_parquet(path := tmp_path / "p", geometry_encoding="geoarrow", write_covering_bbox=True)
    tables = [(open_table(path, [PLACE_SHAPES]), 0)]
    for interleaved in (True, False):
        arrow = pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=interleaved))
        tables.append((as_frame(arrow.slice(1), "t"), 1))
    for table, first in tables:
        shapes, crs = table.shapes()
        assert shapely.to_wkt(shapes).tolist() == [shape.wkt, None, shape.wkt][first:]
        assert table.header == ["n"] and crs["id"]["code"] == 3857


def test_malformed_native_geometries():
    def table(cells):
        column = pa.array(cells)
        field = pa.field("g", column.type, metadata={"ARROW:extension:name": "geoarrow.linestring"})
        return as_frame(pa.table([column], pa.schema([field])), "t")

    point = {"x": 1.0, "y": 2.0, "m": 9.0}
    shapes, _ = table([[point], [], [point, None], [point, point]]).shapes()
    assert shapely.to_wkt(shapes).tolist() == [None, None, None, "LINESTRING (1 2, 1 2)"]
    with pytest.raises(Error, match="declares the geometry encoding linestring, but holds int64"):
        table([1])


def parsed(value):
    shapes, curves = parse_and_count_curves(np.array([value], object))
    assert curves == (shapes[0] is not None)
    return shapes[0]


@pytest.mark.parametrize(
    ("wkt", "kind", "length"),
    [
        ("CIRCULARSTRING (0 0, 1 1, 2 0)", "LineString", math.pi),
        ("circularstring(1 0,-1 0,0 1)", "LineString", 1.5 * math.pi),
        ("CIRCULARSTRING (0 0, 1 1, 2 0, 3 -1, 4 0)", "LineString", 2 * math.pi),
        ("CIRCULARSTRINGM (0 0 7, 1 0 8, 3 0 9)", "LineString", 3),
        ("COMPOUNDCURVE ((-1 0, 0 0), CIRCULARSTRING (0 0, 1 1, 2 0))", "LineString", 1 + math.pi),
        ("MULTICURVE ((5 5, 5 6), CIRCULARSTRING (0 0, 1 1, 2 0))", "MultiLineString", 1 + math.pi),
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))", "Polygon", 2 * math.pi),
        (
            "MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0)), ((5 0, 8 0, 5 4, 5 0)))",
            "MultiPolygon",
            12 + 2 * math.pi,
        ),
        ("GEOMETRYCOLLECTION (POINT (1 2), CIRCULARSTRING EMPTY)", "GeometryCollection", 0),
    ],
)
def test_curves_in_wkt(wkt, kind, length):
    shape = parsed(wkt)
    assert shape.geom_type == kind and not shape.has_z
    assert shape.length == pytest.approx(length, rel=6e-5)


ARC = [(500_000.1, 4e6, 10, 77), (500_100.1, 4e6 + 100, 20, 78), (500_200.1, 4e6, 40, 79)]


def arc_wkb(order="<", code=3008):
    head = struct.pack(f"{order}BII", order == "<", code, 3)
    return head + np.array(ARC, f"{order}f8").tobytes()


def check_arc(shape):
    points = shapely.get_coordinates(shape, include_z=True)
    assert [tuple(points[0]), tuple(points[-1])] == [ARC[0][:3], ARC[2][:3]]
    assert np.hypot(*(points[:, :2] - (500_100.1, 4e6)).T) == pytest.approx(100)
    assert (np.diff(points[:, 2]) > 0).all() and len(points) > 90 and "M" not in shape.wkt[:14]


def test_curves_in_wkb():
    check_arc(parsed(arc_wkb()))
    check_arc(parsed(arc_wkb(">", 0xC000_0008)))
    check_arc(parsed(struct.pack("<BII", 1, 3009, 1) + arc_wkb(">")))
    assert parsed("CIRCULARSTRING (0 0, 1 1)") is None and parsed(arc_wkb()[:-3]) is None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("declared", ["GEOMETRY", "CIRCULARSTRING"])
def test_curves_in_a_geopackage(tmp_path, declared):
    table = pa.table({"g": [arc_wkb(), shapely.Point(1, 2).wkb]})
    path = tmp_path / "c.gpkg"
    pyogrio.write_arrow(table, path, geometry_name="g", geometry_type="Unknown", crs="EPSG:3857")
    with closing(sqlite3.connect(path)) as database, database:
        change = "UPDATE gpkg_geometry_columns SET geometry_type_name = ?, z = 1, m = 1"
        database.execute(change, [declared])
    table = open_table(path, [PLACE_SHAPES])
    assert table.curves == 0
    check_arc(table.shapes()[0][0])
    assert table.curves == 1


def test_fuzz_a_damaged_curve_is_read_or_is_none():
    rng = random.Random(0)
    wkb = struct.pack("<BII", 1, 3011, 2) + 2 * arc_wkb()
    wkt = "CURVEPOLYGON Z(COMPOUNDCURVE(CIRCULARSTRING(0 0 1,1 1 1,2 0 1),(2 0 1,0 0 1)))"
    for _ in range(1500):
        at = rng.randrange(len(wkt))
        piece = rng.choice(["", "(", ")", ",", " nan ", "e308", " EMPTY", " POINT "])
        for value in (
            wkb[:at] + rng.randbytes(1) + wkb[at + 1 :],
            wkt[:at] + piece + wkt[at + 1 :],
        ):
            parse_and_count_curves(np.array([value], object))


def test_geojson_below_a_comment_is_not_taken_for_csv(tmp_path):
    (path := tmp_path / "p.json").write_text('// stops\n{\n"geometry": {\n}}')
    with pytest.raises(Error, match="line 1, column 1: this is not valid JSON"):
        read(path)
