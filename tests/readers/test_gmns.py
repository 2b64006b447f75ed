"""GMNS: links with their own nodes, directions, uses, lengths and speeds."""

import csv
import math

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_allclose
from oracles import real_data
from shell import chtool_command
from towns import METRES_PER_DEGREE

import chtool

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*Columns used")

KM = 1000 / METRES_PER_DEGREE
NODES = f"node_id,x_coord,y_coord\n10,0,0\n20,{KM},0\n30,{KM},{KM}\n"
HEADER = "link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses\n"
KM_CONFIG = "dataset_name,short_length,long_length,speed\nx,m,km,kph\n"


@pytest.fixture
def network(tmp_path):
    """Writes the tables, and returns the index of their network."""

    def make(links, header=HEADER, options=(), **files):
        files = {"link": header + links, "node": NODES, "config": KM_CONFIG} | files
        for name, text in files.items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        return chtool.contract(chtool.extract(tmp_path / "link.csv", **dict(options)), True)

    return make


def test_ids_directions_lengths_and_speeds_are_the_files(network):
    index = network("7,10,20,1,1.5,30,auto\n8,20,30,false,2,60,auto\n")
    assert index.nodes.tolist() == [10, 20, 30]
    route = index.route(10, 30)
    assert (route.duration_s, route.distance_m) == (180 + 120, 3500)
    assert (route.nodes, route.ways) == ([10, 20, 30], [7, 8])
    assert index.query([30, 20], [20, 10]).tolist() == [120, math.inf]


@pytest.mark.parametrize(
    ("uses", "open_to"),
    [
        ("auto", {"car", "truck"}),
        ("ALL", {"car", "truck", "bike", "foot"}),
        ('"WALK, BIKE"', {"bike", "foot"}),
        ("walk;sov", {"car", "foot"}),
        ("bus", set()),
        (" ", {"car", "truck", "bike", "foot"}),
    ],
)
def test_allowed_uses(network, uses, open_to):
    links = f"1,10,20,1,1,30,{uses}\n2,10,30,1,9,30,all\n3,30,20,1,9,30,all\n"
    for profile in ("car", "truck", "bike", "foot"):
        route = network(links, options={"profile": profile}).route(10, 20)
        assert route.ways == ([1] if profile in open_to else [2, 3])


def test_groups_of_uses_come_from_their_table(network):
    groups = 'use_group,uses\nlight,"car, bike"\nauto,truck\n'
    index = network("1,10,20,1,1,30,light\n2,20,30,1,1,30,auto\n", use_group=groups)
    assert index.nodes.tolist() == [10, 20]


def test_without_uses_a_sidewalk_is_no_road_for_cars(network):
    header = "link_id,from_node_id,to_node_id,directed,length,facility_type\n"
    with pytest.warns(UserWarning, match="no allowed uses, open or closed by their facility type"):
        index = network("1,10,20,0,1,ARTERIAL\n2,20,30,0,1,SIDEWALK\n", header)
    assert index.streets()["highway"].tolist() == ["primary"] * 2


@pytest.mark.parametrize(
    ("config", "length", "speed", "said"),
    [
        ("long_length,speed\nmile,mph\n", 1000 / 1609.344, 36 / 1.609344, None),
        ("long_length,speed\nmile,mph\n", 1000 / 0.3048, 36 / 1.609344, "says mi, but .* in ft"),
        (None, 1000, 36, "(?s)taken to be in m, .*taken to be in km/h"),
        (None, 1000 / 1609.344, 36 / 1.609344, "(?s)taken to be in mi, .*taken to be in mph"),
    ],
)
def test_units(network, recwarn, config, length, speed, said):
    route = network(f"1,10,20,1,{length},{speed},auto\n", config=config).route(10, 20)
    assert (route.duration_s, route.distance_m) == (100, 1000)
    assert len(recwarn) == bool(said)
    if said:
        assert pytest.RaisesExc(UserWarning, match=said).matches(recwarn[0].message)


def test_lines_come_from_their_table_in_either_direction_and_any_system(network):
    require("pyproj")
    index = network(
        "1 a,10,20,1,g,36\n1 b,20,10,1,g,72\n",
        "link_id,from_node_id,to_node_id,directed,geometry_id,free_speed\n",
        node="node_id,x_coord,y_coord\n10,500000,0\n20,500600,0\n",
        geometry='geometry_id,geometry\ng,"LINESTRING (500600 0, 500300 400, 500000 0)"\n',
        config="dataset_name,speed,crs\nx,kph,32631\n",
    )
    there, back = index.route(10, 20), index.route(20, 10)
    assert (there.duration_s, back.duration_s) == pytest.approx((100, 50), rel=0.01)
    assert (there.nodes, len(there.geometry)) == ([10, 20], 3)
    assert_allclose(there.geometry[0], (0, 3))
    assert_allclose(back.geometry, there.geometry[::-1])


