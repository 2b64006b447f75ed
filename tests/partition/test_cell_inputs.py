"""Cells follow from which junctions are joined, and from nothing else."""

import numpy as np
from numpy.testing import assert_array_equal
from oracles import grid

import chtool


def cells(tail, head, weight):
    return chtool.contract(chtool.Graph.from_arcs(tail, head, weight)).partition(40)


def test_one_ways_and_weights_play_no_part():
    tail, head = grid(14, 14)
    usual = cells(tail, head, np.ones_like(tail))
    assert_array_equal(
        cells(tail, head, np.random.default_rng(0).integers(1, 999, len(tail))), usual
    )
    one_way = (tail < head) | (tail % 3 == 0)
    assert_array_equal(cells(tail[one_way], head[one_way], np.ones(one_way.sum())), usual)
