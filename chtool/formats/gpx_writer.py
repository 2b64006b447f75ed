"""Writing GPX 1.1, with its elements in the order that the schema requires."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

import numpy as np

from chtool.runtime.jit import Array

_START = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="chtool" xmlns="http://www.topografix.com/GPX/1/1"\n'
    ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"\n'
    ' xsi:schemaLocation="http://www.topografix.com/GPX/1/1'
    ' http://www.topografix.com/GPX/1/1/gpx.xsd">\n'
)
_DECIMALS = 7
_POSITION = f'lat="%.{_DECIMALS}f" lon="%.{_DECIMALS}f"'  # xsd:decimal has no exponent
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": " ", "\n": " ", "\r": " "}
)
#: What XML 1.0 forbids, and the other control characters, on which a terminal might act.
_UNWANTED = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Metadata(NamedTuple):
    name: str
    description: str
    credit: str


class Point(NamedTuple):
    """A waypoint, or a point of a route."""

    location: Sequence[float]  # (lat, lon)
    name: str
    description: str = ""
    time: datetime | None = None  # in UTC


class PointRoute(NamedTuple):
    """A `rte`: points to pass, between which a device finds its own way."""

    name: str
    points: Sequence[Point]


class Track(NamedTuple):
    """A `trk`: the whole line."""

    name: str
    description: str
    degrees: Array  # float64[n, 2], (lat, lon)


def write_gpx(
    file: BinaryIO,
    metadata: Metadata,
    *,
    waypoints: Sequence[Point] = (),
    routes: Sequence[PointRoute] = (),
    tracks: Iterable[Track] = (),
) -> None:
    """Write a document. Tracks are taken one at a time, so there may be any number.

    Nothing is written before the first has come, so a job that is refused leaves nothing in a pipe.
    """
    later_tracks = iter(tracks)
    first_track = list(islice(later_tracks, 1))
    parts = chain(
        [_START, _metadata(metadata)],
        (_point("wpt", point) for point in waypoints),
        map(_route, routes),
        map(_track, chain(first_track, later_tracks)),
        ["</gpx>\n"],
    )
    for part in parts:
        file.write(part.encode())


def _metadata(metadata: Metadata) -> str:
    content = _elements(name=metadata.name, desc=metadata.description)
    if metadata.credit:
        content += f'<copyright author="{_escaped(metadata.credit)}"/>'
    return f"<metadata>{content}</metadata>\n"


def _point(tag: str, point: Point) -> str:
    """Return a point. Its description is there twice: `cmt` is for devices, and `desc` for apps."""
    position = _POSITION % _coordinates(np.array([point.location]))
    time = f"{point.time.replace(tzinfo=None).isoformat()}Z" if point.time else ""
    content = _elements(time=time, name=point.name, cmt=point.description, desc=point.description)
    return f"<{tag} {position}>{content}</{tag}>\n"


def _route(route: PointRoute) -> str:
    points = "".join(_point("rtept", point) for point in route.points)
    return f"<rte>{_elements(name=route.name)}\n{points}</rte>\n"


def _track(track: Track) -> str:
    template = f"<trkpt {_POSITION}/>\n" * len(track.degrees)
    points = template % _coordinates(track.degrees)
    about = _elements(name=track.name, desc=track.description)
    return f"<trk>{about}<trkseg>\n{points}</trkseg></trk>\n"


def _coordinates(degrees: Array) -> tuple[float, ...]:
    """Return the numbers of (lat, lon) rows, rounded, with each longitude in [-180, 180)."""
    rounded = np.round(degrees, _DECIMALS) + 0.0  # adding 0 turns -0 into 0
    lon = rounded[:, 1]
    lon -= 360 * ((lon + 180) // 360)
    return tuple(rounded.ravel().tolist())


def _elements(**texts: str) -> str:
    """Return an element for each text that is not empty, in the order given."""
    return "".join(f"<{tag}>{_escaped(text)}</{tag}>" for tag, text in texts.items() if text)


def _escaped(text: str) -> str:
    return _UNWANTED.sub("", text.translate(_ESCAPES))
