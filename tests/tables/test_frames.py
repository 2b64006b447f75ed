"""Places as analysts have them give what a clean CSV file does."""

import json
import sys
import warnings
import zipfile

import numpy as np
import pytest
import shapely
from extras import OnFirstUse, require
from numpy.testing import assert_allclose, assert_array_equal
from shell import chtool_command, process, table
from towns import Town

import chtool

pd, gpd, pl = map(OnFirstUse, ("pandas", "geopandas", "polars"))
pa, pq = map(OnFirstUse, ("pyarrow", "pyarrow.parquet"))


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    roads = Town(
        tmp_path_factory.mktemp("town") / "t.osm",
        "a-1-b---c-2-d\n    |\n    3\n    e",
        "abcd be",
        origin=(48, 11),
    )
    roads.index.save(roads.path.with_suffix(".ch"))
    roads.file = roads.path.with_suffix(".ch")
    return roads


@pytest.fixture
def places(roads):
    lat, lon = np.transpose([roads.places[name] for name in "123"])
    return pd.DataFrame({"lon": lon, "stop_id": [7, 8, 9], "lat": lat})


def points(frame, crs=4326):
    shapes = gpd.points_from_xy(frame.lon, frame.lat)
    return gpd.GeoDataFrame(frame[["stop_id"]], geometry=shapes, crs=4326).to_crs(crs)


IN_MEMORY = {
    "pandas": lambda f: f,
    "two columns, swapped": lambda f: f[["lon", "lat"]],
    "no names, by position": lambda f: pd.DataFrame(f[["lat", "lon"]].to_numpy()),
    "a prefixed pair": lambda f: f.rename(columns={"lat": "stop_lat", "lon": "stop_lon"}),
    "text": lambda f: f.astype(str),
    "polars": lambda f: pl.DataFrame(f.to_dict("list")),
    "arrow": lambda f: pa.table(f),
    "dict": lambda f: f.to_dict("list"),
    "records": lambda f: f.to_records(),
    "get_coordinates": lambda f: points(f).get_coordinates(),
    "GeoDataFrame": lambda f: points(f, 32632),
    "GeoSeries": lambda f: points(f, 3857).geometry,
    "GeoArrow": lambda f: pa.table(points(f, 3857).to_arrow()),
    "buildings": lambda f: points(f, 32632).buffer(3, cap_style="square"),
    "shapely": lambda f: list(points(f).geometry),
    "GeoJSON": lambda f: json.loads(points(f).to_json()),
}


@pytest.mark.parametrize("form", IN_MEMORY.values(), ids=IN_MEMORY)
def test_in_memory(roads, places, form):
    expected = roads.index.matrix(places[["lat", "lon"]].to_numpy())
    assert expected.max() > 20
    assert_allclose(roads.index.matrix(form(places)), expected, atol=0.02)


