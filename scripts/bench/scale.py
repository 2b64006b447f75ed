"""Building and asking an index as whole commands, at any size. This runs on Linux only."""

import json
import os
import sys
from pathlib import Path

import numpy as np

import chtool
from bench.harness import CHTOOL, Results, Subject, duration, run
from bench.memory import watch

_WARM_UP_MAP = Path(__file__).parents[2] / "data/sample.osm.pbf"
_CLIP_DEGREES = 0.1  # from the middle of the map to each side of the box


def builds(subject: Subject) -> Results:
    """With a release, each build is also given as a share of that one's, run just before it."""
    if not subject.is_osm or sys.platform != "linux":
        return
    today = subject.folder / "today"
    checkouts = {today: {}}
    if subject.release:
        release = {"env": os.environ | {"PYTHONPATH": str(subject.release)}}
        checkouts = {subject.folder / "release": release} | checkouts
    for folder, options in checkouts.items():
        folder.mkdir()
        for _, command, _ in _builds(_WARM_UP_MAP, folder):  # compiles the kernels
            run(*CHTOOL, *command, cwd=folder, **options)

    column = {}
    for step, (name, _, _) in enumerate(_builds(subject.path, today)):
        figures = []
        for folder, options in checkouts.items():
            _, command, output = _builds(subject.path, folder)[step]
            seconds, peak = watch(
                *CHTOOL, *command, "--threads", subject.threads, cwd=folder, **options
            )
            figures.append((seconds, peak.anonymous, output.stat().st_size))
        cells = duration(figures[-1][0]), *map(_megabytes, figures[-1][1:])
        shares = np.divide(figures[-1], figures[0])
        for row, cell, share in zip(("time", "memory", "file"), cells, shares, strict=True):
            column[f"{name}: {row}"] = f"{cell}, **{share:.2f}**" if subject.release else cell
    facts = json.loads(run(*CHTOOL, "info", today / "graph", "--format", "json"))
    yield "Building", {"segments": f"{facts['segments']:,}", "arcs": f"{facts['arcs']:,}"} | column
    yield "Whole commands: time, memory", _questions(subject, today)


def _builds(source: Path, folder: Path) -> list[tuple[str, list[object], Path]]:
    graph, plain, customizable = folder / "graph", folder / "ch", folder / "cch"
    return [
        ("extract", ["extract", source, "-o", graph], graph),
        ("contract", ["contract", graph, "-o", plain], plain),
        ("customizable", ["contract", graph, "--customizable", "-o", customizable], customizable),
    ]


def _questions(subject: Subject, folder: Path) -> dict[str, str]:
    index = chtool.load(folder / "ch")
    places = np.random.default_rng(1).choice(index.coordinates, 1000)
    np.savetxt(folder / "places.csv", places, "%.7f", ",", header="lat,lon", comments="")
    start, far = (f"{lat},{lon}" for lat, lon in places[:2])
    middle = np.median(places, axis=0)
    by_distance = places[np.argsort(np.hypot(*(places - middle).T))]
    here, near = (f"{lat},{lon}" for lat, lon in by_distance[:2])
    ways = index.route(*places[:2]).ways
    (folder / "speeds.csv").write_text("way,speed\n" + "".join(f"{way},10\n" for way in set(ways)))
    del index
    box = ",".join(map(str, [*(middle[::-1] - _CLIP_DEGREES), *(middle[::-1] + _CLIP_DEGREES)]))
    commands = {
        "a route across the map": ["query", "ch", "--from", start, "--to", far],
        "a page for a short route": ["query", "ch", "--from", here, "--to", near, "-o", "r.html"],
        "a tree, as .npy": ["phast", "ch", "--from", start, "-o", "tree.npy"],
        "a 1,000 x 1,000 matrix": ["matrix", "ch", "--sources", "places.csv", "-o", "matrix.npy"],
        "a customization, saved": ["customize", "cch", "--speeds", "speeds.csv", "-o", "live"],
        "`extract --clip`, 0.2° square": ["extract", subject.path, "--clip", box, "-o", "clipped"],
    }
    column = {}
    for name, command in commands.items():
        runs = 1 if command[0] in ("customize", "extract") else 2  # the first may compile
        for _ in range(runs):
            seconds, peak = watch(*CHTOOL, *command, "--threads", subject.threads, cwd=folder)
        column[name] = f"{duration(seconds)}, {_megabytes(peak.anonymous)}"
    column["that page's file"] = f"{(folder / 'r.html').stat().st_size / 1e6:.2f} MB"
    return column


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"
