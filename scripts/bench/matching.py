"""Map matching against OSRM: speed on real traces, and accuracy on simulated drives."""

from collections import Counter
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

import chtool
from bench.harness import Results, Subject, peer, timed, times

#: Seconds between fixes, and their noise in metres.
SETTINGS = ((1, 5), (5, 10), (15, 10), (30, 20), (60, 20))
_DRIVES = 60
_METRES_PER_DEGREE = 111_195
_NEAR_M = 2500  # about how far the stop, and then the end, is from the start


def against_osrm(subject: Subject) -> Results:
    if not (subject.is_osm and (osrm := peer("osrm"))):
        return
    engine, index = osrm.OSRM(str(subject.osrm.base)), chtool.load(subject.files[1])

    def theirs(points: np.ndarray, seconds: np.ndarray, radius: float, **options: Any) -> list[Any]:
        with suppress(RuntimeError):  # no match
            asked = {"timestamps": seconds.astype(int).tolist(), "radiuses": [radius] * len(points)}
            coordinates = list(map(tuple, points[:, ::-1].tolist()))
            return list(
                engine.Match(
                    osrm.MatchParameters(
                        coordinates=coordinates, overview="full", **asked, **options
                    )
                )["matchings"]
            )
        return []

    column = {}
    if subject.traces:
        trace, seconds, *degrees = np.loadtxt(subject.traces, delimiter=",", skiprows=1).T
        points, cuts = np.stack(degrees, axis=1), np.flatnonzero(np.diff(trace)) + 1
        ours, found = timed(lambda: index.match(points, seconds, trace, threads=1))
        if share := (found.points["route"] >= 0).mean():
            each = list(zip(np.split(points, cuts), np.split(seconds, cuts), strict=True))
            other, _ = timed(lambda: [theirs(*one, 10.0) for one in each if len(one[0]) > 1], 2)
            rates = f"{len(points) / ours:,.0f} / {len(points) / other:,.0f}, {times(other / ours)}"
            column = {
                "real traces: points a second, 1 thread": rates,
                "points matched": f"{share:.1%}",
            }

    drives, random, totals = (
        simulated_drives(subject, osrm, engine),
        np.random.default_rng(0),
        np.zeros(2),
    )
    for interval, noise in SETTINGS:
        wrong = np.zeros(2)
        for line, clock in drives:
            points, seconds = sampled(line, clock, interval, noise, random)
            own = [route.geometry for route in index.match(points, seconds).routes]
            other = [
                _line(part) for part in theirs(points, seconds, float(noise), geometries="geojson")
            ]
            wrong += mismatch(line, own), mismatch(line, other)
        wrong /= sum(_lengths(line).sum() for line, _ in drives)
        totals += wrong
        column[f"mismatch at {interval} s and {noise} m"] = f"{wrong[0]:.1%} / {wrong[1]:.1%}"
    column["mismatch overall, as a share of OSRM's"] = f"{totals[0] / totals[1]:.2f}"
    yield "Map matching: chtool / OSRM", column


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
            line, spent = (
                _line(route),
                np.concatenate([list(leg["annotation"]["duration"]) for leg in route["legs"]]),
            )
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


def _line(route: Any) -> np.ndarray:
    return np.array([*map(list, route["geometry"]["coordinates"])])[:, ::-1]


def _metres(degrees: np.ndarray, near: np.ndarray) -> np.ndarray:
    return degrees * (1, np.cos(np.radians(near[0]))) * _METRES_PER_DEGREE


def _lengths(line: np.ndarray) -> np.ndarray:
    return np.hypot(*_metres(np.diff(line, axis=0), line[0]).T)
