"""Customizable hierarchies, against RoutingKit's."""

from collections.abc import Callable
from statistics import mean, median
from typing import Any

import numpy as np

import chtool
from bench.harness import Results, Subject, agree, duration, peer, timed, times

_UPDATES = 100
_PAIRS = 10_000


def customization(subject: Subject) -> Results:
    random, cost = np.random.default_rng(3), subject.arcs[2]
    fresh = np.rint(cost * random.uniform(0.8, 1.5, len(cost))).astype(np.int64)
    updates = [
        {arc: int(cost[arc] * factor) + 1 for arc, factor in zip(arcs, [3, 0.5] * 5, strict=True)}
        for arcs in random.integers(0, len(cost), (_UPDATES, 10)).tolist()
    ]
    pairs = subject.vertices(2, _PAIRS)
    ours, answers, waiting = _ours(subject, fresh, updates, pairs)
    column = {name: duration(seconds) for name, seconds in ours.items()}
    if subject.degrees is not None and (module := peer("routingkit_cch")):
        theirs, expected = _theirs(module, subject, fresh, updates, pairs)
        agree(answers, expected, "RoutingKit's CCH")
        for name, seconds in theirs.items():
            column[name] += f" / {duration(seconds)}, {times(seconds / ours[name])}"
    yield "Customizable: chtool / RoutingKit", column | {k: duration(s) for k, s in waiting.items()}


def _ours(
    subject: Subject, fresh: np.ndarray, updates: list[dict[int, int]], pairs: np.ndarray
) -> tuple[dict[str, float], list[np.ndarray], dict[str, float]]:
    graph, threads = subject.graph, subject.threads
    building, index = timed(lambda: chtool.contract(graph, True, threads=threads), 2)
    customizing, changed = timed(lambda: index.customize(weights=fresh, threads=threads))
    unpruned, _ = timed(lambda: changed.query(*pairs[:, :100], threads=1), 2)
    pruning, _ = timed(lambda: changed._router.expect_bulk(threads), 1)
    asking, costs = timed(lambda: changed.query(*pairs, threads=1))

    index.customize(weights=updates[0])  # loads the kernel
    index = chtool.contract(graph, True, threads=threads)
    each, live = [], None
    for update in updates:  # as a server would, it holds the last index while it makes the next
        seconds, live = timed(lambda update=update: index.customize(weights=update), 1)
        each.append(seconds)
    figures = _figures(building, customizing, each[2:], asking / _PAIRS)
    waiting = {
        "each of the first two updates": mean(each[:2]),
        "query before pruning": unpruned / 100,
        "pruning": pruning,
    }
    return figures, [costs, live.query(*pairs)], waiting


def _theirs(
    module: Any,
    subject: Subject,
    fresh: np.ndarray,
    updates: list[dict[int, int]],
    pairs: np.ndarray,
) -> tuple[dict[str, float], list[list[float]]]:
    tail, head, cost = (part.tolist() for part in subject.arcs)
    lat, lon = subject.degrees.T.tolist()

    def build() -> tuple[Any, Any]:
        order = module.compute_order_inertial(subject.count, tail, head, lat, lon)
        hierarchy = module.CCH(order, tail, head, True)
        return hierarchy, module.CCHMetric(hierarchy, cost)

    def asker(rows: list[list[int]]) -> Callable[[], list[float]]:
        def ask() -> list[float]:
            query = module.CCHQuery(metric)
            found = (query.run(a, b).distance for a, b in rows)
            return [np.inf if distance is None else distance for distance in found]

        return ask

    building, (hierarchy, metric) = timed(build, 1)
    listed, rows = fresh.tolist(), pairs.T.tolist()
    customizing, _ = timed(lambda: metric.reset(listed))
    asking, costs = timed(asker(rows), 3)

    metric.reset(cost)
    updater, each, undo = module.CCHMetricPartialUpdater(hierarchy), [], {}
    for update in updates:
        updater.apply(metric, undo)  # not timed, although ours includes it
        each.append(timed(lambda update=update: updater.apply(metric, update), 1)[0])
        undo = {arc: cost[arc] for arc in update}
    return _figures(building, customizing, each[2:], asking / _PAIRS), [costs, asker(rows)()]


def _figures(building: float, full: float, updates: list[float], query: float) -> dict[str, float]:
    return {
        "order and build": building,
        "all weights new": full,
        "10 arcs new, median": median(updates),
        "10 arcs new, mean": mean(updates),
        "batch query, 1 thread": query,
    }
