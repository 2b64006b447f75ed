"""Neo4j as a source of graphs and weights, against a real Bolt server."""

import json
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from itertools import count

import numpy as np
import pytest
from bolt_server import (
    DEFAULT_DATABASE,
    HOST,
    OTHER_DATABASE,
    PASSWORD,
    USERNAME,
    bolt_server,
    closed_ports,
)
from click.testing import CliRunner
from extras import require, unavailable
from oracles import Case, assert_exact, grid, random_case

import chtool
from chtool import cli
from chtool.backends.neo4j import database as backend
from chtool.cch.customization import Customization

neo4j = require("neo4j")
if not find_spec("arcadedb_embedded"):
    unavailable("needs the package arcadedb-embedded")

TRIANGLE = [("a", "b", 1), ("b", "c", 2), ("a", "c", 9)]
_serial = count()


class Stored:
    """A graph on the server, under a label of its own."""

    def __init__(self, url, driver, ids, arcs, database=DEFAULT_DATABASE):
        self.url, self.driver, self.database = url, driver, database
        self.label = f"Stop{next(_serial)}"
        self.run("UNWIND range(0, size($ids) - 1) AS i CREATE (:_ {at: i, id: $ids[i]})", ids=ids)
        self.run(
            "UNWIND $arcs AS arc MATCH (a:_ {at: arc[0]}), (b:_ {at: arc[1]}) "
            "CREATE (a)-[:LINK {cost: arc[2]}]->(b)",
            arcs=[[ids.index(tail), ids.index(head), cost] for tail, head, cost in arcs],
        )
        self.selection = {
            "label": self.label,
            "relationship": "LINK",
            "id_property": "id",
            "weight_property": "cost",
        }
        self.flags = [f"--{key.replace('_', '-')}={name}" for key, name in self.selection.items()]

    def run(self, query, **values):
        """`:_` stands for the label."""
        with self.driver.session(database=self.database) as session:
            return session.run(query.replace(":_", f":{self.label}"), values).values()

    def set_cost(self, tail, head, cost):
        query = "MATCH (:_ {id: $tail})-[r]->(:_ {id: $head}) SET r.cost = $cost"
        self.run(query, tail=tail, head=head, cost=cost)

    def ranks(self):
        return dict(self.run("MATCH (n:_) RETURN n.id, n.chtool_rank"))

    def extract(self, url=None, **options):
        return chtool.extract(url or self.url, **self.selection | options)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with (
        bolt_server(tmp_path_factory.mktemp("bolt")) as url,
        neo4j.GraphDatabase.driver(url, auth=(USERNAME, PASSWORD)) as driver,
    ):
        yield url, driver


@pytest.fixture(autouse=True)
def surroundings(monkeypatch, tmp_path):
    monkeypatch.setenv("NEO4J_USERNAME", USERNAME)
    monkeypatch.setenv("NEO4J_PASSWORD", PASSWORD)
    monkeypatch.setattr(backend, "_BATCH", 7)  # so that small graphs take several
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stored(server):
    return lambda ids="abc", arcs=TRIANGLE, **more: Stored(*server, list(ids), arcs, **more)


@pytest.fixture
def nowhere():
    return f"{HOST}:{closed_ports(1)[0]}"


def run(*arguments, status=0):
    result = CliRunner().invoke(cli.chtool, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert PASSWORD not in result.output
    return result.output


def build(data, *flags):
    run("extract", data.url, "-o", "g.graph", *data.flags, *flags)
    run("contract", "g.graph", "-o", "g.ch", "--customizable")


def arcs_of(case):
    return list(zip(case.tail.tolist(), case.head.tolist(), case.weight.tolist(), strict=True))


def test_a_random_graph_is_exact_whatever_its_order_on_the_server(stored):
    case = random_case(13)
    ids, arcs = range(case.count), arcs_of(case)
    graphs = [stored(ids[::step], arcs[::step]).extract() for step in (1, -1)]
    assert_exact(chtool.contract(graphs[0]), case)
    np.testing.assert_array_equal(*(graph._network.arcs() for graph in graphs))


def test_only_the_selection_is_read_and_isolated_nodes_stay(stored):
    data = stored([2**62, -5, 7], [(-5, 2**62, 4), (-5, 2**62, 3)], database=OTHER_DATABASE)
    data.run(
        "MATCH (a:_ {id: -5}), (b:_ {id: 7}) CREATE (a)-[:FERRY {cost: 1}]->(b), "
        "(a)-[:LINK {cost: 1}]->(:Depot {id: 8})-[:LINK {cost: 1}]->(b)"
    )
    with pytest.raises(chtool.Error, match="no node has the label"):
        data.extract()
    for undirected, back in ((False, np.inf), (True, 3)):
        graph = data.extract(database=OTHER_DATABASE, undirected=undirected)
        index = chtool.contract(graph, customizable=True).customize(weights=data.url)
        assert index.nodes.tolist() == [-5, 7, 2**62]
        assert index.query([-5, 2**62, -5], [2**62, -5, 7]).tolist() == [3, back, np.inf]


def test_the_file_holds_the_selection_but_no_address_or_login(stored, tmp_path):
    data = stored()
    build(data, "--undirected")
    facts = json.loads(run("info", "g.ch", "--format=json"))
    assert facts["neo4j"] == data.selection | {"undirected": True}
    assert f"label {data.label}" in run("info", "g.graph")
    for secret in (HOST, USERNAME, PASSWORD):
        assert secret.encode() not in (tmp_path / "g.ch").read_bytes()


def test_the_routing_scheme_works_too(stored):
    data = stored()
    assert data.extract(data.url.replace("bolt", "neo4j")).nodes.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ([1, None], "elementId '.+' has no property 'id'"),
        ([*range(9), 0], "several nodes have id 0"),
        ([*range(7), "7"], "has id 0 and another '7'"),
        ([1, 2.5], "has id 2.5"),
        ([1, True], "has id True"),
        (["a", ""], "has id ''"),
        (["a", "b\0"], "holds no NUL"),
        ([1, 2], "no relationship of type 'LINK'"),
    ],
)
def test_bad_nodes(stored, ids, message):
    with pytest.raises(chtool.Error, match=message):
        stored(ids, []).extract()


