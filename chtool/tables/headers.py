"""The columns that each kind of file needs, and the names that people give them."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

from chtool.files.text import shown
from chtool.runtime.errors import Error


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

    #: Whether it stands for a lone pair of columns such as `stop_lat,stop_lon`.
    any_pair: bool = False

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
SPEED = Role(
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
SEGMENT_SPEEDS = Form((_FROM_NODE, _TO_NODE, SPEED), bare=True, open_ended=True)
WAY_SPEEDS = Form((_WAY, SPEED), bare=True)
TURN_PENALTIES = Form((_FROM_NODE, _VIA_NODE, _TO_NODE, _PENALTY), bare=True, open_ended=True)
ARC_WEIGHTS = Form((_FROM_NODE, _TO_NODE, _WEIGHT), bare=True)

WKT = Role("geometry", _words("wkt|geometry|geom|thegeom|geometrywkt"))
PLACE_SHAPES = Form((WKT,))
PLACE_ANY_PAIR = Form((LAT, LON), any_pair=True)
PAIR_ANY_PAIRS = Form(PAIR_COORDINATES.roles, any_pair=True)
EDGE_WEIGHT = Role(
    "weight", _words("weight"), _words("cost|w|length|distance|duration|time|traveltime")
)
ONEWAY = Role("oneway", _words("oneway"))
EDGE_ENDS = PAIR_NODES.roles
VERTEX = Role("node", _words(_NODE), _words("id"))
TRACE = Role(
    "trace",
    _words("trace|track|trip|trajectory|traj", "|id|fid"),
    _words("vehicle|device|taxi|ride|journey", "|id"),
)
TIME = Role(
    "time",
    _words("time|timestamp|datetime|times|coordtimes"),
    _words("t|ts|date|utc|seconds|timeutc|recordedat"),
)
ACCURACY = Role("accuracy", _words("|horizontal", "accuracy", "|m"))


def named(column: str) -> Role:
    """The role of a column that the user chose."""
    return Role(column, frozenset([simplified(column)]))


def find_column(role: Role, header: list[str], where: str) -> int | None:
    """The position of the one column that has a role, if any has."""
    positions = role.positions([simplified(cell) for cell in header])
    if len(positions) > 1 and role.spellings == {simplified(role.name)} and role.name in header:
        return header.index(role.name)
    if len(positions) > 1:
        first, second = (shown(header[position]) for position in positions[:2])
        raise Error(
            f"{where}: both {first} and {second} could be the column {role.name}. "
            "Rename or remove one of them."
        )
    return positions[0] if positions else None


class Headed:
    """A table whose columns are asked for by their role."""

    name: str
    header: list[str]
    _positions: dict[Role, int]

    def has(self, role: Role) -> bool:
        """Whether there is a column for a role beside the form's. If so, it can be read."""
        if (
            role not in self._positions
            and (found := find_column(role, self.header, self.name)) is not None
        ):
            self._positions[role] = found
        return role in self._positions


def match(form: Form, header: list[str], where: str) -> list[int] | None:
    """The positions of the form's columns, if the header has them all."""
    simple = [simplified(cell) for cell in header]
    if not form.any_pair:
        if not all(role.positions(simple) for role in form.roles):
            return None
        return [
            found for role in form.roles if (found := find_column(role, header, where)) is not None
        ]
    pairs = _coordinate_pairs(simple, _LAT, _LON) or _coordinate_pairs(simple, "y", "x")
    if len(pairs) > 1:
        listed = [f"{header[lat]},{header[lon]}" for lat, lon in pairs]
        example = ",".join(listed[: len(form.roles) // 2])
        raise Error(
            f"{where}: the coordinates could be {' or '.join(listed)}. Choose with --columns "
            f"{example}, or in Python by passing only those columns."
        )
    return [*pairs[0]] if pairs and len(form.roles) == 2 else None


def _coordinate_pairs(header: list[str], lat: str, lon: str) -> list[tuple[int, int]]:
    """Columns whose names differ only in a word for latitude and one for longitude."""
    position = {name: i for i, name in enumerate(header)}
    pairs = {
        (i, position[other]): None
        for i, name in enumerate(header)
        for word in lat.split("|")
        for found in re.finditer(word, name)
        for twin in lon.split("|")
        if (other := name[: found.start()] + twin + name[found.end() :]) in position
    }
    return list(pairs)
