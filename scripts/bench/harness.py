"""What is measured, how time is taken, and how the figures are shown."""

import contextlib
import importlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import chtool
from chtool.core.weights import EXTRA_BITS

Column = dict[str, str]
Results = Iterator[tuple[str, Column]]

CHTOOL = [sys.executable, "-m", "chtool"]


@dataclass
class Subject:
    path: Path
    threads: int
    folder: Path  # for scratch files
    plots: Path | None
    release: Path | None = None  # a checkout to compare with
    traces: Path | None = None  # CSV of trace,time,lat,lon

    @property
    def name(self) -> str:
        return self.path.name.split(".osm")[0].split(".gr")[0]

    @property
    def is_osm(self) -> bool:
        return ".gr" not in self.path.suffixes

    @cached_property
    def extracted(self) -> chtool.Graph:
        beside = self.path.with_name(self.path.name.replace(".gr", ".co"))
        return chtool.extract(
            self.path, coordinates=beside if beside.exists() and not self.is_osm else None
        )

    @cached_property
    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What every router is given. Of an extract, its turn graph."""
        tail, head, weight = self.extracted._network.arcs()
        return tail, head, weight >> EXTRA_BITS

    @cached_property
    def degrees(self) -> np.ndarray | None:
        geography = self.extracted._network.geography
        return geography and geography.vertex_coordinates() / 1e7

    @cached_property
    def graph(self) -> chtool.Graph:
        return chtool.Graph.from_arcs(*self.arcs, self.degrees)

    @property
    def count(self) -> int:
        return len(self.graph.nodes)

    @cached_property
    def index(self) -> chtool.Index:
        return chtool.contract(self.graph, threads=self.threads)

    @cached_property
    def routingkit(self) -> tuple[float, Any] | None:
        """The seconds that RoutingKit takes to contract, and its query object."""
        if (module := peer("routingkit_ch")) is None:
            return None
        runs = 3 if self.count < 300_000 else 1
        seconds, built = timed(
            lambda: module.ContractionHierarchy.build(self.count, *self.arcs), runs
        )
        return seconds, module.CHQuery(built)

    @cached_property
    def sparse(self) -> Any:
        """For SciPy, which would add up parallel arcs."""
        from scipy.sparse import csr_matrix

        tail, head, cost = self.arcs
        order = np.lexsort((cost, head, tail))
        keep = order[np.diff(tail[order].astype(np.int64) << 32 | head[order], prepend=-1) != 0]
        return csr_matrix((cost[keep] * 1.0, (tail[keep], head[keep])), (self.count, self.count))

    @cached_property
    def files(self) -> tuple[Path, Path]:
        """A graph and an index, made by the commands."""
        graph, index = self.folder / "g.graph", self.folder / "g.ch"
        run(*CHTOOL, "extract", self.path, "-o", graph)
        run(*CHTOOL, "contract", graph, "-o", index)
        return graph, index

    @cached_property
    def osrm(self) -> Any:
        from bench.osrm_peer import prepare

        return prepare(self.path, self.folder, threads=self.threads)

    def vertices(self, *shape: int) -> np.ndarray:
        return np.random.default_rng(1).integers(0, self.count, shape)

    def places(self, count: int) -> np.ndarray:
        """Coordinates a few metres from random junctions."""
        network, random = self.extracted._network, np.random.default_rng(2)
        near = network.geography.degrees(random.choice(network.node_places().position, count))
        return (near + random.normal(0, 1e-4, near.shape)).round(6)


def peer(module: str) -> ModuleType | None:
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"{module} is not installed; its figures are left out", file=sys.stderr)
        return None


def timed(work: Callable[[], Any], runs: int = 5) -> tuple[float, Any]:
    """The least time of several runs, and the last result."""
    times, result = [], None
    for _ in range(runs):
        result = None  # as a caller would, free the last result before making the next
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def race(ours: Callable[[], Any], theirs: Callable[[], Any], items: int = 1, runs: int = 5) -> str:
    """The least time of each for one item. They take turns, so that drift hits both alike."""
    return versus(
        *np.min([[timed(ours, 2)[0], timed(theirs, 1)[0]] for _ in range(runs)], axis=0) / items
    )


def versus(ours: float, theirs: float) -> str:
    return f"{duration(ours)} / {duration(theirs)}, {times(theirs / ours)}"


def run(*command: object, **options: Any) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{command} failed: {done.stderr or done.stdout}")
    return done.stdout


def agree(ours: Any, theirs: Any, what: str) -> None:
    if not np.array_equal(ours, theirs):
        raise SystemExit(f"the answers differ from {what}")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{_figure(seconds / size)} {unit}"
    raise AssertionError


def times(ratio: float) -> str:
    return f"**{_figure(ratio)}x**"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


class Tables:
    """A table for each title, with a column for each subject."""

    def __init__(self) -> None:
        self._tables: dict[str, dict[str, Column]] = {}

    def add(self, title: str, subject: str, column: Column) -> None:
        self._tables.setdefault(title, {}).setdefault(subject, {}).update(column)

    def markdown(self) -> str:
        lines = []
        for title, columns in self._tables.items():
            lines += ["", f"| {title} | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
            for row in dict.fromkeys(row for column in columns.values() for row in column):
                cells = (column.get(row, "") for column in columns.values())
                lines.append(f"| {row} | {' | '.join(cells)} |")
        return "\n".join(lines)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Some peers' C++ prints its progress among our tables."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