@pytest.mark.parametrize("cost", [None, -1, "3", True, [1], float("nan")])
def test_bad_weights(stored, cost):
    with pytest.raises(chtool.Error) as caught:
        stored("abc", [*TRIANGLE, ("c", "a", cost)]).extract()
    what = "no property 'cost'" if cost is None else f"cost {cost!r}"
    assert f"from 'c' to 'a' has {what}" in str(caught.value)


def test_a_node_that_appears_during_the_read_is_noticed(stored, monkeypatch):
    data, arcs = stored(), backend.Database.arcs

    def late(database, ids):
        data.run("MATCH (a:_ {id: 'a'}) CREATE (a)-[:LINK {cost: 1}]->(:_ {id: 'bb'})")
        return arcs(database, ids)

    monkeypatch.setattr(backend.Database, "arcs", late)
    with pytest.raises(chtool.Error, match="changed while"):
        data.extract()


def test_names_are_escaped(stored):
    data = stored()
    data.run("CREATE (n:`a`` b` {`i``d`: 5})-[:`x``y` {`w-1`: 2}]->(n)")
    names = {"relationship": "x`y", "id_property": r"i\u0060d", "weight_property": "w-1"}
    assert data.extract(label="a` b", **names).nodes.tolist() == [5]
    with pytest.raises(chtool.Error, match="no node has the label"):
        data.extract(label=f"{data.label}`) RETURN 1, 2 //")
    with pytest.raises(chtool.Error, match="not an escape"):
        data.extract(label=r"a\u005Cu0060")


@pytest.mark.parametrize("unit", [1, 0.125])
def test_new_weights_take_the_partial_update(stored, monkeypatch, unit):
    tail, head = grid(7, 7)
    random = np.random.default_rng(0)
    case = Case(49, tail, head, random.integers(5, 50, len(tail)) * unit)
    data = stored(range(49), arcs_of(case))
    index = chtool.contract(data.extract(), customizable=True)
    index.customize()  # the first change makes the base that later ones start from
    monkeypatch.setattr(Customization, "full", lambda *_: pytest.fail("customized in full"))
    case = case._replace(weight=case.weight.astype(float))
    for arc, cost in ((3, unit), (80, 99 * unit), (3, np.inf), (3, 2 * unit)):
        data.set_cost(int(tail[arc]), int(head[arc]), cost)
        case.weight[arc] = cost
        index = index.customize(weights=data.url)
        np.testing.assert_array_equal(index.phast(range(49)), case.dijkstra())


@pytest.mark.parametrize("flags", [[], ["--undirected"]])
def test_customize_counts_the_relationships_that_changed(stored, flags):
    data = stored("abc", [*TRIANGLE, ("a", "b", 2), ("a", "b", 3)])
    build(data, *flags)
    data.run("MATCH (:_)-[r {cost: 1}]->() SET r.cost = 4")
    data.set_cost("b", "c", 0.5)
    assert "2 of 5 weights changed" in run("customize", "g.ch", "--weights", data.url, "-o", "1.ch")
    assert "0 of 5 weights changed" in run("customize", "1.ch", "--weights", data.url, "-o", "2.ch")
    assert [chtool.load(name).route("a", "c").cost for name in ("g.ch", "2.ch")] == [3, 2.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("CREATE (:_ {id: 'dd'})", "1 node added, such as 'dd'"),
        ("MATCH (n:_ {id: 'b'}) DETACH DELETE n", "1 node removed, such as 'b'"),
        ("MATCH (n:_) SET n.id = n.at", "3 nodes added, such as 0; 3 nodes removed, such as 'a'"),
        (
            "MATCH (a:_)-[{cost: 2}]->(b) CREATE (a)-[:LINK {cost: 2}]->(b)",
            "1 relationship added, such as from 'b' to 'c'",
        ),
        (
            "MATCH (a:_)-[r {cost: 9}]->(b) DELETE r CREATE (b)-[:LINK {cost: 9}]->(a)",
            "added, such as from 'c' to 'a'; 1 relationship removed, such as from 'a' to 'c'",
        ),
    ],
)
def test_a_changed_topology_is_named(stored, change, message):
    data = stored()
    index = chtool.contract(data.extract(), customizable=True)
    data.run(change)
    with pytest.raises(chtool.Error, match=f"topology.*{message}"):
        index.customize(weights=data.url)


