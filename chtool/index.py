"""`Index`, and the functions that make one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from chtool.engine import jobs
from chtool.engine.build import store
from chtool.engine.inputs import arguments
from chtool.engine.inputs.amounts import amounts_given
from chtool.engine.inputs.arguments import flag
from chtool.engine.inputs.locating import MAX_SNAP
from chtool.engine.inputs.places import Locator
from chtool.engine.measures import pick_measures, stacked
from chtool.engine.queries.access import Accessibility
from chtool.engine.queries.closest import Closest
from chtool.engine.queries.matrix import matrix_as_given
from chtool.engine.queries.nearest import nearest
from chtool.engine.queries.phast import Phast
from chtool.engine.queries.query import Costs
from chtool.engine.queries.route import route_as_given
from chtool.engine.queries.routes import RouteLines
from chtool.engine.queries.snap import snapped
from chtool.engine.queries.summary import TreeSummary
from chtool.engine.queries.within import Within
from chtool.engine.router import Router
from chtool.files.text import PathLike
from chtool.graph import Graph, read_only
from chtool.maps.inline import Map
from chtool.network.match import Match
from chtool.network.route import Route
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import thread_count
from chtool.runtime.progress import warn

Place = tuple[float, float] | int | str
Table = dict[str, Array]


class Index:
    """Answers searches on one graph. It never changes, so threads and processes may share it.

    A place is a (lat, lon) pair or a node id. Many places are an (n, 2) array-like of coordinates,
    an array-like of ids, a frame or dict with columns such as lat and lon, geometries in any
    coordinate system, or the path of a file. An unknown id is an `Error`. A coordinate with no road
    within `max_snap` metres has no route to anywhere. Costs are in the metric's unit, and inf where
    there is no route. `threads` defaults to the cores this process may use; with `scheduler`, the
    address of a Dask scheduler, the work runs on its cluster.

    Get one from `contract` or `load`.
    """

    def __init__(self, _router: Router) -> None:
        self._router = _router

    @property
    def nodes(self) -> Array:
        """The ids of the junctions, or of a plain graph's vertices: the columns of `phast`."""
        return read_only(self._router.network.nodes)

    @property
    def coordinates(self) -> Array:
        """The (lat, lon) row of each of `nodes`."""
        network = self._router.network
        return network.require_geography("this").degrees(network.node_places().position)

    def streets(self) -> Table:
        """A table with a row for each directed segment, or for each arc of a plain graph.

        Its columns are way, from_node, to_node, name, highway, duration_s and distance_m (or
        cost), and geometry. What is closed takes inf.
        """
        from chtool.engine.queries.streets import streets

        return streets(self._router.network)

    def map(self, result: Any = None, *, nearest: bool = False, reverse: bool = False) -> Map:
        """A map of a route, a list of routes or an isochrone; or else of the streets alone.

        Given places, it colours the streets by their cost from those, or by which is `nearest`.
        """
        from chtool.engine.queries.map import page_of

        locator = self._locator(MAX_SNAP, thread_count(None))
        return Map(
            page_of(
                self._router,
                result,
                locator,
                nearest=flag(nearest, "nearest"),
                reverse=flag(reverse, "reverse"),
            )
        )

    def snap(
        self, places: ArrayLike, *, max_snap: float = MAX_SNAP, threads: int | None = None
    ) -> Table:
        """Where places join the network: a table of lat, lon, snap_m, way and status.

        The status is "ok", "off_network" or "unknown_node". Without a way, that is -1.
        """
        found = self._locator(max_snap, thread_count(threads)).places_with_status(places)
        return snapped(self._router.network, found)

    def route(
        self,
        source: Place,
        target: Place,
        *,
        via: ArrayLike | None = None,
        turn_at_stops: bool = False,
        max_snap: float = MAX_SNAP,
    ) -> Route | None:
        """The best route between two places, or None if there is none.

        It passes the places `via` in order, as one legal drive unless it may `turn_at_stops`.
        Walkers and cyclists always may.
        """
        return route_as_given(
            self._router,
            source,
            via,
            target,
            max_snap,
            turn_at_stops=flag(turn_at_stops, "turn_at_stops"),
        )

    def routes(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        *,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> Table:
        """The route from each source to the target beside it.

        Gives a table of duration_s and distance_m (or cost), and geometry.
        """
        threads = thread_count(threads)
        measures = self._router.network.reported
        trips = self._locator(max_snap, threads).trips(sources, targets)
        found = jobs.collect(self._router, RouteLines(measures), trips, threads, scheduler)
        return {name: found[name] for name in (*measures, "geometry")}

    def alternatives(
        self, source: Place, target: Place, count: int = 2, *, max_snap: float = MAX_SNAP
    ) -> list[Route]:
        """The best route and then up to `count` others. Empty if there is no route.

        Each is at most 25% dearer, and shares at most 80% of its length with those before it.
        """
        from chtool.engine.queries.alternatives import alternatives

        ends = self._locator(max_snap, threads=1).ends(source, target)
        return alternatives(self._router, ends, arguments.positive_count(count, "count"))

    def tour(
        self,
        stops: ArrayLike,
        roundtrip: bool = True,
        *,
        turn_at_stops: bool = True,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
    ) -> tuple[Array, Route]:
        """The positions of the stops in a good order to visit them, and the route.

        It starts at the first stop. It returns there, or without `roundtrip` ends at the last.
        Without `turn_at_stops`, it is one legal drive, in an order that is good for that.
        Up to 12 stops the order is the best. A stop that cannot be reached is an `Error`.
        """
        from chtool.engine.queries.tour import tour

        threads = thread_count(threads)
        (places,) = self._locator(max_snap, threads).places(stops=stops)
        name_of_stop = "stops[{}]".format
        return tour(
            self._router,
            places,
            name_of_stop,
            threads,
            roundtrip=flag(roundtrip, "roundtrip"),
            turn_at_stops=flag(turn_at_stops, "turn_at_stops"),
        )

    def flows(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
    ) -> Array:
        """The load on each row of `streets()`, of trips from each source to the target beside it.

        Without targets, of trips between all pairs of sources, each with the product of their
        weights: that is betweenness.
        """
        from chtool.engine.queries.flows import demand_of_all_pairs, demand_of_trips, flows

        threads = thread_count(threads)
        locator = self._locator(max_snap, threads)
        if targets is None:
            (places,) = locator.places(sources=sources)
            amounts = amounts_given(weights, len(places), "sources")
            demand = demand_of_all_pairs(locator.network, places, amounts)
        else:
            trips = locator.trips(sources, targets)
            demand = demand_of_trips(trips, amounts_given(weights, len(trips), "trips"))
        return flows(self._router, demand, threads)

    def match(
        self,
        points: ArrayLike,
        times: ArrayLike | None = None,
        traces: ArrayLike | None = None,
        *,
        accuracy: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Match:
        """The roads that GPS traces followed.

        Args:
            points: (lat, lon) rows, a frame, lines, or the path of a GPX or other file.
            times: For each point, seconds or a date and time. Or the name of their column.
            traces: For each point, a label of its trace. Or the name of their column.
            accuracy: The noise in metres, for all or for each. By default it is estimated.
        """
        from chtool.engine.inputs.traces import traces_given
        from chtool.engine.queries.match import match

        given = traces_given(points, times, traces)
        return match(self._router, given, accuracy, thread_count(threads))

    def query(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        *,
        measure: str = "cost",
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> Array:
        """The cost from each source to the target beside it, as float64[n].

        On roads, `measure` may be "duration" or "distance" of those same routes, or "both", which
        stacks the two in that order along a new last axis.
        """
        threads = thread_count(threads)
        measures = pick_measures(self._router.network, measure)
        trips = self._locator(max_snap, threads).trips(sources, targets)
        found = jobs.collect(self._router, Costs(measures), trips, threads, scheduler)
        return stacked(found, measures)

    def matrix(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        *,
        measure: str = "cost",
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> Array:
        """The cost from every source to every target, as float64[n, m].

        Without targets, the sources are the targets too. `measure` is as for `query`.
        """
        threads = thread_count(threads)
        measures = pick_measures(self._router.network, measure)
        locator = self._locator(max_snap, threads)
        found = matrix_as_given(self._router, sources, targets, measures, locator, scheduler)
        return stacked(found, measures)

    def closest(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        k: int = 1,
        within: float | None = None,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> tuple[Array, Array]:
        """Each source's k nearest targets: their positions and costs, both as [n, k].

        Of equally near ones the earlier comes first. Where fewer are in reach, or `within` that
        cost, the rest are -1 and inf. With `reverse`, travel is from the targets.
        """
        threads = thread_count(threads)
        cost = self._router.network.measures[0]
        limit = math.inf if within is None else arguments.non_negative(within, "within")
        starts, ends = self._locator(max_snap, threads).sources_and_targets(sources, targets)
        job = Closest(
            ends, (cost,), arguments.positive_count(k, "k"), limit, flag(reverse, "reverse")
        )
        found = jobs.collect(self._router, job, starts, threads, scheduler)
        return found["target"], found[cost]

    def within(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        limit: float,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> Table:
        """The pairs that cost at most `limit`: a table of source, target (positions) and cost."""
        threads = thread_count(threads)
        cost = self._router.network.measures[0]
        starts, ends = self._locator(max_snap, threads).sources_and_targets(sources, targets)
        job = Within(
            ends, (cost,), arguments.non_negative(limit, "limit"), flag(reverse, "reverse")
        )
        pairs = jobs.gather(self._router, job, starts, threads, scheduler)
        return {"source": pairs["source"], "target": pairs["target"], "cost": pairs[cost]}

    def access(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        limits: ArrayLike,
        weights: ArrayLike | None = None,
        decay: str = "step",
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> Array:
        """For each source and limit, the sum of the weights of the targets within it.

        Gives float64[n, len(limits)], with a last axis for the columns if `weights` has several.
        With x for the cost over the limit, `decay` scales a weight by 1 ("step"), 1 - x ("linear"),
        exp(-x) ("exponential") or exp(-2x²) ("gaussian"). An empty weight counts as 0.
        """
        threads = thread_count(threads)
        cost_limits = arguments.limits_as_given(limits)
        starts, ends = self._locator(max_snap, threads).sources_and_targets(sources, targets)
        amounts = amounts_given(weights, len(ends), "targets", max_ndim=2, empty_is_zero=True)
        columns = amounts if amounts.ndim == 2 else amounts[:, None]
        job = Accessibility(ends, cost_limits, columns, decay, flag(reverse, "reverse"))
        sums = jobs.collect(self._router, job, starts, threads, scheduler)["sums"]
        return sums if amounts.ndim == 2 else sums[..., 0]

    def partition(self, cell_size: int, *, threads: int | None = None) -> Array:
        """The cell of each of `nodes`, as int32 from 0, with few roads between cells.

        Each cell is connected, and has at most `cell_size` nodes.
        """
        from chtool.engine.queries.partition import partition

        return partition(self._router.network, cell_size, thread_count(threads))

    def phast(
        self,
        sources: ArrayLike,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
        device: str = "cpu",
    ) -> Array:
        """The cost from each source to all `nodes`, as float64[k, len(nodes)].

        With `reverse`, from all nodes to each source. `device` is "cpu" or "opencl".
        """
        threads = thread_count(threads)
        (starts,) = self._locator(max_snap, threads).places(sources=sources)
        job = Phast(flag(reverse, "reverse"), device)
        return jobs.collect(self._router, job, starts, threads, scheduler)["cost"]

    def nearest(
        self,
        sources: ArrayLike,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        device: str = "cpu",
    ) -> tuple[Array, Array]:
        """For each of `nodes`: the position in `sources` of the nearest one or -1, and its cost."""
        (starts,) = self._locator(max_snap, threads=1).places(sources=sources)
        found = nearest(
            self._router, starts, threads=1, reverse=flag(reverse, "reverse"), device=device
        )
        return found["source"], found["cost"]

    def summary(
        self,
        sources: ArrayLike,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
        scheduler: str | None = None,
        device: str = "cpu",
    ) -> tuple[Array, Array, Array]:
        """For each source: how many `nodes` it reaches, and their mean and greatest cost."""
        threads = thread_count(threads)
        (starts,) = self._locator(max_snap, threads).places(sources=sources)
        job = TreeSummary(flag(reverse, "reverse"), device)
        found = jobs.collect(self._router, job, starts, threads, scheduler)
        return found["reached"], found["mean"], found["greatest"]

    def isochrone(
        self,
        sources: Place | ArrayLike,
        limits: ArrayLike,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        threads: int | None = None,
    ) -> dict[str, Any]:
        """The area within each limit of the nearest source, as a GeoJSON FeatureCollection.

        `sources` is one place or many; a tuple of two numbers is a coordinate. Limits are in the
        metric's unit. Features come in ascending order of limit, and each covers the one before.
        With `reverse`, travel is to the sources.
        """
        from chtool.engine.queries.isochrone import isochrones

        threads = thread_count(threads)
        ascending = arguments.checked_limits(limits)
        starts = self._locator(max_snap, threads).sources(sources)
        return isochrones(
            self._router, starts, ascending, reverse=flag(reverse, "reverse"), threads=threads
        )

    def customize(
        self,
        *,
        weights: ArrayLike | Mapping[int, float] | PathLike | None = None,
        speeds: ArrayLike | Mapping[Any, float] | PathLike | None = None,
        turns: ArrayLike | Mapping[Any, float] | PathLike | None = None,
        areas: Any = None,
        threads: int | None = None,
    ) -> Index:
        """A new index with other weights, from one that was contracted as customizable.

        Changes apply to the weights that the graph was made with, not on top of earlier changes.
        Rows that match nothing give one warning. Hub labels are not carried over.

        Args:
            weights: For a plain graph: one for each arc, in `from_arcs` order; or a mapping from
                positions in that order; or a file of from,to,weight. inf closes an arc.
                For a graph from Neo4j, also the address of the server, to read them all again.
            speeds: For roads: a file, rows or a mapping of (way, km/h) or of (from node, to node,
                km/h). 0 closes the road. A file or a frame may have a `factor` instead.
            turns: For roads: the same for (from node, via node, to node, seconds).
            areas: Polygons, as Shapely objects, GeoJSON, a GeoDataFrame or a path. Every piece of
                road that meets one is closed, or slowed by the polygon's `speed` or `factor`.
        """
        from chtool.engine.build.customize import customize

        customized = customize(self._router, weights, speeds, turns, areas, thread_count(threads))
        for line in customized.warnings:
            warn(line)
        return Index(customized.router)

    def save(self, path: PathLike) -> None:
        """Write a self-contained file for `load`. Only a whole new file replaces an old one."""
        store.save(path, self._router)

    def _locator(self, max_snap: float, threads: int) -> Locator:
        return Locator(self._router.network, max_snap, threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (store.to_bytes(self._router),)

    def __repr__(self) -> str:
        return f"<chtool.Index of {len(self.nodes):,} nodes>"


def contract(
    graph: Graph, customizable: bool = False, *, order: str = "greedy", threads: int | None = None
) -> Index:
    """Build the index of a graph. The result is the same for any number of threads.

    With `customizable`, `Index.customize` can give it new weights later. Otherwise
    `order="path-greedy"` takes longer, and gives smaller, faster hub labels.
    """
    if not isinstance(graph, Graph):
        raise Error(
            f"contract takes a Graph, from extract or from_arcs, not {type(graph).__name__}."
        )
    from chtool.engine.build.contract import contract

    return Index(
        contract(graph._network, flag(customizable, "customizable"), order, thread_count(threads))
    )


def label(index: Index, *, compress: bool = False, threads: int | None = None) -> Index:
    """A new index whose `query` finds costs with hub labels. All else works on it as before.

    With `compress` the labels are several times smaller, and queries slower.
    """
    if not isinstance(index, Index):
        raise Error(f"label takes an Index, from contract, not {type(index).__name__}.")
    from chtool.engine.build.label import label

    return Index(label(index._router, flag(compress, "compress"), thread_count(threads)))


def load(path: PathLike) -> Any:
    """Open a saved `Graph` or `Index`. The file is mapped into memory, not read."""
    stored = store.load(path)
    return Index(stored) if isinstance(stored, Router) else Graph(stored)


def _unpickle(data: bytes) -> Index:
    router = store.from_bytes(data)
    assert isinstance(router, Router)
    return Index(router)