def test_the_two_links_of_a_street_are_one_road_that_can_be_left_either_way(network):
    index = network("1,10,20,1,1,36,auto\n2,20,10,1,1,72,auto\n")
    middle = (0.0, KM / 2)
    assert [index.route(middle, node).duration_s for node in (20, 10)] == pytest.approx(
        [50, 25], 0.01
    )


def test_text_ids_or_unknown_coordinates_give_a_plain_graph_and_say_so(network):
    with pytest.warns(UserWarning, match="plain graph in seconds, as its node ids are text"):
        index = network(
            "1,n 1,n 2,1,1,36,auto\n", node=f"node_id,x_coord,y_coord\nn 1,0,0\nn 2,{KM},0\n"
        )
    assert index.route("n 1", "n 2").cost == 100
    with pytest.warns(UserWarning, match="no coordinates .see --crs"):
        index = network(
            "1,10,20,1,1,36,auto\n", node="node_id,x_coord,y_coord\n10,5e5,0\n20,6e5,0\n"
        )
    assert index.route(10, 20).cost == 100


def test_a_chosen_weight_still_heeds_directions_and_uses(network):
    index = network("1,10,20,0,4,30,auto\n2,20,30,1,5,30,walk\n", options={"weight": "length"})
    assert index.query([10, 20, 20], [20, 10, 30]).tolist() == [4, 4, math.inf]


def test_capacity_lanes_and_delay_parameters_are_kept_for_each_direction(network, tmp_path):
    header = "link_id,from_node_id,to_node_id,directed,capacity,lanes,VDF_alpha1,VDF_beta1\n"
    network("1,10,20,1,900,2,0.15,4\n2,20,10,1,800,1,0.5, \n", header).save(tmp_path / "i.ch")
    index = chtool.load(tmp_path / "i.ch")
    links, order = index._router.network.links, np.argsort(index.streets()["from_node"])
    kept = [links.column(name)[order] for name in ("capacity", "lanes", "alpha", "beta", "link_id")]
    assert_allclose(kept, [[1800, 800], [2, 1], [0.15, 0.5], [4, np.nan], [1, 2]])


@pytest.mark.parametrize(("profile", "use"), [("car", "auto"), ("bike", "bike"), ("foot", "walk")])
def test_cambridge_costs_what_networkx_finds(tmp_path, profile, use):
    networkx, links = require("networkx"), real_data("outside/gmns-cambridge/link.csv")
    metric = "time" if profile == "car" else "distance"
    options = "--profile", profile, "--metric", metric, "-o", tmp_path / "g"
    said = chtool_command("extract", links, "--coordinates", links.with_name("node.csv"), *options)
    assert "speed=free_speed (km/h)" in said.stderr and "length=length (m)" in said.stderr

    truth = networkx.MultiDiGraph()
    with open(links, encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            ends, cost = (int(row["from_node_"]), int(row["to_node_id"])), float(row["length"])
            if use in row["allowed_us"]:
                cost *= 3.6 / float(row["free_speed"]) if metric == "time" else 1
                for each in [ends] + [ends[::-1]] * (row["directed"] == "0"):
                    truth.add_edge(*each, weight=cost)
    index = chtool.contract(chtool.load(tmp_path / "g"))
    nodes = index.nodes.tolist()
    for source, found in zip(nodes[::60], index.phast(nodes[::60]), strict=True):
        costs = networkx.single_source_dijkstra_path_length(truth, source)
        assert_allclose(found, [costs.get(node, math.inf) for node in nodes], atol=0.2)


def test_the_columns_that_osm2gmns_writes(network):
    header = "link_id,from_node_id,to_node_id,length,free_speed,link_type_name,link_type\n"
    nodes = f"node_id,osm_node_id,x_coord,y_coord\n10,71,0,0\n20,72,{KM},0\n"
    index = network("7,10,20,1,,primary,3\n", header, node=nodes)
    assert index.nodes.tolist() == [10, 20]
    assert index.streets()["highway"].tolist() == ["primary"]


def test_a_last_column_with_no_name(network):
    index = network("7,10,20,1,1,30,auto,;\n", HEADER.replace("\n", ",\n"))
    assert index.query([10], [20]).tolist() == [120]


def test_whole_numbers_as_pandas_writes_them(network):
    index = network("7.0,10,20,0.0,1,30,auto\n")
    assert (index.route(20, 10).duration_s, index.route(20, 10).ways) == (120, [7])


def test_a_stated_unit_that_fits_worse_than_another_gets_a_word(network):
    with pytest.warns(UserWarning, match="in mi, as config.csv says, but km would fit the lines"):
        index = network("7,10,20,1,1,30,auto\n", config=KM_CONFIG.replace(",km,", ",mi,"))
    assert index.route(10, 20).distance_m == pytest.approx(1609.34, abs=0.01)
