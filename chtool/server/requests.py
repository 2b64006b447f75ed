"""Parsing a URL, and perhaps a JSON body, into a checked `Request`."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import orjson

from chtool.files.text import quoted
from chtool.formats import polyline
from chtool.runtime.jit import Array
from chtool.server.errors import RequestError, require_at_most
from chtool.server.options import Options, malformed_query, parse_options

MAX_URL_BYTES = 64_000
MAX_BODY_BYTES = 2**22
#: The services, each with the most coordinates that it takes.
MAX_COORDINATES = {
    "route": 500,
    "table": 10_000,
    "nearest": 1,
    "match": 10_000,
    "trip": 1000,
    "isochrone": 100,
}
_NEED_TWO_COORDINATES = ("route", "match", "trip")
_COMMA_SEPARATED_OPTIONS = ("annotations", "minutes", "limits", "exclude")

#: /{service}/v{version}/{profile}/{coordinates}.json, where a POST may stop after the profile.
_PATH = re.compile(r"/(\w+)/v(\d+)/([^/]+)(?:/(.*?)(?:\.json)?)?", re.DOTALL)
_POLYLINE = re.compile(r"polyline(?P<six>6?)\((?P<encoded>.*)\)")


@dataclass(slots=True)
class Request:
    service: str
    profile: str
    coordinates: list[tuple[float, float]]  # (lat, lon), though a URL has them the other way round
    options: Options

    @property
    def degrees(self) -> Array:
        """The coordinates as an array of (lat, lon) rows."""
        return np.array(self.coordinates)


def parse(path: str, query: str, body: bytes | None) -> Request:
    """Return the request, or raise a `RequestError`. What the body gives overrides the URL.

    `path` is already percent-decoded, and `query` is not. `body` is None except for a POST.
    """
    parts = _PATH.fullmatch(path)
    if not parts:
        message = f"URL string malformed close to position 1: {quoted(path)}"
        raise RequestError("InvalidUrl", message)
    service, version, profile, coordinates_text = parts.groups("")
    if service not in MAX_COORDINATES or version != "1":
        code = "InvalidVersion" if service in MAX_COORDINATES else "InvalidService"
        raise RequestError(code, f"Service {service[:40]} not found!")

    given = []
    for parameter in query.split("&"):
        if parameter:
            name, _, text = unquote(parameter).partition("=")
            given.append((name, text))
    if body is not None:
        fields = _body_fields(body)
        coordinates_text = fields.pop("coordinates", coordinates_text)
        given += fields.items()

    coordinates = _parse_coordinates(service, coordinates_text)
    options = parse_options(service, given, len(coordinates)) if given else {}
    return Request(service, profile, coordinates, options)


def _body_fields(body: bytes) -> dict[str, str]:
    """Return the members of a JSON object, with each value written as it would be in a URL."""
    try:
        return {
            name: _as_url_text(value, "," if name in _COMMA_SEPARATED_OPTIONS else ";")
            for name, value in orjson.loads(body).items()
        }
    except (AttributeError, RecursionError, ValueError):
        raise RequestError("InvalidQuery", "The body must be a JSON object.") from None


def _as_url_text(value: Any, separator: str) -> str:
    """Write a JSON value as in a URL. `separator` joins a list, and commas join lists within it."""
    if isinstance(value, dict):  # a bearing
        value = [value.get("value"), value.get("range")]
    if isinstance(value, list):
        return separator.join(_as_url_text(item, ",") for item in value)
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    return str(value).lower()  # a number, "true" or "false"


def _parse_coordinates(service: str, text: str) -> list[tuple[float, float]]:
    """Parse `lon,lat;lon,lat;...` or a polyline into checked (lat, lon) pairs."""
    maximum = MAX_COORDINATES[service]
    require_at_most(text.count(";") + 1, maximum, "entries")  # before the work of parsing them
    try:
        if line := _POLYLINE.fullmatch(text):
            precision = 6 if line["six"] else 5
            decoded = polyline.decode(line["encoded"], precision)
            coordinates = [(lat, lon) for lat, lon in decoded.tolist()]
        else:
            coordinates = []
            for pair in text.split(";"):
                lon_text, lat_text = pair.split(",")
                coordinates.append((float(lat_text), float(lon_text)))
    except ValueError:
        raise malformed_query(text) from None

    require_at_most(len(coordinates), maximum, "entries")
    minimum = 2 if service in _NEED_TWO_COORDINATES else 1
    if len(coordinates) < minimum:
        raise RequestError("InvalidOptions", "Number of coordinates needs to be at least two.")
    for lat, lon in coordinates:
        if not (abs(lat) <= 90 and abs(lon) <= 180):  # written so that NaN fails too
            raise RequestError("InvalidValue", "Invalid coordinate value.")
    return coordinates
