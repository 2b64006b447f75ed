"""The columns that each kind of table needs, and the names that people give them.

A `Role` is what a column means, such as latitude. A `Form` is a set of roles that makes a whole
table. A header is compared with them after `normalized_name` has removed case and punctuation.
"""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

from chtool.files.text import quoted
from chtool.runtime.errors import Error


class Role(NamedTuple):
    """What a column means, and the names that it may have, as `normalized_name` returns them."""

    name: str
    spellings: frozenset[str]
    #: Vaguer words, such as `x` or `start`, which count only if no column has one of the above.
    fallbacks: frozenset[str] = frozenset()

    def positions(self, header: list[str]) -> list[int]:
        """Return the positions in a simplified header of the columns that may have this role."""
        for words in (self.spellings, self.fallbacks):
            if found := [position for position, word in enumerate(header) if word in words]:
                return found
        return []


class Form(NamedTuple):
    """The columns that a table needs in one of its accepted layouts, such as `lat,lon`."""

    roles: tuple[Role, ...]
    #: Whether the header may be left out, with the columns in this order.
    header_optional: bool = False
    #: Whether unnamed columns may follow these, if these come first and in this order.
    extra_columns: bool = False
    #: Whether the coordinates may have any matching names, such as `stop_lat,stop_lon`.
    any_pair: bool = False

    def __str__(self) -> str:
        return ",".join(role.name for role in self.roles)


