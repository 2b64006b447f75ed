"""Whole routes: the path as well as its cost."""

from typing import Any

from chtool.core.weights import INFINITY
from chtool.engine import arguments, locating
from chtool.engine.express import express_of
from chtool.engine.router import Router
from chtool.engine.scraps import paired
from chtool.network.places import Places
from chtool.network.plain import Plain
from chtool.network.route import Route
from chtool.search.path import one_path


def route_between(router: Router, source: Any, target: Any, max_snap: float) -> Route | None:
    """Between places as a caller gave them."""
    network, express = router.network, express_of(router)
    if express and (ends := arguments.plain_degrees(source, target)):
        return express.route(router, ends[0], ends[1], arguments.non_negative(max_snap, "max_snap"))
    start = locating.locate(
        network, arguments.one_place(source, "source", network.has_text_ids), max_snap
    )
    end = locating.locate(
        network, arguments.one_place(target, "target", network.has_text_ids), max_snap
    )
    return route(router, *paired(network, start, end))


def route(router: Router, source: Places, target: Places) -> Route | None:
    """Between one place and another."""
    if express := express_of(router):
        return express.route_located(router, source, target)[0]
    network = router.network
    assert isinstance(network, Plain)
    router.expect_pairs(1, threads=1)
    leaving, arriving = network.seeds(source, arriving=False), network.seeds(target, arriving=True)
    with router.searches.borrow() as (forward, backward):
        weight, length = one_path(router.hierarchy, leaving, arriving, forward, backward)
        return network.described(weight, backward.settled[:length]) if weight < INFINITY else None
