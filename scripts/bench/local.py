"""Local questions on a city and on one ten times its size: their cost should not grow."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import chtool
from bench.harness import CHTOOL, Results, Subject, duration, run, timed

_MAKE_CITY = Path(__file__).parents[1] / "make_city.py"
_3_KM = np.array([0.015, 0.025])  # degrees north and east, by road


def growth(subject: Subject) -> Results:
    if subject.name != "sample":
        return
    large = subject.folder / "sample10.osm.pbf"
    run(sys.executable, _MAKE_CITY, "--segments", 2_900_000, "-o", large)
    (folder := subject.folder / "large").mkdir()
    small = _questions(subject, 10_000)
    large_ones = _questions(Subject(large, subject.threads, folder, None), 100_000)
    column = {}
    for name, ask in small.items():
        # In turn, so that drift hits both alike.
        seconds = np.min([[ask(), large_ones[name]()] for _ in range(3)], axis=0)
        column[name] = " / ".join(map(duration, seconds)) + f", **{seconds[1] / seconds[0]:.2f}x**"
    yield "Local questions: the city / ten times the city", column


def _questions(subject: Subject, place_count: int) -> dict[str, Callable[[], float]]:
    index, live = chtool.load(subject.files[1]), chtool.contract(subject.extracted, True)
    centres, random = subject.places(40), np.random.default_rng(0)
    groups = [centre + random.normal(0, 0.002, (2, 5, 2)) for centre in centres]
    middle = np.mean(centres, axis=0)
    routes = [
        route
        for at in centres[:10]
        if (route := index.route(at, at + _3_KM * np.sign(middle - at)))
    ]
    ways = index.snap(centres)["way"].tolist()
    places = subject.folder / "places.csv"
    np.savetxt(places, subject.places(place_count), "%.6f", ",", header="lat,lon", comments="")
    near = [*CHTOOL, "matrix", subject.files[1], "--sources", places, "--within", 120]

    def typical(ask: Callable[[Any], Any], inputs: Any) -> Callable[[], float]:
        return lambda: median(timed(partial(ask, each), 1)[0] for each in inputs)

    return {
        "a 5 x 5 matrix of nearby places": typical(lambda group: index.matrix(*group), groups),
        "a 3-minute isochrone": typical(lambda at: index.isochrone([at], 180), centres),
        "the page of a 3 km route": typical(lambda route: str(index.map(route)), routes),
        "new speed on one way": typical(lambda way: live.customize(speeds={way: 7}), ways),
        "`matrix --within 120`, 10,000 / 100,000 places": typical(lambda c: run(*c), [near]),
    }
