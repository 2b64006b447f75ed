"""Edge lists, NetworkX graphs, street lines and closed areas."""

import pydoc

import numpy as np
import pytest
import shapely
from extras import OnFirstUse, require
from numpy.testing import assert_allclose, assert_array_equal
from oracles import real_data
from shell import chtool_command, table

import chtool

pd, gpd, nx, ox = map(OnFirstUse, ("pandas", "geopandas", "networkx", "osmnx"))
PICTURE = """
    a---b---c
    |   |   |
    d---e   f
        |   |
        g---h
"""


@pytest.mark.parametrize(
    "ids",
    [
        [25_000_000_000, 5, -3],
        ["Köln", "7", "=x"],
        ["007", "7", "8"],
        [2**70, 2**63, 1],
        [1.0, 2.0, 3.0],
    ],
    ids=str,
)
def test_ids_of_any_kind(tmp_path, ids):
    a, b, c = ids
    edges = {"from": [a, b], "to": [b, c], "weight": [1.5, 2]}
    pd.DataFrame(edges, dtype=object).to_csv(tmp_path / "e.csv", index=False)
    for graph in (chtool.Graph.from_edges(edges), chtool.extract(tmp_path / "e.csv")):
        index = chtool.contract(graph)
        assert (len(index.nodes), index.route(a, c).cost, index.route(c, a)) == (3, 3.5, None)


def test_two_way_edges_with_coordinates_from_the_shell(tmp_path):
    pd.DataFrame({"u": [1, 2], "v": [2, 3], "km": [4, 5], "oneway": [False, True]}).to_parquet(
        tmp_path / "e.parquet"
    )
    (tmp_path / "n.csv").write_text("id,x,y\n1,8,50\n2,8.01,50\n3,8.02,50\n4,9,50\n")
    options = ["--coordinates", tmp_path / "n.csv", "--weight", "km", "--undirected"]
    chtool_command("extract", tmp_path / "e.parquet", *options, "-o", tmp_path / "g")
    index = chtool.contract(chtool.load(tmp_path / "g"))
    assert index.matrix([(50, 8), (50, 8.02)], [1, 2, 3]).tolist() == [
        [0, 4, 9],
        [np.inf, np.inf, 0],
    ]
    assert index.coordinates.tolist() == [[50, 8], [50, 8.01], [50, 8.02], [50, 9]]
    assert index.streets()["cost"].tolist() == [4, 5, 4]


@pytest.mark.parametrize(
    ("edges", "nodes", "message"),
    [
        ({"from": [1], "to": [2]}, None, "no column weight"),
        ({"from": [1, 2], "to": [2, None], "weight": [1, 1]}, None, "row 1: to is empty"),
        ({"from": [1], "to": [2], "weight": [-1]}, None, "row 0: weight '-1' is negative"),
        (
            {"from": [1], "to": [2], "weight": [1]},
            {"id": [1], "lat": [0], "lon": [0]},
            "lacks 1 .* such as 2",
        ),
    ],
)
def test_bad_edges(edges, nodes, message):
    with pytest.raises(chtool.Error, match=message):
        chtool.Graph.from_edges(edges, nodes)


def test_from_arcs_points_to_from_edges():
    with pytest.warns(UserWarning, match="from_edges"):
        chtool.Graph.from_arcs([0], [1_000_000], [1])


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_costs_equal_those_of_networkx(kind):
    graph, random = getattr(nx, kind)(), np.random.default_rng(0)
    graph.add_nodes_from(range(30))
    graph.add_weighted_edges_from(random.integers(0, 28, (70, 3)).tolist(), "length")
    index = chtool.contract(chtool.Graph.from_networkx(graph))
    assert_array_equal(index.matrix(range(30)), nx.floyd_warshall_numpy(graph, weight="length"))


@pytest.mark.parametrize(
    "prepare", [lambda g: g, lambda g: ox.project_graph(g), lambda g: ox.convert.to_undirected(g)]
)
def test_an_osmnx_graph_keeps_its_curves(town, tmp_path, prepare):
    roads = town(PICTURE, "ab bcfhge adeb", origin=(48, 11))
    graph = prepare(ox.graph_from_xml(roads.path))
    chtool.contract(chtool.Graph.from_networkx(graph)).save(tmp_path / "i.ch")
    index, (b, e) = chtool.load(tmp_path / "i.ch"), map(roads.id, "be")
    assert index.route(b, e).cost == pytest.approx(nx.shortest_path_length(graph, b, e, "length"))
    streets = index.streets()
    longest = streets["cost"] == streets["cost"].max()
    line = shapely.get_coordinates(streets["geometry"][longest & (streets["from_node"] == e)])
    assert_allclose(line[:, ::-1], [roads.places[name] for name in "eghfcb"], atol=2e-7)
    slow = chtool.contract(chtool.Graph.from_networkx(graph), True).customize(
        weights=np.where(longest, 1, 1000)
    )
    assert_allclose(slow.route(e, b).geometry, line[:, ::-1])


@pytest.fixture
def lines(town):
    roads = town(PICTURE, "abc adeb cfhge", origin=(48, 11))
    shapes = [
        shapely.LineString([roads.places[n][::-1] for n in way]) for way in ("abc", "adeb", "cfhge")
    ]
    columns = {"name": ["High St", "", "Loop"], "kmh": [36, 18, None], "dir": ["FT", "B", None]}
    return roads, gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_crs(32632)


