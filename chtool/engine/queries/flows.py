"""`Index.flows`: weighted trips put on their routes, as a load on each row of `streets`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.paths import best_paths
from chtool.engine.queries.few_flows import loads_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.plain import Plain
from chtool.roads.direct import TripEnds
from chtool.roads.loads import load_arcs, load_ends
from chtool.roads.network import Roads
from chtool.roads.segments import travelled_segments
from chtool.roads.spans import new_spans
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress, warn
from chtool.search.point_to_point.loads import Loads, load_paths, new_loads, on_original_arcs

_TRIPS_PER_BLOCK = 4096
#: Trips are unpacked one by one if they are no more than this, and the graph has so many vertices
#: for each. Their paths then hold fewer vertices than the hierarchy has arcs.
_MOST_UNPACKED, _VERTICES_PER_TRIP = 2048, 1000
_TOTAL_BITS = 58  # of all trips together, which leaves room for passing a segment often


class Demand(NamedTuple):
    """Trips with amounts, which are made block by block as they are needed."""

    size: int
    total: float  # of the amounts, without their signs
    part: Callable[[slice], tuple[Trips, Array]]


class LoadedStreets(NamedTuple):
    streets: Array  # ascending, as `streets_at` takes them
    load: Array  # float64, on each


class _Totals(NamedTuple):
    """What one thread has added up, in whole numbers."""

    on_hierarchy: Loads
    on_segments: Array  # int64[2S], from the ends of trips; empty on a plain graph


def demand_of_trips(trips: Trips, amounts: Array) -> Demand:
    order = np.argsort(trips.sources.position)  # searches from nearby share their memory

    def part(block: slice) -> tuple[Trips, Array]:
        return trips[order[block]], amounts[order[block]]

    return Demand(len(trips), np.abs(amounts).sum(), part)


def demand_of_all_pairs(network: Network, places: Places, amounts: Array) -> Demand:
    """Make the trips from each place to each other, with the product of their amounts."""

    def part(block: slice) -> tuple[Trips, Array]:
        source, target = np.divmod(np.arange(block.start, block.stop), len(places) - 1)
        target += target >= source
        trips = Trips.between(network, places[source], places[target])
        return trips, amounts[source] * amounts[target]

    total = float(np.abs(amounts).sum())
    return Demand(len(places) * (len(places) - 1), total * total, part)


def flows(router: Router, demand: Demand, threads: int) -> Array:
    """Return the load on each row of `streets`. It is the same for any number of threads."""
    network = router.network
    load, fraction_bits = _whole_loads(router, demand, threads)
    if isinstance(network, Roads):
        load = load[travelled_segments(network.turns)]
    return np.ldexp(load, -fraction_bits)


def loaded_streets(router: Router, demand: Demand, threads: int) -> LoadedStreets:
    """As `flows`, but list only the streets whose load is not 0."""
    whole, fraction_bits = _whole_loads(router, demand, threads)
    streets = np.flatnonzero(whole)
    return LoadedStreets(streets, np.ldexp(whole[streets], -fraction_bits))


def _whole_loads(router: Router, demand: Demand, threads: int) -> tuple[Array, int]:
    """Return the load on each directed segment or arc in fixed point, and its bits of fraction."""
    if not math.isfinite(demand.total):
        raise Error("the weights are too large to add up.")
    network = router.network
    fraction_bits = _TOTAL_BITS - math.frexp(demand.total)[1]
    if 0 < demand.size <= min(network.vertex_count // _VERTICES_PER_TRIP, _MOST_UNPACKED):
        router.prune(threads)  # or equally good paths could differ from those of many trips
        trips, amounts = demand.part(slice(0, demand.size))
        paths = best_paths(router, trips)
        _warn_of(int(np.count_nonzero(paths.weight >= INFINITY)), demand)
        amount = _in_fixed_point(amounts, fraction_bits)
        return loads_along(network, trips, paths, amount), fraction_bits

    router.expect_bulk(threads)
    totals = _load_trips(router, demand, fraction_bits, threads)
    tail, head, amount = on_original_arcs(router.hierarchy, totals.on_hierarchy)
    if isinstance(network, Plain):
        load = np.zeros(network.arc_count, np.int64)
        load[network.lightest_arcs(tail, head)] = amount
        return load, fraction_bits
    assert isinstance(network, Roads)
    load_arcs(network.graph, tail, head, amount, totals.on_segments)
    return totals.on_segments, fraction_bits


def _in_fixed_point(amounts: Array, fraction_bits: int) -> Array:
    return np.rint(np.ldexp(amounts, fraction_bits)).astype(np.int64)


def _warn_of(without_route: int, demand: Demand) -> None:
    if without_route:
        warn(f"{without_route:,} of {demand.size:,} trips have no route, and load no street.")


def _load_trips(router: Router, demand: Demand, fraction_bits: int, threads: int) -> _Totals:
    network, hierarchy = router.network, router.hierarchy
    directed = len(network.segments.junction) if isinstance(network, Roads) else 0
    every: list[_Totals] = []

    def new_totals() -> _Totals:
        totals = _Totals(new_loads(hierarchy), np.zeros(directed, np.int64))
        every.append(totals)
        return totals

    def solve(block: slice) -> tuple[int, int]:
        """Returns how many trips there were, and how many of them have no route."""
        trips, amounts = demand.part(block)
        amount = _in_fixed_point(amounts, fraction_bits)
        seeds, weight = trips.seeds(network), trips.direct(network)
        outer = np.full((len(trips), 2), -1)
        with router.searches.borrow() as searches, pool.borrow() as totals:
            load_paths(hierarchy, *seeds, amount, *searches, totals.on_hierarchy, weight, outer)
            if isinstance(network, Roads):
                ends, spans = TripEnds.of(trips.sources, trips.targets), new_spans(2)
                load_ends(network.graph, ends, weight, outer, amount, spans, totals.on_segments)
        return len(trips), int(np.count_nonzero(weight >= INFINITY))

    pool = Pool(new_totals, 8 * (len(hierarchy.up.head) + len(hierarchy.down.head) + directed))
    parts = blocks(demand.size, _TRIPS_PER_BLOCK) or [slice(0, 0)]
    without_route = 0
    with (
        router.workers(threads, pool) as workers,
        progress("loading", demand.size, "trips") as advance,
    ):
        for done, without in map_blocks(solve, parts, workers):
            without_route += without
            advance(done)
    _warn_of(without_route, demand)

    first, *others = every
    for other in others:
        first.on_hierarchy.up[:] += other.on_hierarchy.up
        first.on_hierarchy.down[:] += other.on_hierarchy.down
        first.on_segments[:] += other.on_segments
    return first
