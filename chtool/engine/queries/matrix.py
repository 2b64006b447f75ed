"""`Index.matrix`: the costs from every source to every target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.engine import jobs
from chtool.engine.inputs.arguments import plain_coordinates
from chtool.engine.inputs.locating import FAR_M
from chtool.engine.inputs.places import Locator
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, unpack_measures
from chtool.engine.router import Router
from chtool.engine.single_query import SMALL_MATRIX, single_queries
from chtool.engine.trees import trees
from chtool.network.places import Coordinates, Places

_FEW_TARGETS = 16  # searching from so few anew is quicker than a sweep, even with its plan at hand


def matrix(
    router: Router, sources: Places, targets: Places, measures: Measures, threads: int
) -> Columns:
    """Return at least these measures as [sources, targets], by the quickest means."""
    network = router.network
    is_small = _is_small(sources) and _is_small(targets)
    if is_small and not _are_asked_again(router, targets) and (single := single_queries(router)):
        weights, _ = single.matrix(router, Places.joined([sources, targets]), len(sources))
        return unpack_measures(network, weights, measures)

    wide = is_wide(network, measures)
    if len(sources) <= 2 * len(targets):
        results = trees(router, targets, threads, reverse=False, wide=wide).costs(sources, threads)
    else:
        # A source costs a search and a target only a row of the sweep: let the few be sources.
        results = trees(router, sources, threads, reverse=True, wide=wide).costs(targets, threads)
        results = [np.ascontiguousarray(result.T) for result in results]
    return dict(zip(network.measures, results, strict=False))


def matrix_as_given(
    router: Router,
    sources: Any,
    targets: Any,
    measures: Measures,
    locator: Locator,
    scheduler: str | None,
) -> Columns:
    """As `matrix`, for a caller's arguments. If `targets` is None, they are the sources.

    A few plain coordinates are snapped in the search's own kernel, unless that calls for a warning.
    """
    if scheduler is None and (single := single_queries(router)):
        ends = _few_coordinates(sources, sources if targets is None else targets, locator.max_snap)
        if ends is not None:
            weights, moved = single.matrix(router, ends, len(sources))
            if moved <= FAR_M:
                return unpack_measures(router.network, weights, measures)
    given = {"sources": sources} if targets is None else {"sources": sources, "targets": targets}
    places = locator.places(**given)
    return jobs.collect(router, Matrix(places[-1], measures), places[0], locator.threads, scheduler)


@dataclass(frozen=True)
class Matrix(Job[Places]):
    """Gives what `matrix` does."""

    targets: Places
    measures: Measures

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        return matrix(router, rows, self.targets, self.measures, threads)

    def width(self, router: Router, rows: Places) -> int:
        per_pair = 2 if is_wide(router.network, self.measures) else 1
        return per_pair * len(self.targets)


class LongMatrix(Matrix):
    """Gives `source`, `target` and the measures of every pair."""

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        full = super().run(router, rows, threads)
        source, target = np.indices((len(rows), len(self.targets))).reshape(2, -1)
        values = {name: full[name].ravel() for name in self.measures}
        return {"source": source, "target": target} | values


def _are_asked_again(router: Router, targets: Places) -> bool:
    """Return whether the last small matrix had these targets too, so that a plan for them pays."""
    if len(targets) <= _FEW_TARGETS:
        return False
    latest: list[object] = router.metric_cache.get("targets of the latest small matrix", list)
    digest = targets.digest()
    are_same = latest == [digest]
    latest[:] = [digest]
    return are_same


def _is_small(places: Any) -> bool:
    return 0 < len(places) <= SMALL_MATRIX


def _few_coordinates(sources: Any, targets: Any, max_snap: float) -> Coordinates | None:
    """Return the sources and then the targets, if both are short lists of plain coordinates."""
    places = []
    for side in (sources, targets):
        if type(side) is np.ndarray and side.size <= 2 * SMALL_MATRIX:
            side = side.tolist()
        if type(side) not in (list, tuple) or not _is_small(side):
            return None
        places += side
    return plain_coordinates(places, max_snap)
