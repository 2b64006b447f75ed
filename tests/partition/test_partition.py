import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import SAMPLE, grid, random_case
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from shell import chtool_command, table

import chtool


def assert_connected_cells(cell, tail, head, most):
    inside = cell[tail] == cell[head]
    edges = csr_matrix((np.ones(inside.sum()), (tail[inside], head[inside])), (len(cell),) * 2)
    assert connected_components(edges, directed=False)[0] == cell.max() + 1 == len(set(cell))
    assert np.bincount(cell).max() <= most and cell.dtype == np.int32


@pytest.mark.parametrize("seed", range(20))
def test_cells_are_connected_and_small(seed):
    case = random_case(seed)
    index = chtool.contract(case.graph())
    for most in (1, 2, 7, 30, 10**9):
        cell = index.partition(most, threads=1)
        assert_connected_cells(cell, case.tail, case.head, most)
    assert_array_equal(index.partition(7, threads=3), index.partition(7, threads=1))


def test_cells_are_numbered_in_the_order_of_their_first_nodes():
    tail, head = grid(12, 12)
    shuffled = np.random.default_rng(0).permutation(144)
    graph = chtool.Graph.from_arcs(shuffled[tail], shuffled[head], np.ones(len(tail), int))
    in_order_of_appearance = list(dict.fromkeys(chtool.contract(graph).partition(10).tolist()))
    assert in_order_of_appearance == sorted(in_order_of_appearance)


def test_towns_are_cut_at_their_bridges():
    tail, head = grid(15, 15)
    tails = [tail + 225 * town for town in range(5)] + [[224, 449, 674, 899]]
    heads = [head + 225 * town for town in range(5)] + [[230, 460, 680, 910]]
    tail, head = np.concatenate(tails), np.concatenate(heads)
    index = chtool.contract(chtool.Graph.from_arcs(tail, head, np.ones(len(tail), int)))
    assert_array_equal(index.partition(300), np.arange(5).repeat(225))
    with pytest.raises(chtool.Error, match="cell_size must be a whole number"):
        index.partition(0)


def test_the_command_on_roads(tmp_path):
    (index := chtool.contract(chtool.extract(SAMPLE))).save(file := tmp_path / "c.ch")
    rows, streets = table("partition", file, "--cell-size", 30_000), index.streets()
    assert [int(row["node"]) for row in rows] == index.nodes.tolist()
    ends = (np.searchsorted(index.nodes, streets[end]) for end in ("from_node", "to_node"))
    assert_connected_cells(np.array([row["cell"] for row in rows], np.int32), *ends, 30_000)
    page = chtool_command("partition", file, "--cell-size", 10**6, "--format", "html").stdout
    assert "Between cells: 0" in page