def test_ranks_are_written_only_on_request(stored):
    leaves = [f"it's {number}" for number in range(16)]
    data = stored([*leaves, "hub"], [("hub", leaf, 1) for leaf in leaves])
    build(data, "--undirected")
    run("customize", "g.ch", "--weights", data.url, "-o", "live.ch")
    assert set(data.ranks().values()) == {None}
    run("contract", "g.graph", "-o", "g.ch", "--write-ranks", data.url)
    ranks, index = data.ranks(), chtool.load("g.ch")
    assert ranks["hub"] == 16
    assert [ranks[id] for id in index.nodes[index._router.hierarchy.vertex[:]]] == [*range(17)][
        ::-1
    ]


def test_no_rank_is_written_to_other_nodes_but_the_index_is_saved(stored):
    data = stored()
    data.extract().save("g.graph")
    data.run("CREATE (:_ {id: 'd'})")
    said = run("contract", "g.graph", "-o", "g.ch", "--write-ranks", data.url, status=1)
    assert "g.ch is saved" in said and "1 node added" in said
    assert set(data.ranks().values()) == {None}
    assert chtool.load("g.ch").route("a", "c").cost == 3


def test_a_graph_from_elsewhere_is_refused_before_any_work(nowhere, tmp_path):
    graph, url = chtool.Graph.from_arcs([0], [1], [1]), f"bolt://{nowhere}"
    graph.save("g.graph")
    assert "not extracted" in run("contract", "g.graph", "-og.ch", "--write-ranks", url, status=1)
    assert not (tmp_path / "g.ch").exists()
    with pytest.raises(chtool.Error, match="not extracted from Neo4j"):
        chtool.contract(graph, customizable=True).customize(weights=url)


def test_usage_errors(nowhere):
    url = f"bolt://{nowhere}"
    for arguments, message in (
        ([url, "--label=A", "--id-property=i"], "needs --relationship, --weight-property"),
        (["a.gr", "--undirected"], "--undirected is for a Neo4j address"),
        (["a.gr", url], "read alone"),
    ):
        assert message in run("extract", *arguments, "-o", "g.graph", status=2)
    with pytest.raises(chtool.Error, match="id_property is for a Neo4j address"):
        chtool.extract("a.gr", id_property="id")


def test_bad_addresses_are_not_echoed(stored, nowhere):
    data = stored()
    build(data)
    for url, message in (
        (f"bolt://me:{PASSWORD}@{nowhere}", "NEO4J_PASSWORD"),
        (f"blot://me:{PASSWORD}@{nowhere}", "NEO4J_PASSWORD"),
        (f"neo4j+s://{nowhere}?password={PASSWORD}", "nothing after it"),
        (f"bolt://{HOST}:99999", "HOST:PORT"),
    ):
        assert message in run("extract", url, *data.flags, "-o", "x", status=1)
        assert message in run("customize", "g.ch", "--weights", url, "-o", "x", status=1)
        assert message in run("contract", "g.graph", "--write-ranks", url, "-o", "x", status=1)


def test_refusals_by_the_server(stored, monkeypatch):
    data = stored()
    with pytest.raises(chtool.Error, match=r"refused the request: .*absent"):
        data.extract(database="absent")
    for password, message in (("wrong-guess", "refused the login"), ("", "set both")):
        monkeypatch.setenv("NEO4J_PASSWORD", password)
        said = run("extract", data.url, *data.flags, "-o", "x", status=1)
        assert message in said and said.count("\n") == 1 and "wrong-guess" not in said


@pytest.mark.parametrize("scheme", ["bolt", "neo4j+ssc"])
def test_an_unreachable_server_is_one_line(nowhere, scheme):
    flags = ["--label=A", "--relationship=R", "--id-property=i", "--weight-property=w", "-ox"]
    command = [sys.executable, "-m", "chtool", "extract", f"{scheme}://{nowhere}", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=20)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"no connection to {scheme}://{nowhere}" in done.stderr


def test_a_silent_server_times_out(stored, monkeypatch):
    data = stored()
    monkeypatch.setattr(backend, "_CONNECT_SECONDS", 0.2)
    began = time.monotonic()
    with socket.create_server((HOST, 0)) as silent, pytest.raises(chtool.Error):
        data.extract(f"bolt://{HOST}:{silent.getsockname()[1]}")
    assert time.monotonic() - began < 5
