"""A request's URL or JSON body, checked and turned into a `Question`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import orjson

from chtool.files.text import quoted
from chtool.formats import polyline
from chtool.runtime.jit import Array

MOST_URL_BYTES, MOST_BODY_BYTES = 64_000, 2**22
#: The fewest and the most places of each service.
PLACES = {"route": (2, 500), "table": (1, 10_000), "nearest": (1, 1), "match": (2, 10_000)}
PLACES |= {"trip": (2, 1000), "isochrone": (1, 100)}

_PATH = re.compile(r"/(\w+)/v(\d+)/([^/]+)(?:/(.*?)(?:\.json)?)?", re.DOTALL)
_POLYLINE = re.compile(r"polyline(6?)\((.*)\)")
_ANNOTATIONS = ("nodes", "distance", "duration", "datasources", "weight", "speed")


class Refusal(Exception):
    """With one of OSRM's codes."""

    def __init__(self, code: str, message: str, status: int = 400) -> None:
        self.code, self.message, self.status = code, message, status


@dataclass(slots=True)
class Question:
    service: str
    profile: str
    places: list[tuple[float, float]]  # (lat, lon)
    options: dict[str, Any]

    @property
    def degrees(self) -> Array:
        return np.array(self.places)


def require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise Refusal("TooBig", f"Number of {what} {count} is higher than current maximum ({most})")


def _choice(*words: str) -> Callable[[str], str]:
    return {word: word for word in words}.__getitem__


def _between(low: float, high: float, kind: Callable[[str], Any] = float) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        if not low <= (number := kind(text)) <= high:
            raise ValueError(text)
        return number

    return read


def _each(read: Callable[[str], Any], separator: str = ";") -> Callable[[str], list[Any]]:
    return lambda text: list(map(read, text.split(separator)))


def _bearing(text: str) -> tuple[float, float]:
    value, spread = text.split(",") if text else ("", "")
    return (_between(0, 360)(value), _between(0, 180)(spread)) if text else (math.nan, math.nan)


def _radius(text: str) -> float:
    return {"": math.nan, "unlimited": math.inf}.get(text) or _between(0, math.inf)(text)


def _annotations(text: str) -> tuple[str, ...]:
    whole = {"true": _ANNOTATIONS, "false": ()}
    return whole[text] if text in whole else tuple(map(_choice(*_ANNOTATIONS), text.split(",")))


def _indices(text: str) -> list[int] | None:
    return None if text == "all" else _each(_index)(text)


_flag = {"true": True, "false": False}.__getitem__
_index, _positive = _between(0, 2**31, int), _between(1e-9, 1e9)

_GENERAL: dict[str, Callable[[str], Any]] = {
    "radiuses": _each(_radius),
    "bearings": _each(_bearing),
    "snapping": _choice("default", "any"),
    "skip_waypoints": _flag,
    "hints": str,
    "generate_hints": _flag,
    "approaches": _each(str),
    "exclude": str,
}
_PATHS = _GENERAL | {
    "steps": _flag,
    "annotations": _annotations,
    "geometries": _choice("polyline", "polyline6", "geojson"),
    "overview": _choice("simplified", "full", "false"),
}
_OPTIONS: dict[str, dict[str, Callable[[str], Any]]] = {
    "route": _PATHS
    | {
        "alternatives": lambda text: (
            int(text == "true") if text in ("true", "false") else _index(text)
        ),
        "continue_straight": _choice("default", "true", "false"),
        "waypoints": _each(_index),
    },
    "table": _GENERAL
    | {
        "sources": _indices,
        "destinations": _indices,
        "annotations": _each(_choice("duration", "distance"), ","),
        "fallback_speed": _positive,
        "fallback_coordinate": _choice("input", "snapped"),
        "scale_factor": _positive,
    },
    "nearest": _GENERAL | {"number": _between(1, 2**31, int)},
    "match": _PATHS
    | {
        "timestamps": _each(_between(0, 2**53)),
        "gaps": _choice("split", "ignore"),
        "tidy": _flag,
        "waypoints": _each(_index),
    },
    "trip": _PATHS
    | {
        "roundtrip": _flag,
        "source": _choice("any", "first"),
        "destination": _choice("any", "last"),
    },
    "isochrone": _GENERAL
    | {"minutes": _each(_positive, ","), "limits": _each(_positive, ","), "reverse": _flag},
}


