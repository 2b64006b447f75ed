"""Graphs whose nodes have names, as those from Neo4j may."""

import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import chtool
from chtool import cli
from chtool.network.plain import Plain

#: A one-way chain, with each step costing 1.
NAMES = ["007", "41.1,-8.6", "7", 'Gare "du" Nord', "São Bento", "東京"]


@pytest.fixture
def index(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tail = np.arange(len(NAMES) - 1, dtype=np.uint32)
    graph = chtool.Graph(Plain.make(np.array(NAMES), tail, tail + 1, np.ones(len(tail)), None, {}))
    graph.save("g.graph")
    chtool.contract(chtool.load("g.graph"), customizable=True).save("g.ch")
    return chtool.load("g.ch")


def run(*arguments):
    result = CliRunner().invoke(cli.chtool, [*arguments, "--quiet"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def table(*arguments):
    return list(csv.reader(io.StringIO(run(*arguments))))


def write(name, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return name


def test_the_api_takes_and_returns_names(index):
    for each in (index, pickle.loads(pickle.dumps(index)), chtool.label(index)):
        assert each.nodes.tolist() == each.route("007", "東京").nodes == NAMES
        assert each.query(["007", "7"], np.array(["7", "007"], object)).tolist() == [2, np.inf]
        assert each.matrix(["007", "7"], ["東京"]).tolist() == [[5], [3]]
        assert each.phast("007").tolist() == [[0, 1, 2, 3, 4, 5]]
        assert each.nearest(["007", "7"])[0].tolist() == [0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("unknown", ["São", "", 7, 'Gare "du" Nord, but longer than any'])
def test_unknown_names(index, unknown):
    with pytest.raises(chtool.Error, match="there is no node"):
        index.route(unknown, "7")


def test_one_route(index):
    answer = json.loads(run("query", "g.ch", "--from", NAMES[1], "--to", "東京", "--format=json"))
    assert (answer["cost"], answer["nodes"]) == (4, NAMES[1:])
    assert "007 41.1,-8.6 7" in run("query", "g.ch", "--from", "007", "--to", "7")


def test_pairs(index):
    pairs = [["007", name] for name in NAMES]
    rows = table("query", "g.ch", "--pairs", write("p.csv", [["from", "to"], *pairs, ["7", "x"]]))
    assert rows[1:-1] == [[*pair, str(cost), "ok"] for cost, pair in enumerate(pairs)]
    assert rows[-1][:3] == ["7", "x", ""]


def test_trees_and_matrices(index):
    tree = table("phast", "g.ch", "--from", "007", "--parents")
    assert tree[1:] == [[name, str(at), ["", *NAMES][at]] for at, name in enumerate(NAMES)]
    places = write("s.csv", [["node"], *([name] for name in NAMES)])
    matrix = table("matrix", "g.ch", "--sources", places)
    assert matrix[0][1:] == [row[0] for row in matrix[1:]] == NAMES
    assert matrix[1][1:] == list("012345")


@pytest.mark.parametrize("header", [[], [["from", "to", "weight"]]])
def test_a_file_of_weights(index, header):
    rows = [*header, ["São Bento", "東京", 11], ["007", NAMES[1], 21]]
    assert index.customize(weights=write("w.csv", rows)).route("007", "東京").cost == 35
