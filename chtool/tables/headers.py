"""The columns that each kind of file needs, and the names that people give them."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple


class Role(NamedTuple):
    """A column's meaning. Its spellings are in the form that `simplified` gives."""

    name: str
    spellings: frozenset[str]
    #: Vaguer words, such as `x` or `start`, which count only if no column has one of the above.
    fallbacks: frozenset[str] = frozenset()

    def positions(self, header: list[str]) -> list[int]:
        """The columns of a simplified header that may have this meaning."""
        for words in (self.spellings, self.fallbacks):
            if found := [position for position, word in enumerate(header) if word in words]:
                return found
        return []


class Form(NamedTuple):
    """One form of a file."""

    roles: tuple[Role, ...]
    #: Whether the header may be left out, with the columns in this order.
    bare: bool = False
    #: Whether rows in this order may go on with columns that have no name.
    open_ended: bool = False

    def __str__(self) -> str:
        return ",".join(role.name for role in self.roles)


def simplified(name: str) -> str:
    """A column's name without case, spaces and punctuation: `From Lat.` becomes `fromlat`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _words(*parts: str) -> frozenset[str]:
    """Every way to join one choice from each part. Choices are separated by `|`."""
    return frozenset(map("".join, product(*(part.split("|") for part in parts))))


_LAT, _LON = "lat|latitude", "lon|lng|long|longitude"
_DEGREES = "|deg|degrees|dd|wgs84"
_NODE = "node|nodeid|osmnode|osmnodeid|osmid|vertex|vertexid"
_FROM = "from|origin|orig|src|source|start|pickup|o|1"
_TO = "to|destination|dest|dst|target|end|dropoff|d|2"


def _coordinate(name: str, words: str, axis: str, side: str = "") -> Role:
    return Role(
        name,
        _words(side, words, _DEGREES) | _words(words, side, _DEGREES),
        _words(side, axis) | _words(axis, side),
    )


def _end(name: str, clear: str, vague: str) -> Role:
    either = f"{clear}|{vague}"
    spellings = _words(clear) | _words(either, _NODE) | _words(_NODE, either)
    return Role(name, spellings, _words(vague) | _words(either, "id"))


LAT = _coordinate("lat", _LAT, "y|ycoord|pointy")
LON = _coordinate("lon", _LON, "x|xcoord|pointx")
NODE = Role("node", _words(_NODE))
ID = Role("id", _words("id"), _words("name"))
_FROM_NODE = _end("from", "from|origin|orig|src", "source|start|tail|u")
_TO_NODE = _end("to", "to|destination|dest|dst", "target|end|head|v")
_VIA_NODE = Role("via", _words("via", f"|id|{_NODE}"))
_WAY = Role("way", _words("|osm", "way", "|id"), _words("osmid"))
_SPEED = Role(
    "speed",
    _words("|edge|new", "speed", "|kmh|kph|kmph|inkmh") | _words("kmh|kph|kmph"),
    _words("max|avg|average|mean", "speed", "|kmh|kph"),
)
_PENALTY = Role(
    "penalty",
    _words("|turn", "penalty", "|s|sec|secs|seconds|insecs|inseconds"),
    _words("seconds|delay|delays|duration|durations"),
)
_WEIGHT = Role("weight", _words("|new", "weight"), _words("cost|w"))

PLACE_COORDINATES = Form((LAT, LON))
PLACE_NODES = Form((NODE,))
PAIR_COORDINATES = Form(
    (
        _coordinate("from_lat", _LAT, "y", _FROM),
        _coordinate("from_lon", _LON, "x", _FROM),
        _coordinate("to_lat", _LAT, "y", _TO),
        _coordinate("to_lon", _LON, "x", _TO),
    )
)
PAIR_NODES = Form((_FROM_NODE, _TO_NODE))
SEGMENT_SPEEDS = Form((_FROM_NODE, _TO_NODE, _SPEED), bare=True, open_ended=True)
WAY_SPEEDS = Form((_WAY, _SPEED), bare=True)
TURN_PENALTIES = Form((_FROM_NODE, _VIA_NODE, _TO_NODE, _PENALTY), bare=True, open_ended=True)
ARC_WEIGHTS = Form((_FROM_NODE, _TO_NODE, _WEIGHT), bare=True)
