"""Where street lines join, what their columns mean, and which columns of an edge list count."""

import math

import pytest
from extras import require
from towns import METRES_PER_DEGREE

import chtool

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*Columns used")

KILOMETRE = 1000 / METRES_PER_DEGREE


def lines(*shapes, **columns):
    """A table of street lines, from the coordinates of each as WKT has them."""
    return {"geometry": [f"LINESTRING {shape}" for shape in shapes], **columns}


def kilometres(profile="car", **columns):
    """Separate lines of 1 km. Gives the km/h along each and against it, or 0 where it is closed."""
    spots = [row / 100 for row in range(len(next(iter(columns.values()))))]
    given = lines(*(f"({lon} 0, {lon} {KILOMETRE})" for lon in spots), **columns)
    index = chtool.contract(chtool.extract(given, profile))
    starts, ends = ([(lat, lon) for lon in spots] for lat in (0, KILOMETRE))
    along, against = (index.query(*trips, max_snap=1) for trips in ((starts, ends), (ends, starts)))
    return (3600 / along).round(1).tolist(), (3600 / against).round(1).tolist()


@pytest.mark.parametrize(
    ("main", "side", "joins"),
    [
        ("(0 0, 0.001 0, 0.002 0)", "(0.001 0.001, 0.001 0)", True),
        ("(0 0, 0.001 0, 0.002 0)", "(0.001 0.001, 0.001 0, 0.001 -0.001)", True),
        ("(0 0, 0.001 0, 0.002 0)", "(0.001 0.001, 0.001 0.00000002)", True),
        ("(0 0, 0.001 0, 0.002 0)", "(0.001 0.001, 0.001 0.0000002)", False),
        ("(0 0, 0.002 0)", "(0.001 0.001, 0.001 0)", False),
        ("(0 0, 0.002 0)", "(0.001 0.001, 0.001 -0.001)", False),
    ],
    ids=["tee", "crossing", "2 mm short", "2 cm short", "between vertices", "bridge"],
)
def test_lines_join_only_at_a_shared_vertex(main, side, joins):
    index = chtool.contract(chtool.extract(lines(main, side)))
    route = index.route((0, 0), (0.001, 0.001), max_snap=1)
    assert (route and route.ways) == ([0, 1] if joins else None)


def test_nodes_are_numbered_from_1():
    assert chtool.extract(lines("(0 0, 0.001 0)", "(0.001 0, 0.002 0)")).nodes.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("car", [50, 48.3, 140, 10, 25, 25, 25, 25]),
        ("bike", [16, 16, 16, 10, 16, 16, 16, 16]),
    ],
)
def test_a_speed_is_driven_by_car_and_only_a_limit_by_bike(profile, expected):
    speeds = ["50", "30 mph", "200", "10", "", "0", "none", "signals"]
    assert kilometres(profile, maxspeed=speeds) == (expected, expected)


@pytest.mark.parametrize("speed", ["fast", "0.4", "301", "-5"])
def test_any_other_speed_is_counted_and_left_to_the_profile(speed):
    with pytest.warns(UserWarning, match=f"Speeds not understood, .*: 1, such as '{speed}'"):
        assert kilometres(speed=["50", speed])[0] == [50, 25]


@pytest.mark.parametrize(
    ("words", "along", "against"),
    [
        (["yes", "Y", "TRUE", "1", "forward", "ft", "F"], 25, 0),
        (["-1", "Reverse", "backward", "TF", "t"], 0, 25),
        (["", "no", "n", "False", "0", "both", "b"], 25, 25),
    ],
)
def test_words_for_one_ways(words, along, against):
    assert kilometres(oneway=words) == ([along] * len(words), [against] * len(words))


def test_against_a_one_way_a_walker_walks_and_a_bicycle_is_pushed():
    assert kilometres("foot", oneway=["yes"]) == ([5], [5])
    assert kilometres("bike", oneway=["yes"]) == ([16], [4.5])


def test_the_class_sets_the_speed_and_even_a_motorway_is_two_way():
    assert kilometres(highway=["motorway", "primary"]) == ([90, 65], [90, 65])


@pytest.mark.parametrize(
    "name", ["weight", "cost", "w", "length", "distance", "duration", "time", "travel_time"]
)
def test_the_weight_of_an_edge_list_is_found_by_its_name(name):
    graph = chtool.Graph.from_edges({"from": [1], "to": [2], "lanes": [3], name: [7]})
    assert chtool.contract(graph).query([1, 2], [2, 1]).tolist() == [7, math.inf]


def test_of_two_likely_weights_one_must_be_chosen():
    edges = {"from": [1], "to": [2], "length": [7], "time": [9]}
    with pytest.raises(chtool.Error, match="weight"):
        chtool.Graph.from_edges(edges)
    assert chtool.contract(chtool.Graph.from_edges(edges, weight="time")).route(1, 2).cost == 9


def test_naming_a_oneway_column_makes_the_other_edges_two_way():
    edges = {"from": [1, 2], "to": [2, 3], "weight": [4, 5], "flow": ["", "yes"]}
    index = chtool.contract(chtool.extract(edges, oneway="flow"))
    assert index.query([1, 2, 3], [3, 1, 2]).tolist() == [9, 4, math.inf]


def test_a_weight_column_makes_a_table_with_lines_an_edge_list():
    edges = lines("(0 0, 0.001 0)", **{"from": [7], "to": [9], "weight": [4]})
    route = chtool.contract(chtool.extract(edges)).route(7, 9)
    assert (route.cost, route.nodes, route.ways) == (4, [7, 9], [])
    assert (route.duration_s, route.distance_m) == (None, None)


def test_networkx_edges_need_the_weight_or_count_1():
    graph = require("networkx").path_graph(["x", "y", "z"])
    with pytest.raises(chtool.Error, match="length"):
        chtool.Graph.from_networkx(graph)
    route = chtool.contract(chtool.Graph.from_networkx(graph, weight=None)).route("z", "x")
    assert (route.cost, route.nodes) == (2, ["z", "y", "x"])


def test_networkx_coordinates_need_degrees_on_every_node():
    graph = require("networkx").Graph([(1, 2, {"length": 5})])
    graph.add_node(1, lat=50, lon=8)
    with pytest.raises(chtool.Error, match="coordinates"):
        chtool.contract(chtool.Graph.from_networkx(graph)).route((50, 8), 2)
    graph.add_node(2, lat=51, lon=9)
    index = chtool.contract(chtool.Graph.from_networkx(graph))
    assert index.coordinates.tolist() == [[50, 8], [51, 9]]