def normalized_name(name: str) -> str:
    """Remove case, spaces and punctuation from a column's name: `From Lat.` becomes `fromlat`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _words(*parts: str) -> frozenset[str]:
    """Return every way to join one choice from each part. Choices are separated by `|`.

    For example, `_words("|osm", "way")` is `way` and `osmway`.
    """
    return frozenset(map("".join, product(*(part.split("|") for part in parts))))


_LAT, _LON = "lat|latitude", "lon|lng|long|longitude"
_DEGREES = "|deg|degrees|dd|wgs84"
_NODE = "node|nodeid|osmnode|osmnodeid|osmid|vertex|vertexid"
_FROM = "from|origin|orig|src|source|start|pickup|o|1"
_TO = "to|destination|dest|dst|target|end|dropoff|d|2"
_TIME_ZONE = "utc|gmt"


def _coordinate_role(name: str, words: str, axis: str, side: str = "") -> Role:
    """Make the role of a latitude or longitude column.

    Its name is one of `words`, or as a fallback one of `axis`, with one of `side` before or after.
    """
    return Role(
        name,
        _words(side, words, _DEGREES) | _words(words, side, _DEGREES),
        _words(side, axis) | _words(axis, side),
    )


def _node_role(name: str, clear: str, vague: str) -> Role:
    """Make the role of a column of from or to nodes.

    A `clear` word is enough alone. A `vague` word is only a fallback, unless it is joined to a word
    for node.
    """
    either = f"{clear}|{vague}"
    spellings = _words(clear) | _words(either, _NODE) | _words(_NODE, either)
    return Role(name, spellings, _words(vague) | _words(either, "id"))


LAT = _coordinate_role("lat", _LAT, "y|ycoord|pointy")
LON = _coordinate_role("lon", _LON, "x|xcoord|pointx")
NODE = Role("node", _words(_NODE))
ID = Role("id", _words("id"), _words("name"))
_FROM_NODE = _node_role("from", "from|origin|orig|src", "source|start|tail|u")
_TO_NODE = _node_role("to", "to|destination|dest|dst", "target|end|head|v")
_VIA_NODE = Role("via", _words("via", f"|id|{_NODE}"))
_WAY = Role("way", _words("|osm", "way", "|id"), _words("osmid"))
SPEED = Role(
    "speed",
    _words("|edge|new", "speed", "|kmh|kph|kmph|inkmh") | _words("kmh|kph|kmph"),
    _words("max|avg|average|mean", "speed", "|kmh|kph"),
)
FACTOR = Role("factor", _words("|speed", "factor"))
SPEED_TYPE = Role("speed_type", _words("speedtype"))  # r5r's: is the speed km/h or a factor?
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
        _coordinate_role("from_lat", _LAT, "y", _FROM),
        _coordinate_role("from_lon", _LON, "x", _FROM),
        _coordinate_role("to_lat", _LAT, "y", _TO),
        _coordinate_role("to_lon", _LON, "x", _TO),
    )
)
PAIR_NODES = Form((_FROM_NODE, _TO_NODE))
SEGMENT_SPEEDS = Form((_FROM_NODE, _TO_NODE, SPEED), header_optional=True, extra_columns=True)
WAY_SPEEDS = Form((_WAY, SPEED), header_optional=True)
SEGMENT_FACTORS = Form((_FROM_NODE, _TO_NODE, FACTOR))
WAY_FACTORS = Form((_WAY, FACTOR))
TURN_PENALTIES = Form(
    (_FROM_NODE, _VIA_NODE, _TO_NODE, _PENALTY), header_optional=True, extra_columns=True
)
ARC_WEIGHTS = Form((_FROM_NODE, _TO_NODE, _WEIGHT), header_optional=True)

WKT = Role("geometry", _words("wkt|geometry|geom|thegeom|geometrywkt"))
PLACE_SHAPES = Form((WKT,))
PLACE_ANY_PAIR = Form((LAT, LON), any_pair=True)
PAIR_ANY_PAIRS = Form(PAIR_COORDINATES.roles, any_pair=True)
EDGE_WEIGHT = Role(
    "weight", _words("weight"), _words("cost|w|length|distance|duration|time|traveltime")
)
ONEWAY = Role("oneway", _words("oneway"))
VERTEX = Role("node", _words(_NODE), _words("id"))
TRACE = Role(
    "trace",
    _words("trace|track|trip|trajectory|traj", "|id|fid"),
    _words("vehicle|device|taxi|ride|journey", "|id"),
)
TIME = Role(
    "time",
    _words("time|timestamp|datetime|times|coordtimes"),
    _words("t|ts|utc|seconds|timeutc|recordedat"),
)
#: These names count only where no column has one of `TIME`'s.
ZONED_TIME = Role(
    "time",
    _words("time|timestamp|datetime", _TIME_ZONE) | _words(_TIME_ZONE, "time|timestamp|datetime"),
)
DATE = Role("date", _words("date"), _words("date", _TIME_ZONE) | _words(_TIME_ZONE, "date"))
ACCURACY = Role("accuracy", _words("|horizontal", "accuracy", "|m"))


def role_named(column: str) -> Role:
    """Make the role of a column that the user chose by name."""
    return Role(column, frozenset([normalized_name(column)]))


def find_column(role: Role, header: list[str], where: str) -> int | None:
    """Return the position of the column that has a role, or None. Raise if several could have it.

    `where` names the header in the error.
    """
    positions = role.positions([normalized_name(cell) for cell in header])
    if len(positions) <= 1:
        return positions[0] if positions else None
    has_one_spelling = role.spellings == {normalized_name(role.name)}
    if has_one_spelling and role.name in header:  # the exact name breaks the tie
        return header.index(role.name)
    first, second = (quoted(header[position]) for position in positions[:2])
    raise Error(
        f"{where}: both {first} and {second} could be the column {role.name}. "
        "Rename or remove one of them."
    )


class BaseTable:
    """What `CsvTable` and `Frame` share: a header in which columns are looked up by role."""

    name: str
    header: list[str]
    _positions: dict[Role, int]

    def has(self, role: Role) -> bool:
        """Return whether a column has this role.

        A role that is not in the table's form can be read only after this has returned True.
        """
        if role not in self._positions:
            position = find_column(role, self.header, self.name)
            if position is not None:
                self._positions[role] = position
        return role in self._positions

    def title(self, role: Role) -> str:
        """Return the name of a role's column as the table has it, or the role's if it has none."""
        if not (self.header and self.has(role)):
            return role.name
        return self.header[self._positions[role]]


def match_header(form: Form, header: list[str], where: str) -> list[int] | None:
    """Return the position of each of the form's columns, or None if the header lacks any.

    A form with `any_pair` matches only if it is of one place and the header has exactly one pair of
    coordinates. With several pairs, an error asks the user to choose.
    """
    simple = [normalized_name(cell) for cell in header]
    if not form.any_pair:
        if not all(role.positions(simple) for role in form.roles):
            return None
        positions = [find_column(role, header, where) for role in form.roles]
        return [position for position in positions if position is not None]
    pairs = _coordinate_pairs(simple, _LAT, _LON) or _coordinate_pairs(simple, "y", "x")
    if len(pairs) > 1:
        listed = [f"{header[lat]},{header[lon]}" for lat, lon in pairs]
        example = ",".join(listed[: len(form.roles) // 2])
        raise Error(
            f"{where}: the coordinates could be {' or '.join(listed)}. Choose with --columns "
            f"{example}, or in Python by passing only those columns."
        )
    return [*pairs[0]] if pairs and len(form.roles) == 2 else None


def _coordinate_pairs(header: list[str], lat_words: str, lon_words: str) -> list[tuple[int, int]]:
    """Find the pairs of columns whose names differ only in a word for latitude or longitude.

    `header` is simplified, and words are separated by `|`. Returns (lat, lon) positions.
    """
    position_of = {name: position for position, name in enumerate(header)}
    pairs = []
    for lat_position, name in enumerate(header):
        for lat_word in lat_words.split("|"):
            for found in re.finditer(lat_word, name):
                for lon_word in lon_words.split("|"):
                    lon_name = name[: found.start()] + lon_word + name[found.end() :]
                    if lon_name in position_of:
                        pairs.append((lat_position, position_of[lon_name]))
    return list(dict.fromkeys(pairs))