def zipped(frame, path):
    points(frame).to_file(path.with_suffix(".shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(path.with_suffix(suffix), f"p{suffix}")


def to_excel(frame, path, **options):
    require("openpyxl")
    frame.to_excel(path, index=False, **options)


FILES = {
    "p.parquet": lambda f, path: f.to_parquet(path),
    "geo.parquet": lambda f, path: points(f, 32632).to_parquet(path),
    "p.gpkg": lambda f, path: points(f, 32632).to_file(path),
    "p.shp": lambda f, path: points(f, 32632).to_file(path),
    "p.zip": zipped,
    "p.fgb": lambda f, path: points(f).to_file(path, SPATIAL_INDEX="NO"),
    "p.geojson": lambda f, path: points(f, 32632).to_file(path),
    "p.xlsx": to_excel,
    "titled.xlsx": lambda f, path: to_excel(
        pd.DataFrame([["Stops"], list(f), *f.to_numpy(object)]), path, header=False
    ),
    "wkt.csv": lambda f, path: points(f).to_csv(path, index=False),
    "stops.txt": lambda f, path: (
        f.add_prefix("stop_").rename(columns={"stop_stop_id": "stop_id"}).to_csv(path, index=False)
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_files(roads, places, tmp_path, name):
    places.to_csv(clean := tmp_path / "clean.csv", index=False)
    FILES[name](places, file := tmp_path / name)
    rows = [table("matrix", roads.file, "--sources", f, "--id", "stop_id") for f in (clean, file)]
    assert rows[0] == rows[1] and [row["source"] for row in rows[1]] == ["7", "8", "9"]
    assert_array_equal(roads.index.matrix(file), roads.index.matrix(str(clean)))


@pytest.mark.parametrize("name", [name for name in FILES if name[-3:] not in ("csv", "txt", "shp")])
def test_fuzz_a_damaged_file_is_an_error_or_is_read(roads, places, tmp_path, name):
    FILES[name](places, file := tmp_path / name)
    data, random, refused = file.read_bytes(), np.random.default_rng(0), 0
    for cut in random.integers(20, len(data), 12):
        file.write_bytes(data[:cut] + random.bytes(8) + data[cut + 8 :] * (cut % 2))
        try:
            with warnings.catch_warnings(action="ignore"):
                assert len(roads.index.matrix(file)) <= 4
        except chtool.Error:
            refused += 1
    assert refused


def test_one_place(roads, places):
    expected = roads.index.route(roads.places["1"], roads.places["3"])
    assert roads.index.route(shapely.Point(roads.places["1"][::-1]), places.iloc[2]) == expected


def test_types_are_kept(roads, places, tmp_path):
    trips = places.add_prefix("from_").assign(
        to_lat=48.0, to_lon=11.0, day=pd.Timestamp("2026-01-02"), ok=True
    )
    trips.to_parquet(given := tmp_path / "t.parquet")
    chtool_command("query", roads.file, "--pairs", given, "-o", tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet")[list(trips)], trips)
    assert table("query", roads.file, "--pairs", given)[0]["day"] == "2026-01-02T00:00:00"
    places.to_parquet(given)
    for command in (["matrix"], ["phast", "--nearest"]):
        chtool_command(
            *command,
            roads.file,
            "--sources",
            given,
            "--id",
            "stop_id",
            "-o",
            tmp_path / "m.parquet",
        )
        assert pq.read_schema(tmp_path / "m.parquet").field("source").type == pa.int64()


def test_two_pairs_are_listed_and_one_is_chosen(roads, places):
    text = places.add_prefix("home_").assign(work_lat=48.0, work_lon=11.0).to_csv(index=False)
    for command in (["matrix", roads.file, "--sources"], ["query", roads.file, "--pairs"]):
        said = chtool_command(*command, "-", input=text, status=1).stderr
        assert "home_lat,home_lon or work_lat,work_lon" in said
    assert (
        table("matrix", roads.file, "--sources", "-", "--columns", "work_lat,work_lon", input=text)[
            0
        ]["1"]
        == "0"
    )
    chosen = ["--columns", "home_lat,home_lon,work_lat,work_lon"]
    assert table("query", roads.file, "--pairs", "-", *chosen, input=text)[0]["duration_s"] == "7.2"


def test_hints_and_warnings_about_names(roads, places):
    def said(frame, *options, status=0):
        return chtool_command(
            "matrix",
            roads.file,
            "--sources",
            "-",
            *options,
            input=frame.to_csv(index=False),
            status=status,
        ).stderr

    assert "add --id 'stop_id'" in said(places)
    assert "line 3: the id '1' is used again" in said(places.assign(id=1))
    assert "no column 'stop'" in said(places, "--id", "stop", status=1)


def test_a_file_with_several_layers(roads, places, tmp_path):
    for layer, rows in (("stops", 3), ("depots", 1)):
        points(places[:rows]).to_file(file := tmp_path / "p.gpkg", layer=layer)
    with pytest.raises(chtool.Error, match="has the layers stops, depots"):
        roads.index.matrix(file)
    assert roads.index.matrix(f"{file}:depots").shape == (1, 1)


def test_bad_rows_are_named(roads, places):
    for given, message in (
        (places.assign(lat=[48, None, 48]), "sources, row 1: lat is empty"),
        (
            points(places).set_geometry([None, None, shapely.LineString([(0, 0), (1, 1)])]),
            "row 0: it has no geometry. 2 more",
        ),
        (points(places, 32632).set_crs(None, allow_override=True), "must be in degrees"),
        ([(48, 11), (48, 200)], r"sources\[1\]"),
        (pd.Series([1, np.nan, 2]), r"sources\[1\] is nan"),
        (places[["stop_id", "lat"]].assign(size=1), "needs the columns lat,lon or node"),
    ):
        with pytest.raises(chtool.Error, match=message):
            roads.index.matrix(given)


def test_swapped_arrays_and_ids_held_as_floats(roads, places):
    with pytest.warns(UserWarning, match="none of the sources .* swapped"):
        roads.index.matrix(places[["lon", "lat"]].to_numpy())
    by_id = roads.index.matrix([1, 4])
    for floats in (pd.Series([1.0, 4.0]), {"node": [1.0, 4.0]}, pd.DataFrame({"node": [1.0, 4.0]})):
        assert_array_equal(roads.index.matrix(floats), by_id)
    with pytest.warns(UserWarning, match="taken for one coordinate|none of the"):
        assert roads.index.matrix(np.array([1.0, 4.0])).shape == (1, 1)


@pytest.mark.parametrize("extension", ["gpkg", "geoparquet"])
@pytest.mark.parametrize(
    ("command", "kind"),
    [("query --from 1 --to 5", "LineString"), ("phast --from 1", "Point"),
     ("isochrone --from 1 --minutes 0.3,1", "MultiPolygon")],
)  # fmt: skip
def test_what_is_written_as_geojson_is_also_written_for_a_gis(
    roads, tmp_path, command, kind, extension
):
    name, *options = command.split()
    for each in ("geojson", extension):
        chtool_command(name, roads.file, *options, "-o", tmp_path / f"out.{each}")
    expected, path = gpd.read_file(tmp_path / "out.geojson"), tmp_path / f"out.{extension}"
    found = gpd.read_file(path) if extension == "gpkg" else gpd.read_parquet(path)
    assert found.crs.to_epsg() == 4326 and set(found.geom_type) == {kind}
    assert found.geom_equals_exact(expected, 1e-9).all()
    assert found["duration_s"].tolist() == expected["duration_s"].tolist()


def test_the_extra_is_named_and_no_frame_library_is_imported(roads, places, tmp_path):
    points(places).to_file(tmp_path / "p.gpkg")
    program = (
        "import sys, chtool; index = chtool.load(sys.argv[1]); "
        "index.matrix({'lat': [48.], 'lon': [11.]})\n"
        "assert not {'pandas', 'pyarrow', 'pyproj'} & set(sys.modules); sys.modules['pyogrio'] = "
        "None\n"
        "try: index.matrix(sys.argv[2])\nexcept chtool.Error as error: print(error)"
    )
    assert (
        "'geo' extra"
        in process("-c", program, roads.file, tmp_path / "p.gpkg", command=[sys.executable]).stdout
    )
