"""The options that each service takes, and how their text is parsed and checked."""

import math
from collections.abc import Callable
from typing import Any

from chtool.files.text import quoted
from chtool.server.errors import RequestError

#: The parsed value of each option that a request gives. Defaults are not filled in.
Options = dict[str, Any]
#: Turns an option's text into its value, or raises KeyError or ValueError.
_Parser = Callable[[str], Any]

_ANNOTATIONS = ("nodes", "distance", "duration", "datasources", "weight", "speed")


def _one_of(*words: str) -> _Parser:
    def parse(text: str) -> str:
        if text not in words:
            raise ValueError(text)
        return text

    return parse


def _number(low: float, high: float, number_type: _Parser = float) -> _Parser:
    """Return a parser of numbers from `low` to `high`, inclusive."""

    def parse(text: str) -> Any:
        number = number_type(text)
        if not low <= number <= high:
            raise ValueError(text)
        return number

    return parse


def _list_of(parse_item: _Parser, separator: str = ";") -> _Parser:
    return lambda text: [parse_item(item) for item in text.split(separator)]


_boolean = {"true": True, "false": False}.__getitem__
_index = _number(0, 2**31, int)
_positive = _number(1e-9, 1e9)
_annotation = _one_of(*_ANNOTATIONS)


def _bearing(text: str) -> tuple[float, float]:
    """Parse OSRM's `value,range`, in degrees. An empty text gives NaNs, which allow any bearing."""
    if not text:
        return math.nan, math.nan
    value, tolerance = text.split(",")
    return _number(0, 360)(value), _number(0, 180)(tolerance)


def _radius(text: str) -> float:
    """Parse metres or "unlimited". An empty text gives NaN, which stands for the default."""
    if not text:
        return math.nan
    if text == "unlimited":
        return math.inf
    return _number(0, math.inf)(text)


def _annotations(text: str) -> tuple[str, ...]:
    """Parse "true", "false" or a list of names into the names of the annotations wanted."""
    if text == "true":
        return _ANNOTATIONS
    if text == "false":
        return ()
    return tuple(map(_annotation, text.split(",")))


def _alternatives(text: str) -> int:
    """Parse "true", "false" or a number into how many alternative routes are wanted."""
    if text == "true":
        return 1
    if text == "false":
        return 0
    return _index(text)


def _indices_or_all(text: str) -> list[int] | None:
    return None if text == "all" else _list_of(_index)(text)


#: Every service takes these.
_GENERAL_OPTIONS: dict[str, _Parser] = {
    "radiuses": _list_of(_radius),
    "bearings": _list_of(_bearing),
    "snapping": _one_of("default", "any"),
    "skip_waypoints": _boolean,
    "hints": str,
    "generate_hints": _boolean,
    "approaches": _list_of(str),
    "exclude": str,
}
#: The services whose replies hold routes take these too.
_ROUTE_OPTIONS: dict[str, _Parser] = {
    "steps": _boolean,
    "annotations": _annotations,
    "geometries": _one_of("polyline", "polyline6", "geojson"),
    "overview": _one_of("simplified", "full", "false"),
}
_OPTIONS_OF_SERVICE: dict[str, dict[str, _Parser]] = {
    "route": {
        **_GENERAL_OPTIONS,
        **_ROUTE_OPTIONS,
        "alternatives": _alternatives,
        "continue_straight": _one_of("default", "true", "false"),
        "waypoints": _list_of(_index),
    },
    "table": {
        **_GENERAL_OPTIONS,
        "sources": _indices_or_all,
        "destinations": _indices_or_all,
        "annotations": _list_of(_one_of("duration", "distance"), ","),
        "fallback_speed": _positive,
        "fallback_coordinate": _one_of("input", "snapped"),
        "scale_factor": _positive,
    },
    "nearest": {
        **_GENERAL_OPTIONS,
        "number": _number(1, 2**31, int),
    },
    "match": {
        **_GENERAL_OPTIONS,
        **_ROUTE_OPTIONS,
        "timestamps": _list_of(_number(0, 2**53)),
        "gaps": _one_of("split", "ignore"),
        "tidy": _boolean,
        "waypoints": _list_of(_index),
    },
    "trip": {
        **_GENERAL_OPTIONS,
        **_ROUTE_OPTIONS,
        "roundtrip": _boolean,
        "source": _one_of("any", "first"),
        "destination": _one_of("any", "last"),
    },
    "isochrone": {
        **_GENERAL_OPTIONS,
        "minutes": _list_of(_positive, ","),
        "limits": _list_of(_positive, ","),
        "reverse": _boolean,
    },
}


def parse_options(service: str, given: list[tuple[str, str]], coordinate_count: int) -> Options:
    """Parse and check a request's (name, text) pairs. Of a repeated option, the last one counts."""
    parsers = _OPTIONS_OF_SERVICE[service]
    options = {}
    for name, text in given:
        try:
            options[name] = parsers[name](text)
        except (KeyError, ValueError):
            raise malformed_query(f"{name}={text}") from None
    _check(options, coordinate_count)
    return options


def malformed_query(text: str) -> RequestError:
    return RequestError("InvalidQuery", f"Query string malformed close to {quoted(text)}")


def _check(options: Options, coordinate_count: int) -> None:
    """Raise an error if the options do not fit the coordinates, or ask for what is unsupported."""
    for name in ("radiuses", "bearings", "approaches", "timestamps"):
        if name in options and len(options[name]) != coordinate_count:
            sizes = f"size {len(options[name])} does not match coordinate size {coordinate_count}"
            raise RequestError("InvalidOptions", f"Number of elements in {name} {sizes}")
    for name in ("sources", "destinations", "waypoints"):
        indices = options.get(name)
        if indices and max(indices) >= coordinate_count:
            raise RequestError("InvalidOptions", f"An index in {name} is beyond the coordinates.")

    if options.get("exclude", "") not in ("", "none"):
        message = "exclude is not supported. Serve an index from a profile that avoids those roads."
        raise RequestError("InvalidValue", message)
    if set(options.get("approaches", ())) - {"", "unrestricted"}:
        raise RequestError("InvalidValue", "approaches is not supported, but for unrestricted.")

    if waypoints := options.get("waypoints"):
        if waypoints[0] != 0 or waypoints[-1] != coordinate_count - 1:
            message = "First and last coordinates must be specified as waypoints."
            raise RequestError("InvalidValue", message)
        if waypoints != sorted(set(waypoints)):
            raise RequestError("InvalidValue", "Waypoints must be supplied in increasing order")
