"""Against a release, from a checkout of it: each call, the first run, and the size of files."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bench.harness import CHTOOL, Results, Subject, duration, run, timed, times

_TURNS = 3  # each, so that drift hits both alike
_CALL_TURNS = 9  # at least, and for at least this long:
_CALL_SECONDS = 4
_CONTRACT = """
import sys, time, chtool
graph, runs = chtool.extract(sys.argv[1]), []
while len(runs) < 3 or sum(runs[1:]) < 1:
    start = time.perf_counter()
    chtool.contract(graph, threads=int(sys.argv[2]))
    runs.append(time.perf_counter() - start)
print(min(runs))
"""


def against_release(subject: Subject) -> Results:
    if subject.release is None:
        return
    homes = Path(__file__).parents[2], subject.release
    both = [
        {"cwd": subject.folder, "env": os.environ | {"PYTHONPATH": str(home)}} for home in homes
    ]
    if not subject.is_osm:
        command = sys.executable, "-c", _CONTRACT, subject.path, subject.threads
        rounds = [[float(run(*command, **where)) for where in both] for _ in range(_TURNS)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        column = {"contraction": f"{duration(ours)} / {duration(theirs)}, {times(theirs / ours)}"}
        yield "Graphs: today / the release", column
        return

    rounds = [[_first_run(subject, where) for where in both] for _ in range(_TURNS)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    first = f"{duration(ours)} / {duration(theirs)}, **{ours / theirs:.2f}**"
    column = {"the four commands, first run": first}
    for name, profile, flags in (
        ("car", "car", []),
        ("foot", "foot", []),
        ("customizable", "car", ["--customizable"]),
    ):
        sizes = []
        for where in both:
            run(*CHTOOL, "extract", subject.path, "--profile", profile, "-o", "r.graph", **where)
            run(*CHTOOL, "contract", "r.graph", *flags, "-o", "r.ch", **where)
            sizes.append((subject.folder / "r.ch").stat().st_size / 1e6)
        column[f"index, {name}"] = "{:.1f} MB / {:.1f} MB, **{:.2f}**".format(
            *sizes, sizes[0] / sizes[1]
        )
    yield "Extracts: today / the release", column


def calls_against_release(subject: Subject) -> Results:
    """The two versions run in a process each, and take turns. The release must be 1.1 or later."""
    if subject.release is None or not subject.is_osm:
        return
    script = Path(__file__).with_name("timed_calls.py")
    with ExitStack() as stack:
        workers = []
        for home in (Path(__file__).parents[2], subject.release):
            folder = tempfile.mkdtemp(dir=subject.folder)
            worker = subprocess.Popen(
                [sys.executable, "-P", script, subject.path, folder],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(home)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            workers.append(stack.enter_context(worker))
        for worker in workers:  # cores of a shared host differ in speed
            os.sched_setaffinity(worker.pid, {min(os.sched_getaffinity(0))})
        names, _ = (json.loads(worker.stdout.readline()) for worker in workers)
        column = {}
        for name in names:
            column[name] = _compared(workers, name)
    yield "Calls on one thread: today / the release", column


def _compared(workers: list[subprocess.Popen], call: str) -> str:
    """Give today's median time, and the median and quartiles of the release's over it."""
    for worker in workers * 2:  # the first calls make tables
        _seconds(worker, call)
    rounds: list[list[float]] = []
    while len(rounds) < _CALL_TURNS or np.sum(rounds) < _CALL_SECONDS:
        step = 1 if len(rounds) % 2 else -1  # each goes first in every other round
        rounds.append([_seconds(worker, call) for worker in workers[::step]][::step])
    ours, theirs = np.transpose(rounds)
    low, median, high = np.percentile(theirs / ours, [25, 50, 75])
    return f"{duration(np.median(ours))}, {times(median)} ({low:.2f} to {high:.2f})"


def _seconds(worker: subprocess.Popen, call: str) -> float:
    print(call, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def four_commands(subject: Subject) -> list[list[object]]:
    source, target = (f"{lat},{lon}" for lat, lon in subject.places(2))
    graph, index = subject.folder / "r.graph", subject.folder / "r.ch"
    return [
        [*CHTOOL, "extract", subject.path, "-o", graph],
        [*CHTOOL, "contract", graph, "-o", index],
        [*CHTOOL, "query", index, "--from", source, "--to", target],
        [*CHTOOL, "phast", index, "--from", source, "-o", subject.folder / "tree.csv"],
    ]


def _first_run(subject: Subject, where: dict) -> float:
    def once() -> None:
        with tempfile.TemporaryDirectory() as cache:
            for command in four_commands(subject):
                run(*command, env=where["env"] | {"CHTOOL_CACHE_DIR": cache}, cwd=where["cwd"])

    return timed(once, 1)[0]
