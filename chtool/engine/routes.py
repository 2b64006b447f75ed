"""Whole routes: the path as well as its cost."""

from chtool.core.weights import INFINITY
from chtool.engine.router import Router
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.runtime.jit import Array
from chtool.search.path import best_path


def route(router: Router, source: Places, target: Places) -> Route | None:
    """Between one place and another."""
    weight, path = find_path(router, source, target)
    return router.network.route(source, target, weight, path) if weight < INFINITY else None


def find_path(router: Router, source: Places, target: Places) -> tuple[int, Array]:
    """The weight or INFINITY, and the vertices from seed to seed. A direct path has none."""
    network = router.network
    router.expect_pairs(1, threads=1)
    ends = network.seeds(source, arriving=False), network.seeds(target, arriving=True)
    with router.searches.borrow() as searches:
        weight, path = best_path(router.hierarchy, *ends, *searches)
    if (direct := int(network.direct(source, target)[0])) <= weight:
        return direct, path[:0]
    return weight, path
