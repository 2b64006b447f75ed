"""Whole commands and the Python API on an extract, against OSRM."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

import chtool
from bench.harness import CHTOOL, Results, Subject, duration, peer, run, timed, times


def against_osrm(subject: Subject) -> Results:
    if not subject.is_osm:
        return
    graph, file = subject.files
    threads, places = ["--threads", subject.threads], subject.places(2000)
    trips, index = places.reshape(-1, 2, 2).tolist(), chtool.load(file)
    extracting, _ = timed(lambda: run(*CHTOOL, "extract", subject.path, "-o", graph, *threads))
    contracting, _ = timed(lambda: run(*CHTOOL, "contract", graph, "-o", file, *threads))
    routing, _ = timed(lambda: [index.route(a, b) for a, b in trips])
    shifts = iter(range(1, 100))  # other targets each time, so that nothing prepared is reused
    tabling, _ = timed(
        lambda: index.matrix(
            places[:1000], np.roll(places[1000:], next(shifts), axis=0), threads=subject.threads
        ),
        9,
    )
    ours = _figures(extracting, contracting, routing / len(trips), tabling)
    column = {name: duration(seconds) for name, seconds in ours.items()}
    if osrm := peer("osrm"):
        theirs, table = _osrm(osrm, subject, places)
        for name, seconds in theirs.items():
            column[name] += f" / {duration(seconds)}, {times(seconds / ours[name])}"
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = np.nanmedian(index.matrix(places[:1000], places[1000:]) / table)
        if not 0.85 <= ratio <= 1.2:
            raise SystemExit(f"durations are {ratio:.2f} times OSRM's")
        column["median duration, as a share of OSRM's"] = f"{ratio:.3f}"
    yield "Extracts: chtool / OSRM", column


def _figures(extract: float, contract: float, route: float, table: float) -> dict[str, float]:
    return {
        "extract, whole process": extract,
        "contract, whole process": contract,
        "one route from Python, with geometry": route,
        "1,000 x 1,000 matrix from coordinates": table,
    }


def _osrm(osrm: Any, subject: Subject, places: np.ndarray) -> tuple[dict[str, float], np.ndarray]:
    home, folder = Path(osrm.__file__).parent, subject.folder
    profile = Path(shutil.copytree(home / "share" / "profiles", folder / "profiles"), "car.lua")
    # With classes that can be excluded, it would build four hierarchies.
    text, found = re.subn(
        r"excludable = Sequence \{.*?\n    \},", "excludable = {},", profile.read_text(), flags=re.S
    )
    assert found == 1
    profile.write_text(text)
    extract = shutil.copy(subject.path, folder / f"city.osm{subject.path.name.split('.osm')[1]}")
    base, threads = folder / "city.osrm", ["--threads", subject.threads]
    extracting, _ = timed(
        lambda: run(home / "bin/osrm-extract", "-p", profile, extract, *threads), 3
    )
    contracting, _ = timed(lambda: run(home / "bin/osrm-contract", base, *threads), 2)

    engine, points = osrm.OSRM(str(base)), list(map(tuple, places[:, ::-1].tolist()))

    def route_all() -> None:
        for trip in zip(points[::2], points[1::2], strict=True):
            try:
                engine.Route(osrm.RouteParameters(coordinates=list(trip), overview="full"))
            except RuntimeError as error:
                if "NoRoute" not in str(error):
                    raise

    square = osrm.TableParameters(
        coordinates=points, sources=list(range(1000)), destinations=list(range(1000, 2000))
    )
    routing, _ = timed(route_all, 3)
    tabling, answer = timed(lambda: engine.Table(square), 3)
    table = np.array([list(row) for row in answer["durations"]], float)
    return _figures(extracting, contracting, routing / 1000, tabling), table


def start_up(subject: Subject) -> Results:
    if not subject.is_osm:
        return
    graph, file = subject.files
    source, target = (f"{lat},{lon}" for lat, lon in subject.places(2))
    query = ["query", file, "--from", source, "--to", target]
    numba, _ = timed(lambda: run(sys.executable, "-c", "import numba"), 9)
    column = {"`import numba`": duration(numba)}
    for name, arguments in (("`chtool --help`", ["--help"]), ("`chtool query`", query)):
        seconds, _ = timed(lambda arguments=arguments: run(*CHTOOL, *arguments), 9)
        column[name] = f"{duration(seconds)}, {times(seconds / numba)}"

    job = [
        ["extract", subject.path, "-o", graph],
        ["contract", graph, "-o", file],
        query,
        ["phast", file, "--from", source, "-o", subject.folder / "tree.csv"],
    ]
    fresh = os.environ | {"CHTOOL_CACHE_DIR": str(subject.folder / "cache")}
    for name in ("the four commands, first run", "the four commands, later"):
        column[name] = duration(timed(lambda: [run(*CHTOOL, *c, env=fresh) for c in job], 1)[0])
    yield "Start-up", column