def parse(path: str, query: str, body: bytes | None) -> Question:
    """`path` has been unquoted, and `query` has not."""
    if not (parts := _PATH.fullmatch(path)):
        raise Refusal("InvalidUrl", f"URL string malformed close to position 1: {quoted(path)}")
    service, version, profile, coordinates = parts.groups("")
    if service not in _OPTIONS or version != "1":
        raise Refusal(
            "InvalidVersion" if service in _OPTIONS else "InvalidService",
            f"Service {service[:40]} not found!",
        )
    given = [unquote(pair).partition("=")[::2] for pair in query.split("&") if pair]
    if body is not None:
        fields = _fields(body)
        coordinates = fields.pop("coordinates", coordinates)
        given += fields.items()

    question = Question(service, profile, _places(service, coordinates), {})
    for name, text in given:
        try:
            question.options[name] = _OPTIONS[service][name](text)
        except (KeyError, ValueError):
            raise Refusal(
                "InvalidQuery", f"Query string malformed close to {quoted(f'{name}={text}')}"
            ) from None
    if given:
        _check(question.options, len(question.places))
    return question


def _fields(body: bytes) -> dict[str, str]:
    """A JSON body's values, as a URL would have them."""

    def spelt(value: Any, separator: str) -> str:
        if isinstance(value, dict):
            value = [value.get("value"), value.get("range")]
        if isinstance(value, list):
            return separator.join(spelt(item, ",") for item in value)
        return "" if value is None else value if isinstance(value, str) else str(value).lower()

    try:
        commas = "annotations", "minutes", "limits", "exclude"
        return {
            name: spelt(value, "," if name in commas else ";")
            for name, value in orjson.loads(body).items()
        }
    except (AttributeError, RecursionError, ValueError):
        raise Refusal("InvalidQuery", "The body must be a JSON object.") from None


def _places(service: str, text: str) -> list[tuple[float, float]]:
    fewest, most = PLACES[service]
    require_at_most(text.count(";") + 1, most, "entries")
    try:
        if encoded := _POLYLINE.fullmatch(text):
            places = [*map(tuple, polyline.decode(encoded[2], 6 if encoded[1] else 5).tolist())]
        else:
            places = [
                (float(lat), float(lon))
                for lon, lat in (pair.split(",") for pair in text.split(";"))
            ]
    except ValueError:
        raise Refusal("InvalidQuery", f"Query string malformed close to {quoted(text)}") from None
    require_at_most(len(places), most, "entries")
    if len(places) < fewest:
        raise Refusal("InvalidOptions", "Number of coordinates needs to be at least two.")
    for lat, lon in places:
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise Refusal("InvalidValue", "Invalid coordinate value.")
    return places


def _check(options: dict[str, Any], count: int) -> None:
    for name in ("radiuses", "bearings", "approaches", "timestamps"):
        if name in options and len(options[name]) != count:
            sizes = f"size {len(options[name])} does not match coordinate size {count}"
            raise Refusal("InvalidOptions", f"Number of elements in {name} {sizes}")
    for name in ("sources", "destinations", "waypoints"):
        if max(options.get(name) or [0]) >= count:
            raise Refusal("InvalidOptions", f"An index in {name} is beyond the coordinates.")
    if options.get("exclude", "") not in ("", "none"):
        raise Refusal(
            "InvalidValue",
            "exclude is not supported. Serve an index from a profile that avoids those roads.",
        )
    if set(options.get("approaches", ())) - {"", "unrestricted"}:
        raise Refusal("InvalidValue", "approaches is not supported, but for unrestricted.")
    if chosen := options.get("waypoints"):
        if (chosen[0], chosen[-1]) != (0, count - 1):
            raise Refusal(
                "InvalidValue", "First and last coordinates must be specified as waypoints."
            )
        if chosen != sorted(set(chosen)):
            raise Refusal("InvalidValue", "Waypoints must be supplied in increasing order")
