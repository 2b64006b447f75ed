"""Weighted trips put on their routes: the load on each row of `streets`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.queries.streets import street_rows
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.plain import Plain
from chtool.roads.loading import load_arcs, load_ends
from chtool.roads.network import Roads
from chtool.roads.trace import new_spans
from chtool.roads.trails import Ends
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress, warn
from chtool.search.point_to_point.loads import Loads, load_paths, new_loads, on_original_arcs

_BLOCK = 4096
_TOTAL_BITS = 58  # of all trips together, which leaves room for passing a segment often


class Demand(NamedTuple):
    """Trips that are made as they are needed."""

    size: int
    total: float  # of the amounts, without their signs
    part: Callable[[slice], tuple[Trips, Array]]


def listed(trips: Trips, amounts: Array) -> Demand:
    order = np.argsort(trips.sources.position)  # searches from nearby share their memory
    return Demand(
        len(trips),
        np.abs(amounts).sum(),
        lambda block: (trips[order[block]], amounts[order[block]]),
    )


def all_pairs(network: Network, places: Places, amounts: Array) -> Demand:
    """From each place to each other, with the product of their amounts."""

    def part(block: slice) -> tuple[Trips, Array]:
        source, target = np.divmod(np.arange(block.start, block.stop), len(places) - 1)
        target += target >= source
        return Trips.between(network, places[source], places[target]), amounts[source] * amounts[
            target
        ]

    total = float(np.abs(amounts).sum())
    return Demand(len(places) * (len(places) - 1), total * total, part)


def flows(router: Router, demand: Demand, threads: int) -> Array:
    if not math.isfinite(demand.total):
        raise Error("the weights are too large to add up.")
    router.expect_bulk(threads)
    network, hierarchy = router.network, router.hierarchy
    roads = network if isinstance(network, Roads) else None
    bits, tallies = _TOTAL_BITS - math.frexp(demand.total)[1], list[tuple[Loads, Array]]()

    def new_tally() -> tuple[Loads, Array]:
        tally = (
            new_loads(hierarchy),
            np.zeros(len(roads.segments.junction) if roads else 0, np.int64),
        )
        tallies.append(tally)
        return tally

    def solve(block: slice) -> tuple[int, int]:
        trips, amounts = demand.part(block)
        sources = trips.sources
        targets = trips.targets
        amount = np.rint(np.ldexp(amounts, bits)).astype(np.int64)
        ends = network.seeds(sources, arriving=False), network.seeds(targets, arriving=True)
        best, outer = network.direct(sources, targets), np.full((len(trips), 2), -1)
        with router.searches.borrow() as searches, pool.borrow() as (loads, load):
            load_paths(hierarchy, *ends, amount, *searches, loads, best, outer)
            if roads:
                found = Ends.of(sources, targets), best, outer, amount
                load_ends(roads.segments, roads.turns, *found, new_spans(2), load)
        return len(trips), int(np.count_nonzero(best >= INFINITY))

    pool, lost = Pool(new_tally, 0), 0
    with router.workers(threads) as workers, progress("loading", demand.size, "trips") as advance:
        for done, without in map_blocks(
            solve, blocks(demand.size, _BLOCK) or [slice(0, 0)], workers
        ):
            lost += without
            advance(done)
    if lost:
        warn(f"{lost:,} of {demand.size:,} trips have no route, and load no street.")

    up, down, load = (
        sum(parts[1:], parts[0])
        for parts in zip(*((*loads, load) for loads, load in tallies), strict=True)
    )
    tail, head, amount = on_original_arcs(hierarchy, Loads(up, down))
    if isinstance(network, Plain):
        load = np.zeros(network.arc_count, np.int64)
        load[network.lightest_arcs(tail, head)] = amount
    elif roads:
        load_arcs(roads.segments, roads.turns, tail, head, amount, load)
        load = load[street_rows(roads)]
    return np.ldexp(load, -bits)
