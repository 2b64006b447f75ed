"""TNTP networks, and the zones that no trip passes through."""

import gzip
import math

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_allclose, assert_array_equal
from oracles import real_data
from scipy.sparse.csgraph import dijkstra
from shell import chtool_command, table

import chtool

HEAD = (
    "<NUMBER OF NODES> {}\n<FIRST THRU NODE> {}\n<NUMBER OF LINKS> {}\n<END OF METADATA>\n\n~ a\n"
)
NODES, ZONES = 30, 6


def write(path, links, nodes, first_through):
    lines = [
        f"\t{tail}\t{head}\t900\t7\t{time}\t0.15\t4\t0\t2\t1\t;\n" for tail, head, time in links
    ]
    path.write_text(HEAD.format(nodes, first_through, len(links)) + "".join(lines))
    return path


def true_costs(links, nodes, zones):
    """A Dijkstra for each source, on the links that leave no other zone."""
    rows = []
    for source in range(nodes):
        weights = np.full((nodes, nodes), np.inf)
        for tail, head, time in links:
            if tail - 1 == source or tail > zones:
                weights[tail - 1, head - 1] = min(weights[tail - 1, head - 1], time)
        rows.append(dijkstra(np.where(np.isinf(weights), 0, weights), indices=source))
    return np.array(rows)


@pytest.mark.parametrize("customizable", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_no_search_passes_through_a_zone(tmp_path, seed, customizable):
    random = np.random.default_rng(seed)
    links = np.c_[random.integers(1, NODES + 1, (110, 2)), random.integers(1, 50, 110)].tolist()
    spots = {
        "node": range(1, NODES + 1),
        "lat": random.random(NODES) / 99,
        "lon": random.random(NODES) / 99,
    }
    graph = chtool.extract(
        write(tmp_path / "a_net.tntp", links, NODES, ZONES + 1), coordinates=spots
    )
    chtool.contract(graph, customizable).save(tmp_path / "a.ch")
    index, truth = chtool.load(tmp_path / "a.ch"), true_costs(links, NODES, ZONES)
    assert (truth != true_costs(links, NODES, 0)).any()

    nodes = index.nodes
    sources, targets = (each.ravel() + 1 for each in np.indices(truth.shape))
    assert_array_equal(index.matrix(nodes), truth)
    assert_array_equal(index.phast(nodes), truth)
    assert_array_equal(index.phast(nodes, reverse=True), truth.T)
    assert_array_equal(index.nearest(nodes[:8])[1], truth[:8].min(axis=0))
    assert_array_equal(index.closest(nodes, nodes, 2)[1], np.sort(truth)[:, :2])
    assert_array_equal(index.access(nodes, nodes, [40])[:, 0], (truth <= 40).sum(axis=1))
    for each in (index, chtool.label(index)):
        assert_array_equal(each.query(sources, targets), truth.ravel())
    for source, target in zip(sources[::7], targets[::7], strict=True):
        for route in index.alternatives(source, target):
            assert (route.nodes[0], route.nodes[-1]) == (source, target)
            assert min(route.nodes[1:-1], default=NODES) > ZONES
    reached = np.isfinite(truth.ravel())
    load = index.flows(sources[reached], targets[reached])
    assert load @ index.streets()["cost"] == truth.ravel()[reached].sum()
    assert len(index.partition(10)) == NODES
    assert index.isochrone(1, 30)["features"] and "<html" in str(index.map([1, 9], nearest=True))

    for reverse in ([], ["--reverse"]):
        rows = table("phast", tmp_path / "a.ch", "--from", 1, "--parents", *reverse)
        parents = {row["parent"] for row in rows} - {""}
        assert "1" in parents and all(node == "1" or int(node) > ZONES for node in parents)
    if customizable:
        doubled = index.customize(weights=2 * index.streets()["cost"])
        assert_array_equal(doubled.matrix(nodes), 2 * truth)


def test_only_a_file_with_zones_needs_a_newer_reader(tmp_path):
    for first_through, version in ((1, 2), (2, 3)):
        chtool.extract(write(tmp_path / "n", [(1, 2, 3)], 2, first_through)).save(tmp_path / "g")
        assert f"format version:  {version}\n" in chtool_command("info", tmp_path / "g").stdout


def test_fields_are_kept_and_another_can_be_the_weight(tmp_path):
    path = write(tmp_path / "n.tntp", [(1, 2, 1.5)], 3, 1)
    graph = chtool.extract(path)
    assert graph.nodes.tolist() == [1, 2, 3]
    links = graph._network.links
    kept = dict(zip(links.names, links.values[:, 0], strict=True))
    assert kept == {"capacity": 900, "alpha": 0.15, "beta": 4, "toll": 2, "length": 7}
    assert chtool.contract(chtool.extract(path, weight="length")).route(1, 2).cost == 7


def test_a_node_file_in_feet_needs_its_system(tmp_path):
    path = write(tmp_path / "n.tntp", [(1, 2, 1.5)], 2, 1)
    nodes = tmp_path / "n_node.tntp"
    nodes.write_text("node\tX\tY\t;\n1\t500000\t0\t;\n2 500100 0;\n9 1 1\n")
    with pytest.warns(UserWarning, match="not degrees, so the graph has none"):
        chtool.extract(path, coordinates=nodes)
    require("pyproj")
    index = chtool.contract(chtool.extract(path, coordinates=nodes, crs="EPSG:32631"))
    assert_allclose(index.coordinates[0], (0, 3))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "has 0 links, and its header says 1"),
        ("1 2 3 4 5;\n2 1 3 4 5;\n", "has 2 links"),
        ("1 2 3 4;\n", "line 7: a link needs"),
        ("1 2 3 4 x;\n", "line 7: free_flow_time 'x' is not a number"),
        ("1 2 3 4 -1;\n", "line 7: free_flow_time is negative"),
        ("1.5 2 3 4 1;\n", "line 7: a node is not an id"),
        ("Origin 1\n2 : 100;\n", "holds TNTP trips"),
    ],
)
def test_faults_name_their_line(tmp_path, body, message):
    (path := tmp_path / "n.tntp").write_text(HEAD.format(2, 1, 1) + body)
    with pytest.raises(chtool.Error, match=message):
        chtool.extract(path)


@pytest.mark.parametrize(
    ("name", "first_through"),
    [("SiouxFalls_net.tntp", 1), ("Anaheim_net.tntp", 39), ("ChicagoSketch_net.tntp", 1),
     ("Austin_net.tntp.gz", 1118)],
)  # fmt: skip
def test_published_networks_cost_what_networkx_finds(tmp_path, name, first_through):
    networkx, path = require("networkx"), real_data(f"assignment/{name}")
    chtool_command("extract", path, "-o", tmp_path / "g")
    index, truth = chtool.contract(chtool.load(tmp_path / "g")), networkx.MultiDiGraph()
    with (gzip.open if name.endswith(".gz") else open)(path, "rt") as file:
        for cells in map(str.split, file):
            if cells and cells[0].isdigit():
                truth.add_edge(int(cells[0]), int(cells[1]), time=float(cells[4]))
    nodes = index.nodes.tolist()
    for source in nodes[:: len(nodes) // 12]:

        def time(tail, head, parallel, source=source):
            may_leave = tail >= first_through or tail == source
            return min(each["time"] for each in parallel.values()) if may_leave else None

        costs = networkx.single_source_dijkstra_path_length(truth, source, weight=time)
        expected = [costs.get(node, math.inf) for node in nodes]
        assert_allclose(index.phast([source])[0], expected, atol=1e-4)
