"""OSMnx's graphs and exports, GraphML, and the ids of NetworkX."""

import math

import numpy as np
import pytest
import shapely
from extras import require
from numpy.testing import assert_allclose
from oracles import real_data
from shell import chtool_command
from towns import METRES_PER_DEGREE

import chtool

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*Columns used")

KM = 1000 / METRES_PER_DEGREE
PICTURE = """
    a---b---c---i
    |   |   |
    d---e   f
        |   |
        g---h
"""
WAYS = "ab bc ci cfh hge adeb"
TAGS = {"hge": "oneway=yes maxspeed=20", "cfh": "maxspeed=40 name=Rua", "ab": "highway=primary"}


def one_edge(profile="car", **columns):
    """The km/h along an edge of 1 km and against it, or 0 where it is closed."""
    rows = {"u": [1, 3], "v": [2, 4], "osmid": [5, 6], "highway": ["residential"] * 2}
    rows["geometry"] = [f"LINESTRING ({lon} 0, {lon} {KM})" for lon in (0, 1)]
    rows |= {"oneway": [False] * 2} | {
        key: [value, rows.get(key, [None] * 2)[1]] for key, value in columns.items()
    }
    index = chtool.contract(chtool.extract(rows, profile))
    if 1 not in index.nodes:
        return 0, 0
    return tuple((3600 / index.query([1, 2], [2, 1])).round(1))


@pytest.mark.parametrize("spell", [list, str, np.array, lambda items: str(items)[:-2] + "'"])
def test_a_merged_edge_is_open_only_if_all_its_ways_are(spell):
    assert one_edge(highway=spell(["footway", "steps"])) == (0, 0)
    assert one_edge(highway=spell(["residential", "steps"])) == (0, 0)
    assert one_edge(access=spell(["yes", "no"])) == (0, 0)
    assert one_edge("foot", highway=spell(["footway", "residential"])) == (5, 5)


def test_a_merged_edge_takes_the_mean_speed_and_says_so():
    (fast, _), (slow, _) = one_edge(maxspeed="50"), one_edge(maxspeed="30")
    with pytest.warns(
        UserWarning, match=r"merged from ways that differ.*: 1, such as .*'50', '30'"
    ):
        assert one_edge(maxspeed="['50', '30']")[0] == pytest.approx(
            2 / (1 / fast + 1 / slow), 0.01
        )
    assert one_edge(oneway="[False, True]") == (25, 0)


@pytest.fixture(
    params=[
        "graph",
        "projected",
        "undirected",
        "graphml",
        "gpkg",
        "gpkg undirected",
        "frame",
        "shp",
    ]
)
def exported(request, town, tmp_path):
    """A town, OSMnx's graph of it, and that in one of the forms that users have."""
    osmnx, roads = require("osmnx"), town(PICTURE, WAYS, tags=TAGS, origin=(48, 11))
    graph = given = osmnx.graph_from_xml(roads.path)
    form = request.param
    if form in ("projected", "undirected"):
        given = (osmnx.project_graph if form == "projected" else osmnx.convert.to_undirected)(graph)
    elif form == "graphml":
        osmnx.save_graphml(graph, given := tmp_path / "g.graphml")
    elif form.startswith("gpkg"):
        osmnx.save_graph_geopackage(graph, given := tmp_path / "g.gpkg", directed=form == "gpkg")
    elif form in ("frame", "shp"):
        given = osmnx.graph_to_gdfs(graph, nodes=False)
    if form == "shp":
        given.astype(dict.fromkeys(set(given) - {"geometry", "length"}, str)).to_file(
            tmp_path / "e.shp"
        )
        given = tmp_path / "e.shp"
    return roads, graph, given


def test_every_form_becomes_the_roads_that_osm_gives(exported):
    roads, graph, given = exported
    index, nodes = chtool.contract(chtool.extract(given, metric="distance")), sorted(graph)
    assert index.nodes.tolist() == nodes
    from_osm = chtool.contract(chtool.extract(roads.path, metric="distance"))
    assert_allclose(index.matrix(nodes), from_osm.matrix(nodes), atol=0.1)
    beside_the_street = np.mean([roads.places["c"], roads.places["i"]], axis=0)
    for end in "ci":
        route = index.route(beside_the_street, roads.id(end))
        assert (route.distance_m, route.nodes) == (pytest.approx(50, abs=0.1), [roads.id(end)])


