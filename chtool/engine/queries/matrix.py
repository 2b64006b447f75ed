"""`Index.matrix`: the costs from every source to every target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.engine import jobs
from chtool.engine.inputs.arguments import plain_coordinates
from chtool.engine.inputs.locating import FAR_M
from chtool.engine.inputs.places import Locator
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, measured
from chtool.engine.router import Router
from chtool.engine.single_query import SMALL_MATRIX, single_queries
from chtool.engine.trees import trees
from chtool.network.places import Coordinates, Places


def matrix(
    router: Router, sources: Places, targets: Places, measures: Measures, threads: int
) -> Columns:
    """Return at least these measures as [sources, targets], by the quickest means."""
    network = router.network
    if _is_small(sources) and _is_small(targets) and (single := single_queries(router)):
        weights, _ = single.matrix(router, Places.joined([sources, targets]), len(sources))
        return measured(network, weights, measures)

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
                return measured(router.network, weights, measures)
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
