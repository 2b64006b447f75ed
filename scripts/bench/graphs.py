"""Contraction, queries and hub labels, against RoutingKit on the same graph."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import chtool
from bench.harness import Results, Subject, agree, duration, peer, timed, times
from chtool.ch import assemble, selection, shrink, witness
from chtool.core.numbering import core_size
from chtool.search.point_to_point import core_table

_PAIRS = 20_000


def contraction(subject: Subject) -> Results:
    """A build includes the core's table, although that is put off until a batch needs it."""

    def build(threads: int) -> None:
        hierarchy = chtool.contract(subject.graph, threads=threads)._router.hierarchy
        core_table.core_table(hierarchy, core_size(subject.count), threads, wide=False)

    several = one = float("inf")
    for _ in range(15 if subject.count < 300_000 else 3):  # in turn, so that drift hits both alike
        several = min(several, timed(lambda: build(subject.threads), 1)[0])
        one = min(one, timed(lambda: build(1), 1)[0])
    hierarchy = subject.index._router.hierarchy
    column = {
        "vertices": f"{subject.count:,}",
        "arcs": f"{len(subject.arcs[0]):,}",
        "arcs with shortcuts": f"{len(hierarchy.up.head) + len(hierarchy.down.head):,}",
        "chtool, 1 thread": duration(one),
        f"chtool, {subject.threads} threads": duration(several),
        "gain from threads": f"{one / several:.2f}x",
        "serial share on 1 thread": f"{_serial_share(lambda: build(1)):.1%}",
    }
    if subject.routingkit:
        column["RoutingKit"] = duration(subject.routingkit[0])
        column["against RoutingKit"] = times(subject.routingkit[0] / several)
    yield "Contraction", column


def _serial_share(work: Callable[[], None]) -> float:
    """The share of the time that is spent outside the calls that threads would divide."""
    inside = []

    def clocked(function: Callable[..., Any]) -> Callable[..., None]:
        def call(*args: Any) -> None:
            start = time.perf_counter()
            function(*args)
            inside.append(time.perf_counter() - start)

        return call

    with ExitStack() as patches:
        for module in (witness, selection, shrink, assemble, core_table):
            name = "launch" if hasattr(module, "launch") else "for_blocks"
            patches.enter_context(mock.patch.object(module, name, clocked(getattr(module, name))))
        total, _ = timed(work, 1)
    return 1 - sum(inside) / total


