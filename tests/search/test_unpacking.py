"""The unpacking cache, and searches that outgrow their first scratch."""

import numpy as np
from numpy.testing import assert_array_equal
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import chtool
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds, no_seeds
from chtool.runtime.pool import Pool
from chtool.search.point_to_point.unpacking import UNPACKING_CACHE_BYTES, new_unpacking_cache
from chtool.search.sweeps.plan import make_plan
from chtool.search.sweeps.starts import upward_starts
from chtool.search.upward import new_search


def grid(side, seed):
    ids = np.arange(side * side).reshape(side, side)
    a, b = np.append(ids[:-1], ids[:, :-1]), np.append(ids[1:], ids[:, 1:])
    return np.append(a, b), np.append(b, a), np.random.default_rng(seed).integers(1, 99, 2 * len(a))


def assert_routes_are_shortest(index, tail, head, weight):
    matrix = csr_matrix((weight, (tail, head)))
    sources, targets = np.random.default_rng(0).integers(0, matrix.shape[0], (2, 200))
    for source, target, truth in zip(
        sources, targets, dijkstra(matrix, indices=sources), strict=True
    ):
        nodes = index.route(source, target).nodes
        arcs = matrix[nodes[:-1], nodes[1:]] if source != target else np.empty(0)
        assert (nodes[0], nodes[-1], arcs.sum(), arcs.all()) == (
            source,
            target,
            truth[target],
            True,
        )


def test_the_stated_size_is_that_of_a_full_cache():
    cache = new_unpacking_cache()
    assert cache.slots.nbytes + cache.vertex.nbytes == UNPACKING_CACHE_BYTES


def test_a_cache_that_keeps_filling_up():
    index = chtool.contract(chtool.Graph.from_arcs(*(arcs := grid(40, 0))))
    cache = new_unpacking_cache()._replace(vertex=np.empty(64, np.uint32))
    index._router.unpacking_caches = Pool(lambda: cache, 0)
    assert_routes_are_shortest(index, *arcs)
    assert cache.used[0] > 0


def test_new_weights_do_not_use_what_the_old_ones_cached():
    index = chtool.contract(chtool.Graph.from_arcs(*(arcs := grid(40, 0))), customizable=True)
    assert_routes_are_shortest(index, *arcs)
    assert_routes_are_shortest(index.customize(weights=grid(40, 1)[2]), *grid(40, 1))


def test_a_climb_with_more_vertices_in_its_queue_than_slots():
    """All leaves lie above the hub, as their order is forced."""

    every = np.arange(5001, dtype=np.uint32)
    first, leaves = np.zeros(len(every) + 1, np.uint32), every[:-1]
    down = Side(first.copy(), leaves[:0], np.empty(0, np.int64), leaves[:0])
    first[-1], weight = len(leaves), leaves.astype(np.int64) + 1 << 31
    hierarchy = Hierarchy(Side(first, leaves, weight, leaves), down, every, every)
    search = new_search(len(every))
    plan = make_plan(hierarchy, Seeds.of(leaves), search)
    starts = upward_starts(hierarchy, plan, Seeds.of(every[-1:]), no_seeds(1), search)
    assert_array_equal(starts.weight[np.argsort(starts.row)], weight)
    assert not search.tentative.any()
