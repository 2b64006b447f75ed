"""`Index`, and the functions that make one."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.parallel import thread_count
from chtool.engine import building, jobs, places, store
from chtool.engine.places import MAX_SNAP
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.formats.text import PathLike
from chtool.graph import Graph, read_only
from chtool.roads.network import Route

Place = tuple[float, float] | int | str


class Index:
    """Answers searches on one graph. It never changes, so threads and processes may share it.

    A place is a (lat, lon) pair or a node id. Many places are an (n, 2) array-like of coordinates
    or an array-like of ids. An unknown id is an `Error`. A coordinate with no road within
    `max_snap` metres has no route to anywhere. Costs are in the metric's unit, and inf where there
    is no route. `threads` defaults to the cores this process may use; with `scheduler`, the address
    of a Dask scheduler, the work runs on its cluster.

    Get one from `contract` or `load`.
    """

    def __init__(self, _router: Router) -> None:
        self._router = _router

    @property
    def nodes(self) -> Array:
        """The ids of the junctions, or of a plain graph's vertices: the columns of `phast`."""
        return read_only(self._router.network.nodes)

    def route(self, source: Place, target: Place, *, max_snap: float = MAX_SNAP) -> Route | None:
        """The best route between two places, or None if there is none."""
        network = self._router.network
        start = places.locate(network, places.one_place(source, "source"), max_snap)
        end = places.locate(network, places.one_place(target, "target"), max_snap)
        return self._router.route(start[0], end[0])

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
        threads, picked = thread_count(threads), jobs.pick_measures(self._router, measure)
        starts = self._locate(sources, "sources", max_snap, threads)
        ends = self._locate(targets, "targets", max_snap, threads)
        if len(starts) != len(ends):
            raise Error(f"there are {len(starts):,} sources and {len(ends):,} targets to pair up.")
        job, rows = jobs.Pairs(wide=1 in picked), np.stack([starts, ends]).T
        return jobs.stacked(jobs.collect(self._router, job, rows, threads, scheduler), picked)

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
        threads, picked = thread_count(threads), jobs.pick_measures(self._router, measure)
        starts = self._locate(sources, "sources", max_snap, threads)
        ends = starts if targets is None else self._locate(targets, "targets", max_snap, threads)
        job = jobs.Matrix(ends, wide=1 in picked)
        return jobs.stacked(jobs.collect(self._router, job, starts, threads, scheduler), picked)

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
        starts = self._locate(sources, "sources", max_snap, threads)
        job = jobs.Phast(bool(reverse), device)
        return jobs.collect(self._router, job, starts, threads, scheduler)[0]

    def nearest(
        self,
        sources: ArrayLike,
        *,
        reverse: bool = False,
        max_snap: float = MAX_SNAP,
        device: str = "cpu",
    ) -> tuple[Array, Array]:
        """For each of `nodes`: the position in `sources` of the nearest one or -1, and its cost."""
        starts = self._locate(sources, "sources", max_snap, 1)
        prepared = trees(self._router, "nodes", reverse=bool(reverse), device=device)
        source, ticks = prepared.nearest(starts)
        return source, ticks / self._router.network.ticks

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
        starts = self._locate(sources, "sources", max_snap, threads)
        job = jobs.Summary(bool(reverse), device)
        reached, mean, greatest = jobs.collect(self._router, job, starts, threads, scheduler)
        return reached, mean, greatest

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
        from chtool.engine.isochrones import checked_limits, isochrones, locate_sources

        threads, ascending = thread_count(threads), checked_limits(limits)
        starts = locate_sources(self._router.network, sources, max_snap, threads)
        return isochrones(self._router, starts, ascending, reverse=bool(reverse), threads=threads)

    def customize(
        self,
        *,
        weights: ArrayLike | Mapping[int, float] | PathLike | None = None,
        speeds: ArrayLike | Mapping[Any, float] | PathLike | None = None,
        turns: ArrayLike | Mapping[Any, float] | PathLike | None = None,
        threads: int | None = None,
    ) -> "Index":
        """A new index with other weights, from one that was contracted as customizable.

        Changes apply to the weights that the graph was made with, not on top of earlier changes.
        Rows that match nothing give one warning. Hub labels are not carried over.

        Args:
            weights: For a plain graph: one for each arc, in `from_arcs` order; or a mapping from
                positions in that order; or a file of from,to,weight. inf closes an arc.
                For a graph from Neo4j, also the address of the server, to read them all again.
            speeds: For roads: a file, rows or a mapping of (way, km/h) or of (from node, to node,
                km/h). 0 closes the road.
            turns: For roads: the same for (from node, via node, to node, seconds).
        """
        from chtool.engine.customizing import customize

        done = customize(self._router, weights, speeds, turns, thread_count(threads))
        for line in done.warnings:
            warnings.warn(line, stacklevel=2)
        return Index(done.router)

    def save(self, path: PathLike) -> None:
        """Write a self-contained file for `load`. Only a whole new file replaces an old one."""
        store.save(path, self._router)

    def _locate(self, given: ArrayLike, name: str, max_snap: float, threads: int) -> Array:
        checked = places.many_places(given, name)
        return places.locate(self._router.network, checked, max_snap, threads)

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
    return Index(building.contract(graph._network, customizable, order, thread_count(threads)))


def label(index: Index, *, compress: bool = False, threads: int | None = None) -> Index:
    """A new index whose `query` finds costs with hub labels. All else works on it as before.

    With `compress` the labels are several times smaller, and queries slower.
    """
    if not isinstance(index, Index):
        raise Error(f"label takes an Index, from contract, not {type(index).__name__}.")
    return Index(building.label(index._router, compress, thread_count(threads)))


def load(path: PathLike) -> Any:
    """Open a saved `Graph` or `Index`. The file is mapped into memory, not read."""
    stored = store.load(path)
    return Index(stored) if isinstance(stored, Router) else Graph(stored)


def _unpickle(data: bytes) -> Index:
    router = store.from_bytes(data)
    assert isinstance(router, Router)
    return Index(router)