def queries(subject: Subject) -> Results:
    pairs = subject.vertices(2, _PAIRS)
    subject.index.save(file := subject.folder / "fresh.ch")
    first = float("inf")
    for _ in range(5):
        seconds, first_costs = timed(partial(chtool.load(file).query, *pairs, threads=1), 1)
        first = min(first, seconds)
    # Access nodes for all vertices are made once the pairs number half of those.
    subject.index.query(*subject.vertices(2, subject.count // 2 + 1))
    one, costs = timed(lambda: subject.index.query(*pairs, threads=1))
    agree(first_costs, costs, "a later batch's")
    several, _ = timed(lambda: subject.index.query(*pairs, threads=subject.threads))
    column = {
        "chtool's first batch, with its tables": duration(first / _PAIRS),
        "chtool, 1 thread": duration(one / _PAIRS),
        f"chtool, {subject.threads} threads": duration(several / _PAIRS),
    }
    if subject.routingkit:
        theirs = _routingkit_query(subject, pairs, costs)
        column["RoutingKit, net of its Python calls"] = duration(theirs)
        column["the first batch against RoutingKit"] = times(theirs * _PAIRS / first)
        column["1 thread against RoutingKit"] = times(theirs * _PAIRS / one)
    yield "Random query, in a batch", column


def _routingkit_query(subject: Subject, pairs: np.ndarray, costs: np.ndarray) -> float:
    """Seconds per query, less those of a query from a vertex to itself."""
    assert subject.routingkit
    query = subject.routingkit[1]

    def ask(rows: list[list[int]]) -> list[int]:
        return [query.reset().add_source(a).add_target(b).run().get_distance() for a, b in rows]

    rows = pairs.T.tolist()
    seconds, answers = timed(lambda: ask(rows), 3)
    calls, _ = timed(lambda: ask([[0, 0]] * len(rows)), 3)
    agree(np.minimum(costs, 2**31 - 1), np.minimum(answers, 2**31 - 1), "RoutingKit's")
    return (seconds - calls) / len(rows)


def labels(subject: Subject) -> Results:
    pairs, column = subject.vertices(2, 10 * _PAIRS), {}
    costs = subject.index.query(*pairs)
    theirs = subject.routingkit and _routingkit_query(subject, pairs[:, :_PAIRS], costs[:_PAIRS])
    for order in ("greedy", "path-greedy"):
        column |= _labels_of(subject, order, pairs, costs, theirs)
    yield "Orders and hub labels", column


def _labels_of(
    subject: Subject, order: str, pairs: np.ndarray, costs: np.ndarray, theirs: float | None
) -> dict[str, str]:
    threads, runs = subject.threads, 3 if subject.count < 300_000 else 1
    building, index = timed(
        lambda: chtool.contract(subject.graph, order=order, threads=threads), runs
    )
    searching, _ = timed(lambda: index.query(*pairs[:, :_PAIRS], threads=1))
    routing, _ = timed(lambda: [index.route(a, b) for a, b in pairs.T[:1000].tolist()], 3)
    column = {
        f"{order}: contract": duration(building),
        f"{order}: batch query": duration(searching / _PAIRS),
        f"{order}: `route`": duration(routing / 1000),
    }
    for kind in ("labels", "compressed"):
        compress = kind == "compressed"
        building, labelled = timed(
            lambda compress=compress: chtool.label(index, compress=compress, threads=threads), runs
        )
        asking, found = timed(lambda labelled=labelled: labelled.query(*pairs, threads=1))
        agree(found, costs, "the hierarchy's")
        labelled.save(file := subject.folder / "labelled")
        column[f"{order}, {kind}: build"] = duration(building)
        if not compress:
            column[f"{order}, {kind}: hubs each"] = f"{labelled._router.labels.mean_size:.1f}"
        column[f"{order}, {kind}: file"] = f"{file.stat().st_size / 1e6:,.0f} MB"
        column[f"{order}, {kind}: query"] = duration(asking / len(costs))
        if theirs and not compress:
            column[f"{order}, {kind}: against RoutingKit"] = times(theirs * len(costs) / asking)
    return column


def dijkstra_ranks(subject: Subject) -> Results:
    """A target of rank r is the r-th vertex that Dijkstra's algorithm settles from the source."""
    if not (subject.routingkit and peer("scipy")):
        return
    from scipy.sparse.csgraph import dijkstra

    ranks = 2 ** np.arange(4, subject.count.bit_length() - 1 + 1)
    sources = subject.vertices(1000 if subject.count < 300_000 else 300)
    ranks = ranks[ranks < 0.95 * subject.count]
    targets = np.array([np.argsort(dijkstra(subject.sparse, indices=s))[ranks] for s in sources])
    lines = {}
    for column in targets.T:
        pairs, turns = np.stack([sources, column]), []
        for _ in range(7):  # in turn, so that drift hits both alike
            seconds, costs = timed(lambda pairs=pairs: subject.index.query(*pairs, threads=1), 3)
            turns.append((seconds / len(sources), _routingkit_query(subject, pairs, costs)))
        for name, least in zip(("chtool", "RoutingKit"), np.min(turns, axis=0), strict=True):
            lines.setdefault(name, []).append(least)
    ratio = np.divide(lines["RoutingKit"], lines["chtool"])[ranks >= 64]
    least = f"{times(ratio.min())}, at {ranks[ranks >= 64][ratio.argmin()]:,}"
    yield "Random query, in a batch", {"the least ratio at any Dijkstra rank from 64": least}
    if not (subject.plots and peer("matplotlib")):
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, seconds in lines.items():
        axes.plot(ranks, np.array(seconds) * 1e6, marker="o", label=name)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Dijkstra rank", ylabel="µs per query, 1 thread", yscale="log")
    axes.set_title(subject.name)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(subject.plots / f"ranks-{subject.name}.png", dpi=100)
