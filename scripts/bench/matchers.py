"""Other map matchers, each as a function from a trace and its noise to (lat, lon) lines."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import shapely

import chtool
from bench.harness import Subject, peer, run
from chtool.formats import polyline

Matcher = Callable[[np.ndarray, np.ndarray, float], Any]
METRES_PER_DEGREE = 111_195
_TABLE_M = 1000.0  # fastmm tabulates all paths up to this length


def osrm_matcher(osrm: ModuleType, engine: Any, geometries: str) -> Matcher:
    def match(points: np.ndarray, seconds: np.ndarray, noise: float) -> Any:
        asked = osrm.MatchParameters(
            coordinates=list(map(tuple, points[:, ::-1].tolist())),
            timestamps=seconds.astype(int).tolist(),
            radiuses=[noise] * len(points),
            overview="full",
            geometries=geometries,
        )
        with suppress(RuntimeError):  # no match
            return map(line_of, engine.Match(asked)["matchings"])
        return []

    return match


def line_of(route: Any) -> np.ndarray:
    """Of OSRM's, in GeoJSON."""
    return np.array([*map(list, route["geometry"]["coordinates"])])[:, ::-1]


def valhalla_matcher(subject: Subject) -> Matcher | None:
    if (valhalla := peer("valhalla")) is None:
        return None
    (tiles := subject.folder / "tiles").mkdir()
    settings = subject.folder / "valhalla.json"
    settings.write_text(json.dumps(valhalla.get_config("", tiles)))
    run(
        Path(valhalla.__file__).with_name("bin") / "valhalla_build_tiles",
        "-c",
        settings,
        subject.path,
    )
    actor = valhalla.Actor(settings)

    def match(points: np.ndarray, seconds: np.ndarray, noise: float) -> Any:
        fixes = np.column_stack([points, seconds]).tolist()
        asked = {
            "shape": [{"lat": lat, "lon": lon, "time": time} for lat, lon, time in fixes],
            "costing": "auto",
            "shape_match": "map_snap",
            "trace_options": {"gps_accuracy": noise, "search_radius": max(3 * noise, 50)},
            "filters": {"attributes": ["shape"], "action": "include"},
        }
        with suppress(RuntimeError):  # no match
            return (polyline.decode(shape, 6) for shape in [actor.trace_attributes(asked)["shape"]])
        return []

    return match


def fastmm_matcher(subject: Subject, index: chtool.Index) -> Callable[..., int] | None:
    """On chtool's streets, as it reads no OSM. It gives only the number of points it matched."""
    if (fastmm := peer("fastmm")) is None:
        return None
    streets, network = index.streets(), fastmm.Network()
    scale = np.array([np.cos(np.radians(index.coordinates[0, 0])), 1]) * METRES_PER_DEGREE
    for row, (tail, head, line) in enumerate(
        zip(
            streets["from_node"].tolist(),
            streets["to_node"].tolist(),
            streets["geometry"],
            strict=True,
        )
    ):
        network.add_edge(row, tail, head, [*map(tuple, shapely.get_coordinates(line) * scale)])
    network.finalize()
    matcher = fastmm.FastMapMatch(
        network, fastmm.TransitionMode.SHORTEST, _TABLE_M, cache_dir=subject.folder / "fastmm"
    )

    def match(points: np.ndarray, seconds: np.ndarray, noise: float, _: Any = network) -> int:
        """It holds on to the network, which the matcher does not."""
        fixes = np.column_stack([points[:, ::-1] * scale, seconds]).tolist()
        trace = fastmm.Trajectory.from_xyt_tuples(list(map(tuple, fixes)))
        found = matcher.match(
            trace, candidate_search_radius=50, gps_error=noise, reverse_tolerance=2 * noise
        )
        return sum(
            part.end_index - part.start_index + 1
            for part in found.subtrajectories
            if part.error_code == fastmm.MatchErrorCode.SUCCESS
        )

    return match
