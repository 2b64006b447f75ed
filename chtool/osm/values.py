"""Parsers of OSM tag values. Each returns a positive, finite number, or None for nonsense."""

import re
from collections.abc import Callable, Mapping

from chtool.core.units import KMH_PER_MPH

MIN_KMH = 0.5
MAX_KMH = 300.0

_FOOT = 0.3048  # in metres
_INCH = 0.0254
_DAY = 86_400.0  # in seconds

# The value of each unit. "" is for a bare number.
_KMH = {
    "": 1.0,
    "km/h": 1.0,
    "kmh": 1.0,
    "kph": 1.0,
    "kmph": 1.0,
    "mph": KMH_PER_MPH,
    "knots": 1.852,
}
_METRES = {
    **dict.fromkeys(["", "m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["ft", "feet", "'"], _FOOT),
    **dict.fromkeys(["in", '"'], _INCH),
    "cm": 0.01,
}
_TONNES = {
    **dict.fromkeys(["", "t", "ton", "tons", "tonne", "tonnes"], 1.0),
    **dict.fromkeys(["lb", "lbs"], 0.00045359237),
    "kg": 0.001,
    "st": 0.90718474,  # short ton
    "lt": 1.0160469,  # long ton
}
_SECONDS = {
    **dict.fromkeys(["", "min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hour", "hours"], 3600.0),
    **dict.fromkeys(["s", "sec", "seconds"], 1.0),
}

# Limits that the law sets by kind of road, as in "DE:urban": the usual figure, then the
# countries that differ. A motorway without a limit counts as 140.
_IMPLICIT_KMH: dict[str, tuple[float, dict[str, float]]] = {
    "walk": (6, {}),
    "living_street": (20, {"at": 6, "de": 6, "nl": 15}),
    "bicycle_road": (30, {}),
    "urban": (50, {"ar": 40, "be-bru": 30, "by": 60, "ph": 40, "ru": 60, "za": 60}),
    "rural": (
        90,
        {"ar": 110, "be-bru": 70, "be-vlg": 70}
        | dict.fromkeys(["at", "de", "za"], 100)
        | dict.fromkeys(["ca-on", "ch", "dk", "fi", "fr", "nl", "no", "ph"], 80),
    ),
    "trunk": (110, {"at": 100, "ch": 100, "es": 90, "nl": 100, "ro": 100}),
    "expressway": (120, {}),
    "motorway": (
        130,
        {"bg": 140, "de": 140, "pl": 140, "ph": 100, "gb": 70 * KMH_PER_MPH, "uk": 70 * KMH_PER_MPH}
        | dict.fromkeys(["be", "ch", "es", "fi", "pt", "za"], 120)
        | dict.fromkeys(["by", "no", "ru", "se"], 110),
    ),
    "nsl_restricted": (30 * KMH_PER_MPH, {}),
    "nsl_single": (60 * KMH_PER_MPH, {}),
    "nsl_dual": (70 * KMH_PER_MPH, {}),
}

_NUMBER = r"([0-9]{1,9}(?:\.[0-9]{1,20})?)"
_QUANTITY = re.compile(rf"{_NUMBER} *(\S*)")
_THOUSANDS_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9]{3} *(?:kg|lb))")
_FEET_AND_INCHES = re.compile(rf"{_NUMBER} *(?:'|ft) *{_NUMBER} *(?:\"|''|in)?")
_TYPESET_QUOTES = str.maketrans("\u2019\u2032\u201d\u2033", "''\"\"")
_ZONE = re.compile(r"(?:zone:?)?([0-9]{1,3})")
_CLOCK = re.compile(r"([0-9]{1,4}):([0-9]{1,2})(?::([0-9]{1,2}))?")
_ISO_8601 = re.compile(rf"p(?:{_NUMBER}d)?(?:t(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?)?")


def parse_speed(value: str) -> float | None:
    """Return km/h for `50`, `30 mph`, `walk`, `DE:urban` or `DE:zone30`, but None for `none`."""
    return _lowest(value, _speed, low=MIN_KMH, high=MAX_KMH)


def parse_length(value: str) -> float | None:
    """Return metres for `3.5`, `3,5 m`, `350 cm`, `12 ft` or `12'6"`."""
    return _lowest(value, _length, low=0.1, high=1000)


def parse_weight(value: str) -> float | None:
    """Return tonnes for `7.5`, `7.5 t`, `3500 kg`, `10 st` or `8,000 lbs`."""
    return _lowest(value, _weight, low=0.01, high=10_000)


def parse_duration(value: str) -> float | None:
    """Return seconds for `mm`, `hh:mm`, `hh:mm:ss`, `20 min` or `PT1H20M`."""
    return _lowest(value, _duration, low=1, high=14 * _DAY)


def _lowest(value: str, parse: Callable[[str], float], low: float, high: float) -> float | None:
    """Return the lowest number from `low` to `high` in a list like `50;70` or `70|100`.

    `parse` reads one item in lower case, and returns 0 if it cannot.
    """
    numbers = (parse(part.strip()) for part in value.lower().replace("|", ";").split(";"))
    return min((float(number) for number in numbers if low <= number <= high), default=None)


def _quantity(text: str, units: Mapping[str, float]) -> float:
    """Parse a number followed by one of the `units`. Returns 0 for anything else."""
    match = _QUANTITY.fullmatch(text.replace(",", "."))
    return float(match[1]) * units.get(match[2], 0) if match else 0


def _speed(text: str) -> float:
    country, kind = text.split(":", 1) if ":" in text else ("", text)
    if kind in _IMPLICIT_KMH:
        usual, by_country = _IMPLICIT_KMH[kind]
        return by_country.get(country, usual)
    if country[:2].isalpha() and (zone := _ZONE.fullmatch(kind)):
        unit = KMH_PER_MPH if country in ("gb", "uk", "us") else 1
        return float(zone[1]) * unit
    return _quantity(text, _KMH)


def _length(text: str) -> float:
    text = text.translate(_TYPESET_QUOTES)
    if match := _FEET_AND_INCHES.fullmatch(text):
        return float(match[1]) * _FOOT + float(match[2]) * _INCH
    return _quantity(text, _METRES)


def _weight(text: str) -> float:
    return _quantity(_THOUSANDS_COMMA.sub("", text), _TONNES)


def _duration(text: str) -> float:
    if match := _CLOCK.fullmatch(text):
        hours, minutes, seconds = map(float, match.groups(default="0"))
        return hours * 3600 + minutes * 60 + seconds
    if match := _ISO_8601.fullmatch(text):
        days, hours, minutes, seconds = map(float, match.groups(default="0"))
        return days * _DAY + hours * 3600 + minutes * 60 + seconds
    return _quantity(text, _SECONDS)
