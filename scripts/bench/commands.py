"""Whole commands and the Python API on an extract, against OSRM."""

import os
import sys
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import numpy as np

import chtool
from bench.harness import CHTOOL, Results, Subject, duration, peer, race, run, timed, times, versus
from bench.released import four_commands

_TABLES = (2, 5, 20, 100, 300)


def against_osrm(subject: Subject) -> Results:
    if not (subject.is_osm and (osrm := peer("osrm"))):
        return
    graph, file = subject.files
    threads, places = ["--threads", subject.threads], subject.places(2000)
    built = subject.osrm
    engine, index = osrm.OSRM(str(built.base)), chtool.load(file)
    points, trips = list(map(tuple, places[:, ::-1].tolist())), places.reshape(-1, 2, 2).tolist()

    def their_routes() -> None:
        for trip in zip(points[::2], points[1::2], strict=True):
            with suppress(RuntimeError):  # no route
                engine.Route(osrm.RouteParameters(coordinates=list(trip), overview="full"))

    def table(start: int, size: int, *measures: str) -> Any:
        rows, columns = list(range(size)), list(range(size, 2 * size))
        asked = {"sources": rows, "destinations": columns, "annotations": list(measures)}
        return engine.Table(
            osrm.TableParameters(coordinates=points[start : start + 2 * size], **asked)
        )

    def matrix(start: int, size: int, measure: str) -> np.ndarray:
        # In another order each time, so that nothing prepared is reused.
        sources, targets = np.split(places[start : start + 2 * size], 2)
        return index.matrix(
            sources, np.roll(targets, next(shifts), 0), measure=measure, threads=subject.threads
        )

    shifts, column = count(), {}
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = matrix(0, 1000, "cost") / np.array(
            [*map(list, table(0, 1000, "duration")["durations"])], float
        )
    if not 0.85 <= (ratio := np.nanmedian(ratio)) <= 1.2:
        raise SystemExit(f"durations are {ratio:.2f} times OSRM's")

    for name, command, theirs in (
        ("extract", ["extract", subject.path, "-o", graph], built.extract_s),
        ("contract", ["contract", graph, "-o", file], built.contract_s),
    ):
        column[f"{name}, whole process"] = versus(
            timed(partial(run, *CHTOOL, *command, *threads), 3)[0], theirs
        )
    column["one route from Python, with geometry"] = race(
        lambda: [index.route(*trip) for trip in trips], their_routes, 1000
    )
    column["1,000 x 1,000 matrix from coordinates"] = race(
        lambda: matrix(0, 1000, "cost"), lambda: table(0, 1000, "duration")
    )
    for size in _TABLES:
        starts = range(0, 2000 - 2 * size, 2 * size)[:50]
        column[f"{size} x {size}, both measures"] = race(
            lambda size=size, starts=starts: [matrix(start, size, "both") for start in starts],
            lambda size=size, starts=starts: [
                table(start, size, "duration", "distance") for start in starts
            ],
            len(starts),
        )
    column["median duration, as a share of OSRM's"] = f"{ratio:.3f}"
    yield "Extracts: chtool / OSRM", column


def start_up(subject: Subject) -> Results:
    if not subject.is_osm:
        return
    _, file = subject.files
    source, target = (f"{lat},{lon}" for lat, lon in subject.places(2))
    query = ["query", file, "--from", source, "--to", target]
    numba, _ = timed(lambda: run(sys.executable, "-c", "import numba"), 9)
    column = {"`import numba`": duration(numba)}
    for name, arguments in (("`chtool --help`", ["--help"]), ("`chtool query`", query)):
        seconds, _ = timed(lambda arguments=arguments: run(*CHTOOL, *arguments), 9)
        column[name] = f"{duration(seconds)}, {times(seconds / numba)}"

    job = four_commands(subject)
    fresh = os.environ | {"CHTOOL_CACHE_DIR": str(subject.folder / "cache")}
    for name in ("the four commands, first run", "the four commands, later"):
        column[name] = duration(timed(lambda: [run(*c, env=fresh) for c in job], 1)[0])
    yield "Start-up", column
