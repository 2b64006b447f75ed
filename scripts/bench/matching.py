"""Map matching against its peers: speed on real traces, and accuracy on simulated drives."""

from collections import Counter
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

import chtool
from bench.harness import Column, Results, Subject, peer, silenced, timed, times
from bench.matchers import (
    METRES_PER_DEGREE,
    fastmm_matcher,
    line_of,
    osrm_matcher,
    valhalla_matcher,
)

#: Seconds between fixes, and their noise in metres.
SETTINGS = ((1, 5), (5, 10), (15, 10), (30, 20), (60, 20))
_DRIVES = 60
_NEAR_M = 2500  # about how far the stop, and then the end, is from the start


def against_peers(subject: Subject) -> Results:
    if not (subject.is_osm and (osrm := peer("osrm"))):
        return
    engine, index = osrm.OSRM(str(subject.osrm.base)), chtool.load(subject.files[1])

    valhalla = valhalla_matcher(subject)
    if subject.traces:
        peers = {"OSRM": osrm_matcher(osrm, engine, "polyline6"), "Valhalla": valhalla}
        with silenced():
            column = _on_real_traces(
                subject, index, peers | {"fastmm": fastmm_matcher(subject, index)}
            )
        yield "Real traces, 1 thread", column

    matchers = {
        "chtool": lambda points, seconds, _: [
            r.geometry for r in index.match(points, seconds).routes
        ],
        "OSRM": osrm_matcher(osrm, engine, "geojson"),
    } | ({"Valhalla": valhalla} if valhalla else {})
    drives, random = simulated_drives(subject, osrm, engine), np.random.default_rng(0)
    metres = sum(_lengths(line).sum() for line, _ in drives)
    column, totals = {}, np.zeros(len(matchers))
    for interval, noise in SETTINGS:
        wrong = np.zeros(len(matchers))
        for line, clock in drives:
            trace = *sampled(line, clock, interval, noise, random), float(noise)
            wrong += [mismatch(line, list(match(*trace))) for match in matchers.values()]
        totals += wrong
        column[f"{interval} s and {noise} m"] = " / ".join(f"{w / metres:.1%}" for w in wrong)
    column["overall, as a share of OSRM's"] = " / ".join(f"{t / totals[1]:.2f}" for t in totals)
    yield f"Mismatch: {' / '.join(matchers)}", column


def _on_real_traces(subject: Subject, index: chtool.Index, peers: dict[str, Any]) -> Column:
    trace, seconds, *degrees = np.loadtxt(subject.traces, delimiter=",", skiprows=1).T
    points, cuts = np.stack(degrees, axis=1), np.flatnonzero(np.diff(trace)) + 1
    each = zip(np.split(points, cuts), np.split(seconds, cuts), strict=True)
    traces = [one for one in each if len(one[0]) > 1]

    def match_all() -> chtool.Match:
        return index.match(points, seconds, trace, threads=1)

    ours, found = timed(match_all)
    column = {
        "chtool, points a second": f"{len(points) / ours:,.0f}",
        "chtool, points matched": f"{(found.points['route'] >= 0).mean():.1%}",
    }
    for name, match in peers.items():
        if match:
            ours = theirs = np.inf
            for _ in range(3):  # they take turns, so that drift hits both alike
                ours = min(ours, timed(match_all, 3)[0])
                spent, results = timed(lambda match=match: [match(*one, 10.0) for one in traces], 1)
                theirs = min(theirs, spent)
            column[f"{name}, points a second"] = (
                f"{len(points) / theirs:,.0f}, {times(theirs / ours)}"
            )
            if name == "fastmm":
                column["fastmm, points matched"] = f"{sum(results) / len(points):.1%}"
    return column


def simulated_drives(
    subject: Subject, osrm: Any, engine: Any
) -> list[tuple[np.ndarray, np.ndarray]]:
    """OSRM's routes through a stop: their (lat, lon) rows, and the time at each."""
    places, random, drives = subject.places(5000), np.random.default_rng(1), []
    for start in places:
        near = places[np.hypot(*_metres(places - start, start).T) < 2 * _NEAR_M]
        stops = [(lon, lat) for lat, lon in (start, *random.choice(near, 2))]
        with suppress(RuntimeError):
            options = {"overview": "full", "geometries": "geojson", "annotations": ["duration"]}
            route = engine.Route(osrm.RouteParameters(coordinates=stops, **options))["routes"][0]
            line = line_of(route)
            spent = np.concatenate([list(leg["annotation"]["duration"]) for leg in route["legs"]])
            if len(spent) == len(line) - 1 and spent.sum() > 300:
                drives.append(
                    (line, np.append(0, spent.cumsum()) * route["duration"] / spent.sum())
                )
        if len(drives) == _DRIVES:
            break
    return drives


def sampled(
    line: np.ndarray, clock: np.ndarray, interval: float, noise: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    seconds = np.append(np.arange(0, clock[-1] - 1, interval), np.ceil(clock[-1]))
    true = np.stack([np.interp(seconds, clock, axis) for axis in line.T], axis=1)
    return true + random.normal(0, noise, true.shape) / _metres(np.ones(2), line[0]), seconds


def mismatch(truth: np.ndarray, found: list[np.ndarray]) -> float:
    """Metres added and missed, counting each passage of a piece, in its direction."""
    passages = _pieces(truth)
    for line in found:
        passages.subtract(_pieces(line))
    wrong = [(*piece, count) for piece, count in passages.items() if count]
    # A piece that a stop or an end cuts in two differs by name, so compare those bit by bit.
    bits: Counter[tuple[int, int, int]] = Counter()
    for start, end, count in wrong:
        a, b = (_metres(np.array(at) / 1e6 - truth[0], truth[0]) for at in (start, end))
        steps = max(round(float(np.hypot(*(b - a)))), 1)
        heading = round(np.arctan2(*(b - a)) / (np.pi / 2)) % 4
        for y, x in (a + (b - a) * ((np.arange(steps) + 0.5) / steps)[:, None]) // 10:
            bits[y, x, heading] += count
    return float(sum(map(abs, bits.values())))


def _pieces(line: np.ndarray) -> Counter[Any]:
    corners = map(tuple, np.rint(line * 1e6).astype(int).tolist())
    return Counter(piece for piece in pairwise(corners) if piece[0] != piece[1])


def _metres(degrees: np.ndarray, near: np.ndarray) -> np.ndarray:
    return degrees * (1, np.cos(np.radians(near[0]))) * METRES_PER_DEGREE


def _lengths(line: np.ndarray) -> np.ndarray:
    return np.hypot(*_metres(np.diff(line, axis=0), line[0]).T)
