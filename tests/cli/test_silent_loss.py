"""Nothing is dropped, wrapped or rounded without a word."""

import pytest
from shell import COMMAND, chtool_command, process
from towns import node_xml, way_xml, write_osm

import chtool


@pytest.fixture
def small(tmp_path):
    chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [3, 4])).save(tmp_path / "small.ch")
    return tmp_path / "small.ch"


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_appending_through_dev_stdout(small, tmp_path, name):
    (tmp_path / "all.csv").write_text("earlier\n")
    shell = ["sh", "-c", '"$@" >> all.csv', "sh", *COMMAND]
    process("phast", small, "--from", 1, "-o", name, command=shell, cwd=tmp_path)
    assert (tmp_path / "all.csv").read_text() == "earlier\nnode,cost\n0,\n1,0\n2,4\n"


def test_a_repeated_option(small):
    done = chtool_command("query", small, "--from", 0, "--from=1", "--to", 2, "-q")
    assert done.stderr == "Warning: --from is given 2 times, and only the last one counts.\n"


def test_a_duration_that_is_not_minimised_never_wraps(tmp_path):
    """A slow street in 7,000 parts, none of which takes an hour, beside a longer, fast road."""
    count = 7000
    nodes = [node_xml(i, i % 2 / 1e6, i / 10_000) for i in range(count + 1)]
    nodes += [node_xml(count + 1 + i, 0.0001, i / 10_000) for i in range(count + 1)]
    slow = [way_xml(i + 1, [i, i + 1]) for i in range(count)]
    fast = [way_xml(count + 1 + i, [i, count + 1 + i, i + 1]) for i in range(count)]
    graph = chtool.extract(write_osm(tmp_path / "x.osm", nodes + slow + fast), metric="distance")
    index = chtool.contract(graph, customizable=True)
    route = index.customize(speeds=dict.fromkeys(range(1, count + 1), 0.1)).route(0, count)
    assert route.duration_s == pytest.approx(route.distance_m * 36, rel=0.01)
    with pytest.raises(chtool.Error, match="limit on duration_s"):
        index.customize(speeds=dict.fromkeys(range(1, count + 1), 0.012))


@pytest.mark.parametrize("whole", [False, True])
def test_one_huge_weight_does_not_round_the_others(whole):
    weights = [0.1234, 0.1234, *[5.0] * 20]
    index = chtool.contract(chtool.Graph.from_arcs(range(22), range(1, 23), weights), True)
    assert index.customize(weights={21: 1e4}).route(0, 2).cost == 0.2468
    with pytest.raises(chtool.Error, match="moves 2 that were not changed"):
        index.customize(weights=[*weights[:21], 1e6] if whole else {21: 1e6})