def test_street_lines_become_roads(lines, tmp_path):
    roads, frame = lines
    frame.to_file(tmp_path / "s.gpkg")
    said = chtool_command(
        "extract", tmp_path / "s.gpkg", "--speed", "kmh", "--oneway", "dir", "-o", tmp_path / "g"
    ).stderr
    assert "1 connected parts; the largest has 100.0%" in said
    for graph in (chtool.load(tmp_path / "g"), chtool.extract(frame, speed="kmh", oneway="dir")):
        index, (a, b) = chtool.contract(graph), (np.array(roads.places[name]) for name in "ab")
        half = index.route(a, (a + b) / 2 + (1e-5, 0))
        assert (half.duration_s, half.distance_m, half.ways) == (
            pytest.approx(5, abs=0.02),
            pytest.approx(50, abs=0.1),
            [0],
        )
        assert index.route(b, a).ways == [1]
        assert set(index.streets()["name"]) == {"High St", "", "Loop"}


def test_lines_that_nearly_meet_are_reported(lines, tmp_path):
    frame = lines[1]
    frame.loc[2, "geometry"] = shapely.affinity.translate(frame.geometry[2], 0.5, 0.5)
    frame.to_crs(4326).to_file(tmp_path / "s.geojson")
    said = chtool_command("extract", tmp_path / "s.geojson", "-o", tmp_path / "g").stderr
    assert "falls into 2 parts" in said and "which they do not join: 3" in said
    frame.assign(oneway="sideways").to_file(tmp_path / "s.gpkg")
    said = chtool_command("extract", tmp_path / "s.gpkg", "-o", tmp_path / "g").stderr
    assert "taken as two-way: 3, such as 'sideways'" in said


def test_streets_is_a_table(town):
    roads = town(
        PICTURE, "abc be", tags={"abc": "oneway=yes name=Rua maxspeed=45", "be": "highway=service"}
    )
    streets = gpd.GeoDataFrame(roads.index.streets(), crs=4326).sort_values(
        ["from_node", "to_node"]
    )
    assert [
        "".join(roads.names(pair)) for pair in streets[["from_node", "to_node"]].to_numpy()
    ] == ["ab", "bc", "be", "eb"]
    assert (streets["name"].tolist(), streets["highway"].iloc[2]) == (
        ["Rua", "Rua", "", ""],
        "service",
    )
    assert streets["duration_s"].tolist() == [10, 10, 24, 24]
    assert streets.geometry.iloc[3].coords[0] == roads.places["e"][::-1]


def test_an_area_closes_or_slows(town, tmp_path):
    roads = town("a---b---c---d", "abcd")
    index, (a, d) = chtool.contract(roads.graph, True), map(roads.id, "ad")
    zone = shapely.Point(np.mean([roads.places["b"], roads.places["c"]], axis=0)[::-1]).buffer(1e-5)
    for areas in (
        zone,
        [zone],
        zone.__geo_interface__,
        gpd.GeoSeries([zone], crs=4326).to_crs(3857),
    ):
        assert index.customize(areas=areas).route(a, d) is None
    for speed, seconds in ((9, 14.4 * 2 + 40), (90, 14.4 * 3)):
        gpd.GeoDataFrame({"speed": [speed]}, geometry=[zone], crs=4326).to_file(
            file := tmp_path / f"{speed}.geojson"
        )
        index.save(tmp_path / "i.ch")
        chtool_command("customize", tmp_path / "i.ch", "--areas", file, "-o", tmp_path / "live.ch")
        assert float(
            table("query", tmp_path / "live.ch", "--from", a, "--to", d, "--format", "csv")[0][
                "duration_s"
            ]
        ) == pytest.approx(seconds)
    assert "Closed" in str(index.customize(areas=zone).map()) and "Closed" not in str(index.map())
    with pytest.raises(chtool.Error, match="is a Point, not a Polygon"):
        index.customize(areas=zone.centroid)


def test_no_route_enters_a_flood():
    index = chtool.contract(chtool.extract(real_data("osm/portland.osm.pbf")), True)
    flood = (
        shapely.Point(-122.68, 45.52)
        .buffer(0.006)
        .difference(shapely.Point(-122.68, 45.52).buffer(0.002))
    )
    live = index.customize(areas=flood)
    trips = np.random.default_rng(0).normal((45.52, -122.68), 0.012, (200, 2, 2))

    def entering(index):
        routes = [route for trip in trips if (route := index.route(*trip)) and route.cost]
        return np.mean([flood.intersects(shapely.LineString(r.geometry[:, ::-1])) for r in routes])

    assert entering(live) == 0 and entering(index) > 0.3


def test_the_map_shows_in_a_notebook(town, tmp_path):
    nbclient, nbformat = require("nbclient"), require("nbformat")
    town(PICTURE, "abc adeb").index.save(tmp_path / "i.ch")
    calls = ["index.route(1, 3)", "index.isochrone(1, 20)", "[1, 3], nearest=True"]
    cells = [
        "import chtool; index = chtool.load('i.ch')",
        *(f"index.map({call})" for call in calls),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells[1:]:
        assert cell.outputs[-1].data["text/html"].startswith("<iframe sandbox")


def test_help_is_readable():
    assert len(pydoc.render_doc(chtool.Index.matrix).split("The cost")[0]) < 500