def test_with_a_weight_every_form_costs_what_networkx_finds(exported):
    _, graph, given = exported
    truth = given if hasattr(given, "is_directed") else graph
    index, nodes = chtool.contract(chtool.extract(given, weight="length")), sorted(graph)
    expected = require("networkx").floyd_warshall_numpy(truth, nodes, weight="length")
    assert_allclose(index.matrix(nodes), expected, atol=1e-4)
    assert_allclose(index.coordinates, [(graph.nodes[n]["y"], graph.nodes[n]["x"]) for n in nodes])


@pytest.mark.parametrize("weight", [None, "length"])
@pytest.mark.parametrize("oneway", [True, False])
def test_another_street_between_the_same_nodes_is_not_the_way_back(weight, oneway):
    rows = {"u": [1, 2], "v": [2, 1], "osmid": [5, 6], "highway": ["residential"] * 2}
    rows |= {"oneway": [False, oneway], "length": [1000, 3000]}
    detour = f"LINESTRING (0 {KM}, {KM} {KM}, {KM} 0, 0 0)"
    rows["geometry"] = [f"LINESTRING (0 0, 0 {KM})", detour]
    index = chtool.contract(chtool.extract(rows, weight=weight))
    assert index.route(2, 1).cost == index.route(1, 2).cost


def test_the_two_rows_of_a_street_may_differ_by_rounding(recwarn):
    rows = {"u": [1, 2], "v": [2, 1], "osmid": [5, 5], "highway": ["residential"] * 2}
    rows |= {"oneway": [False] * 2, "length": [86.835, 86.83500000000001]}
    rows["geometry"] = [f"LINESTRING (0 0, 0 {KM})", f"LINESTRING (0 {KM}, 0 0)"]
    assert len(chtool.contract(chtool.extract(rows, weight="length")).streets()["cost"]) == 2
    assert not recwarn


@pytest.mark.parametrize("as_table", [False, True])
def test_an_edge_that_was_removed_from_a_directed_graph_stays_removed(town, as_table):
    osmnx, roads = require("osmnx"), town(PICTURE, WAYS, origin=(48, 11))
    graph = osmnx.graph_from_xml(roads.path)
    graph.remove_edge(roads.id("b"), roads.id("c"))
    nodes = sorted(graph)
    expected = require("networkx").floyd_warshall_numpy(graph, nodes, weight="length")
    given = osmnx.graph_to_gdfs(graph, nodes=False) if as_table else graph
    with pytest.warns(UserWarning, match="no edge back, which are taken as one-way: 1"):
        index = chtool.contract(chtool.extract(given, metric="distance"))
    assert_allclose(index.matrix(nodes), expected, atol=0.1)
    plain = chtool.contract(chtool.extract(given, weight="length"))
    assert_allclose(plain.matrix(nodes), expected, atol=1e-4)


def test_a_graph_that_lost_its_directions_is_two_way_and_says_so(town):
    osmnx, roads = require("osmnx"), town(PICTURE, WAYS, tags=TAGS, origin=(48, 11))
    graph = osmnx.graph_from_xml(roads.path).to_undirected()
    with pytest.warns(UserWarning, match="One-way edges that are taken as two-way"):
        index = chtool.contract(chtool.extract(graph, metric="distance"))
    expected = require("networkx").floyd_warshall_numpy(graph, sorted(graph), weight="length")
    assert_allclose(index.matrix(sorted(graph)), expected, atol=0.1)


def test_a_graph_keeps_its_way_ids_and_signals(town):
    osmnx = require("osmnx")
    roads = town("a---b---c", "ab bc", tags={"b": "highway=traffic_signals"}, origin=(48, 11))
    index = chtool.contract(chtool.extract(osmnx.graph_from_xml(roads.path, simplify=False)))
    assert index.route(roads.id("a"), roads.id("c")) == roads.trip("a", "c")


def test_stockholm_costs_what_networkx_finds(tmp_path):
    networkx, path = require("networkx"), real_data("outside/osmnx-stockholm/edges.shp")
    edges, truth = require("geopandas").read_file(path), networkx.MultiDiGraph()
    truth.add_weighted_edges_from(zip(edges.u, edges.v, edges["length"], strict=True))
    said = chtool_command("extract", path, "-o", tmp_path / "roads").stderr
    assert "from=u" in said and "merged from ways that differ" in said
    chtool_command("extract", path, "--weight", "length", "-o", tmp_path / "g")
    index = chtool.contract(chtool.load(tmp_path / "g"))
    for source in index.nodes[::40].tolist():
        costs = networkx.single_source_dijkstra_path_length(truth, source)
        assert_allclose(index.phast([source])[0], [costs.get(n, math.inf) for n in index.nodes])


GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2.5</default></key>
<graph edgedefault="undirected"><node id="007"/><node id="7"/><node id="x y"/>
<edge source="007" target="7"/><edge source="7" target="x y"><data key="w">4</data></edge>
</graph></graphml>"""


def test_any_graphml_is_a_plain_graph_with_its_defaults(tmp_path):
    require("networkx")
    (path := tmp_path / "g.xml").write_text(GRAPHML)
    assert chtool.contract(chtool.extract(path)).route("x y", "007").cost == 6.5
    path.write_text(GRAPHML.replace('"weight"', '"km"'))
    with pytest.raises(chtool.Error, match=r"needs --weight. The attributes of its edges are: km"):
        chtool.extract(path)
    path.write_text(GRAPHML[:-30])
    with pytest.raises(chtool.Error, match="cannot be read as GraphML"):
        chtool.extract(path)


@pytest.mark.parametrize(
    "nodes",
    [["1", "2", "3"], ["2", "2.0", "02"], [1, "a", 2.5], [(0, 0), (0, 1), (1, 1)], [0.5, 1.5, 2.0],
     [np.int64(3), 2**70, -1], [frozenset([1]), b"x", True]],
    ids=str,
)  # fmt: skip
def test_networkx_nodes_keep_their_identity(nodes):
    graph = require("networkx").path_graph(nodes)
    index = chtool.contract(chtool.Graph.from_networkx(graph, weight=None))
    assert index.matrix(list(graph)).tolist() == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    assert index.route(nodes[0], nodes[2]).cost == 2


def test_nodes_that_would_share_an_id_are_refused():
    graph = require("networkx").Graph([("a", 1), ("1", "b")])
    with pytest.raises(chtool.Error, match="the nodes 1 and '1' would both have the id '1'"):
        chtool.Graph.from_networkx(graph, weight=None)


def grid_with_an_island():
    """A ring of 1 km sides, and inside it two vertices that are joined to nothing else."""
    spots = [(0, 0), (0, 1), (1, 1), (1, 0), (0.5, 0), (0.1, 0.1), (0.1, 0.15)]
    pairs = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (5, 6)])
    tail, head = np.r_[pairs, pairs[:, ::-1]].T
    return chtool.contract(chtool.Graph.from_arcs(tail, head, [10] * 12, KM * np.array(spots)))


def test_on_a_plain_graph_places_prefer_the_main_component():
    index, places = grid_with_an_island(), KM * np.array([(0.09, 0.09), (0.11, 0.16), (1, 1)])
    assert index.route(places[0], places[2]).nodes == [0, 1, 2]
    assert index.route(places[0], places[1]).nodes == [5, 6]
    assert index.matrix(places).tolist() == [[0, 10, 20], [10, 0, 20], [20, 20, 0]]
    assert index.phast(places[:1]).tolist() == [[0, 10, 20, 20, 10, 0, 10]]
    assert index.route(index.coordinates[5], places[2]) is None  # exactly that vertex


def test_a_place_on_an_edge_far_from_its_vertex_is_warned_of(recwarn):
    index = grid_with_an_island()
    index.route((0.0, 0.04 * KM), 2)
    index.matrix([(0.9 * KM, 0.9 * KM)], [2])
    assert not recwarn
    for ask in (index.route, lambda place, node: index.matrix([place], [node])):
        with pytest.warns(UserWarning, match="on an edge, but moved over 50 m to a vertex"):
            ask((0.0, 0.8 * KM), 2)


def test_an_edge_list_follows_lines_in_a_text_column():
    line = shapely.LineString([(0, 0), (0.001, 0.001), (0.002, 0)])
    edges = {"from": [1], "to": [2], "weight": [1], "wkt": [line.reverse().wkt]}
    graph = chtool.Graph.from_edges(edges, {"id": [1, 2], "lat": [0, 0], "lon": [0, 0.002]})
    assert chtool.contract(graph).route(1, 2).geometry.tolist() == [
        [0, 0],
        [0.001, 0.001],
        [0, 0.002],
    ]
