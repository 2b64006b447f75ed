"""What live changes cannot do, and that every kind of search follows them."""

import numpy as np
import pytest
import shapely
from shell import chtool_command, table
from towns import Town

import chtool

#: Cars drive at 10 m/s. From b to c is a one-way, and from d there is no left turn at b.
PICTURE = """
    a---b---c---f
        |   |
        d---e
"""
TAGS = {"*": "maxspeed=45", "bc": "oneway=yes"}


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "t.osm"
    banned = [("no_left_turn", "bd", "b", "ab")]
    roads = Town(path, PICTURE, "ab bc cf bd de ec", tags=TAGS, restrictions=banned)
    roads.index = chtool.contract(roads.graph, customizable=True)
    return roads


def ids(roads, names):
    return tuple(map(roads.id, names))


def passed(roads, index, trip):
    route = index.route(*ids(roads, trip))
    return route and "".join(roads.names(route.nodes))


def seconds(roads, index, trip):
    return pytest.approx(index.route(*ids(roads, trip)).duration_s, abs=0.03)


def test_a_speed_for_a_way_opens_no_one_way(roads):
    live = roads.index.customize(speeds={roads.id("bc"): 72})
    assert seconds(roads, live, "bc") == 5
    assert passed(roads, live, "cb") == "cedb"


@pytest.mark.filterwarnings("ignore:.*matched nothing")
def test_a_penalty_lifts_no_ban(roads):
    assert passed(roads, roads.index.customize(turns={ids(roads, "dba"): 0}), "da") is None


def test_a_closure_adds_no_u_turn(town):
    banned = [("no_left_turn", "bd", "b", "ab")]
    roads = town("a---b---c---e\n    d", "ab bc ce bd", restrictions=banned)
    index = chtool.contract(roads.graph, customizable=True)
    assert passed(roads, index, "da") == "dbcecba"
    assert passed(roads, index.customize(speeds={roads.id("ce"): 0}), "da") is None


@pytest.mark.parametrize(("penalty", "expected"), [(0.5, 20.5), (0, 20), (-9, 20)])
def test_a_penalty_replaces_the_cost_of_the_turn(roads, penalty, expected):
    assert seconds(roads, roads.index, "ad") == 22
    live = roads.index.customize(turns={ids(roads, "abd"): penalty})
    assert seconds(roads, live, "ad") == expected


def test_of_two_rows_the_later_wins(roads):
    a, b, d = ids(roads, "abd")
    live = roads.index.customize(
        speeds=[(a, b, 0), (a, b, 18)], turns=[(a, b, d, 99), (a, b, d, 1)]
    )
    assert seconds(roads, live, "ad") == 20 + 1 + 10


def test_the_command_takes_speeds_and_turns_together(roads, tmp_path):
    base, live, speeds, turns = (tmp_path / name for name in ("a.ch", "b.ch", "s.csv", "t.csv"))
    roads.index.save(base)
    speeds.write_text(f"way,speed\n{roads.id('ab')},18\n")
    turns.write_text("{},{},{},1\n".format(*ids(roads, "abd")))
    chtool_command("customize", base, "--speeds", speeds, "--turns", turns, "-o", live)
    (row,) = table("query", live, "--from", roads.id("a"), "--to", roads.id("d"), "--format", "csv")
    assert float(row["duration_s"]) == pytest.approx(20 + 1 + 10, abs=0.03)


def test_paths_of_every_kind_go_round_a_closure(roads):
    live, (a, b, f) = roads.index.customize(speeds={roads.id("bc"): 0}), ids(roads, "abf")
    detour = ["ab", "bd", "de", "ec", "cf"]
    assert roads.names(live.route(a, f, via=[b]).ways) == detour
    assert roads.names(live.tour([a, b, f], roundtrip=False)[1].ways) == detour
    assert [roads.names(route.ways) for route in live.alternatives(a, f)] == [detour]
    assert live.routes([a], [f])["distance_m"] == pytest.approx([500], abs=0.05)
    streets = live.streets()
    assert sorted(roads.names(streets["way"][live.flows([a], [f]) > 0])) == sorted(detour)
    assert roads.names(streets["way"][np.isinf(streets["duration_s"])]) == ["bc"]


def test_an_area_closes_the_arcs_of_a_plain_graph_that_cross_it():
    corners = [(0, 0), (0, 0.02), (0.01, 0.01)]
    graph = chtool.Graph.from_arcs([0, 1, 0, 2], [1, 0, 2, 1], [1, 1, 3, 4], corners)
    pond = shapely.Point(0.01, 0).buffer(0.001)
    live = chtool.contract(graph, customizable=True).customize(areas=pond)
    assert live.query([0, 1], [1, 0]).tolist() == [3 + 4, np.inf]


def test_an_area_leaves_the_other_weights_of_a_plain_graph_as_they_are():
    corners = [(0, 0), (0, 0.02), (0.01, 0.01)]
    graph = chtool.Graph.from_arcs([0, 0, 2], [1, 2, 1], [1, 0.25, 0.5], corners)
    index = chtool.contract(graph, customizable=True)
    pond = shapely.Point(0.01, 0).buffer(0.001)
    assert index.customize(areas=pond).route(0, 1).cost == 0.25 + 0.5
    assert index.customize(areas=pond, weights={2: 1.5}).route(0, 1).cost == 0.25 + 1.5


def around(roads, names):
    """A polygon that reaches a metre beyond the line through these nodes."""
    return shapely.LineString([roads.places[name][::-1] for name in names]).buffer(1e-5)


def test_an_area_spares_the_roads_that_are_only_within_its_bounds(roads):
    # Its bounds hold the whole town, but it touches the roads only at a, d, e and f.
    streets = roads.index.customize(areas=around(roads, "adef")).streets()
    assert set(roads.names(streets["way"][np.isfinite(streets["duration_s"])])) == {"bc"}


@pytest.mark.parametrize(
    ("speeds", "expected"), [((9, 18), 40), ((18, 9), 40), ((0, 18), np.inf), ((18, 0), np.inf)]
)
def test_where_areas_overlap_the_slowest_holds(roads, speeds, expected):
    shape = around(roads, "ab").__geo_interface__
    features = [
        {"type": "Feature", "geometry": shape, "properties": {"speed": kmh}} for kmh in speeds
    ]
    live = roads.index.customize(areas={"type": "FeatureCollection", "features": features})
    assert live.query(ids(roads, "ab"), ids(roads, "ba")) == pytest.approx([expected] * 2, abs=0.03)
