"""One-to-all trees, against SciPy's Dijkstra and against the speed of memory."""

import numpy as np

import chtool
from bench.harness import Results, Subject, agree, duration, peer, timed, times
from chtool.core.seeds import Seeds, no_seeds
from chtool.runtime.parallel import for_blocks
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.plan import make_plan
from chtool.search.sweeps.starts import upward_starts
from chtool.search.sweeps.sweep import new_trees, sweep
from chtool.search.upward import new_search

_BATCHES = 128


def sweeps(subject: Subject) -> Results:
    if not peer("scipy"):
        return
    from scipy.sparse.csgraph import dijkstra

    index, sources, threads = subject.index, subject.vertices(256), subject.threads
    matrix = subject.sparse
    scipy = one = many = float("inf")
    for _ in range(5):  # in turn, so that drift hits all alike
        seconds, truth = timed(lambda: dijkstra(matrix, indices=sources[:LANES]), 1)
        scipy = min(scipy, seconds)
        one = min(one, timed(lambda: index.phast(sources[:1], threads=1), 30)[0])
        many = min(many, timed(lambda: index.phast(sources, threads=threads), 2)[0])
    agree(index.phast(sources[:LANES]), truth, "SciPy's")
    alone, moved = _sweep_alone(subject, 1)
    per_tree = {
        "sweep alone, 1 thread": alone,
        f"sweep alone, {threads} threads": _sweep_alone(subject, threads)[0],
        "`phast`, 1 source, 1 thread": one,
        f"`phast`, 256 sources, {threads} threads": many / len(sources),
    }
    column = {"SciPy's Dijkstra": duration(scipy / LANES)}
    for name, seconds in per_tree.items():
        column[name] = f"{duration(seconds)}, {times(scipy / LANES / seconds)}"
    yield "One-to-all, per tree", column

    rates = {
        "the sweep": moved / (alone * LANES),
        "a copy of the same size": _copy_rate(subject.count * 4 * LANES),
        "a copy of 1 GB": _copy_rate(2**30),
    }
    yield "Bytes moved, 1 thread", {name: f"{rate / 1e9:.1f} GB/s" for name, rate in rates.items()}


def _sweep_alone(subject: Subject, threads: int) -> tuple[float, int]:
    """Seconds per tree, and the least bytes that one sweep must move."""
    hierarchy = subject.index._router.hierarchy
    plan = make_plan(hierarchy, Seeds.of(np.arange(subject.count)), new_search(subject.count))
    trees, search = [new_trees(plan, LANES) for _ in range(threads)], new_search(subject.count)
    batches = [
        upward_starts(hierarchy, plan, Seeds.of(batch), no_seeds(LANES), search)
        for batch in subject.vertices(_BATCHES, LANES)
    ]

    def work(worker: int) -> None:
        for starts in batches:
            sweep(plan, starts, trees[worker])

    seconds, _ = timed(lambda: for_blocks(work, range(threads), threads))
    # Labels are read and written once each, and each step is read.
    return seconds / (threads * _BATCHES * LANES), 2 * trees[0].nbytes + 20 * len(plan.owner)


def _copy_rate(size: int) -> float:
    """Bytes read and written per second."""
    source, copy = np.ones(size, np.uint8), np.ones(size, np.uint8)
    return 2 * size / timed(lambda: np.copyto(copy, source))[0]


def all_pairs(subject: Subject) -> Results:
    if subject.is_osm:
        index = chtool.load(subject.files[1])
        index.summary(index.nodes[:LANES])
        seconds, _ = timed(lambda: index.summary(index.nodes, threads=subject.threads), 1)
        yield "All pairs", {"junctions": f"{len(index.nodes):,}", "`summary`": duration(seconds)}
