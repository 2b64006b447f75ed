"""Finding the columns of a network's table, and reading values as other programs write them."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from chtool.files.text import quoted
from chtool.osm.values import parse_speed
from chtool.readers.options import ROLES, SPEED_UNITS, Options
from chtool.readers.report import Report
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import chosen_role
from chtool.tables.columns import is_empty_text
from chtool.tables.headers import Role, normalized_name
from chtool.tables.numbers import plain_form
from chtool.tables.readers import Table

Key = TypeVar("Key", bound=Hashable)

_NO_SPEED = ("", "signals")
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,'"\[\]]+)""")


class Column(NamedTuple):
    """A column that a reader uses."""

    title: str
    role: Role
    texts: list[str]  # without blanks at the ends, and "" for NULL and the like


def role_of(name: str, spellings: str, fallbacks: str = "") -> Role:
    """Make a role from names that are separated by spaces.

    Each also counts when it is cut to ten letters, as it is in a shapefile.
    """

    def forms(names: str) -> frozenset[str]:
        return frozenset(
            normalized_name(cut) for word in names.split() for cut in (word, word[:10])
        )

    return Role(name, forms(spellings), forms(fallbacks))


class Columns:
    """The columns of one table: those that the user chose, or else those with the usual names."""

    def __init__(self, table: Table, options: Options, report: Report) -> None:
        self.table = table
        self.options = options
        self.report = report

    def find(self, usual: Role) -> Column | None:
        """Return the column for a role. If several have its names, none is taken, with a note."""
        chosen = self.options.columns.get(usual.name)
        if chosen is not None:
            return self.named(chosen) if chosen else None
        with suppress(Error):
            return self._read(usual) if self.table.has(usual) else None
        names = [normalized_name(title) for title in self.table.header]
        positions = sorted(usual.positions(names), key=lambda position: -len(names[position]))
        longest, *others = (names[position] for position in positions)
        titles = [self.table.header[position] for position in positions]
        # link_type is not link_type_name cut short, if that is there too.
        if all(longest != other and longest.startswith(other) for other in others):
            return self.named(titles[0])
        advice = f" Choose with --column {usual.name}=NAME." if usual.name in ROLES else ""
        listed = ", ".join(map(quoted, titles))
        self.report.note(
            f"Several columns could be {usual.name}, so none is used: {listed}.{advice}"
        )
        return None

    def has(self, usual: Role) -> bool:
        """Return whether any column has a usual name for this role."""
        return bool(usual.positions([normalized_name(title) for title in self.table.header]))

    def named(self, title: str) -> Column:
        role = chosen_role(self.table, title, Role(title, frozenset()))
        assert role
        return self._read(role)

    def use(self, usual: Role, unit: str = "") -> Column | None:
        """As `find`, and note the column as used."""
        if column := self.find(usual):
            self.report.column(usual.name, column.title, unit)
        return column

    def texts(self, usual: Role) -> list[str]:
        """Use a column if there is one, and return its cells, or else empty ones."""
        column = self.use(usual)
        return column.texts if column else [""] * len(self.table)

    def numbers(self, usual: Role) -> Array | None:
        """Use a column of numbers that are not negative. Any other cell is NaN, and is counted."""
        if not (column := self.use(usual)):
            return None
        return self.numbers_in(column, usual.name)

    def numbers_in(self, column: Column, what: str) -> Array:
        texts, which = distinct(column.texts)
        values = np.array([min(map(to_number, items(text)), default=math.nan) for text in texts])
        values = np.where((values >= 0) & np.isfinite(values), values, np.nan)
        for text, value, count in zip(texts, values, np.bincount(which).tolist(), strict=True):
            if text and math.isnan(value):
                self.report.values(f"Values of {what} not understood", "left empty", [text], count)
        return values[which]

    def speeds(self, usual: Role, known_unit: str | None = None, guess: str = "kmh") -> Array:
        """Use a column of speeds, and return the km/h of each row, or NaN for the profile's own.

        The unit is the user's, or `known_unit`, or that in the column's name, or else `guess`.
        """
        column = self.find(usual)
        if column is None:
            if self.options.speed_unit:
                raise Error(f"{self.table.name} has no column of speeds. Name one with --speed.")
            return np.full(len(self.table), np.nan)
        unit = self.options.speed_unit or known_unit or _unit_in_name(column.title)
        texts, which = distinct(column.texts)
        if unit is None and any(to_number(item) > 0 for text in texts for item in items(text)):
            self.report.note(
                f"Speeds are taken to be in {SPEED_UNITS[guess][1]}, as nothing says what they are "
                "in. Say so with --speed-unit."
            )
        factor, unit_name = SPEED_UNITS[unit or guess]
        self.report.column("speed", column.title, unit_name)

        kmh, unknown = np.full(len(texts), np.nan), []
        for i, (text, count) in enumerate(zip(texts, np.bincount(which).tolist(), strict=True)):
            given = [item for item in items(text) if item not in _NO_SPEED and to_number(item)]
            understood = [speed for item in given if (speed := _kmh(item, factor))]
            if understood:
                kmh[i] = harmonic_mean(understood)
            if len(understood) < len(given):
                unknown.append(i)
                self.report.values("Speeds not understood", "left to the profile", [text], count)
        if unknown and np.isnan(kmh).all():
            where = self.table.where(int(np.argmax(which == unknown[0])))
            raise Error(
                f"{where}: {quoted(texts[unknown[0]])} is not a speed in {unit_name}, nor is any "
                f"other value of {column.title}. To ignore that column, add --column speed=."
            )
        return kmh[which]

    def _read(self, role: Role) -> Column:
        stripped = (text.strip() for text in self.table.texts(role))
        texts = ["" if is_empty_text(text) else _without_point(text) for text in stripped]
        return Column(self.table.title(role), role, texts)


def _without_point(text: str) -> str:
    """Turn 1.0 to 1. pandas writes a column of integers so if one of them is missing."""
    is_whole = text.endswith(".0") and text[:-2].removeprefix("-").isdecimal()
    return text[:-2] if is_whole else text


def distinct(keys: Iterable[Key]) -> tuple[list[Key], Array]:
    """Return the distinct keys, in order of first use, and the index of each key among those."""
    number: dict[Key, int] = {}
    which = np.fromiter((number.setdefault(key, len(number)) for key in keys), np.int64)
    return list(number), which


def items(text: str) -> list[str]:
    """Split a list such as `['50', '30']`, which OSMnx writes for merged ways, or wrap one value.

    A list may be cut short, as in a shapefile. Its empty items are dropped.
    """
    if not text.startswith("["):
        return [text] if text else []
    found = ("".join(groups).strip() for groups in _LIST_ITEM.findall(text))
    return [item for item in found if not is_empty_text(item)]


def to_number(text: str) -> float:
    """Read a number as tables may write it, or else return NaN."""
    plain = plain_form(text)
    return float(plain) if plain else math.nan


def harmonic_mean(speeds: Sequence[float]) -> float:
    """Return the mean speed over equally long stretches."""
    return speeds[0] if len(set(speeds)) == 1 else len(speeds) / sum(1 / kmh for kmh in speeds)


def _unit_in_name(title: str) -> str | None:
    name = normalized_name(title)
    if "mph" in name.replace("kmph", ""):
        return "mph"
    is_metric = name == "maxspeed" or any(unit in name for unit in ("kmh", "kph", "kmph"))
    return "kmh" if is_metric else None


def _kmh(text: str, factor: float) -> float | None:
    """Read a bare number in the column's unit, or a limit as OSM writes it, such as `30 mph`."""
    number = to_number(text)
    return parse_speed(text if math.isnan(number) else f"{number * factor:.9f}")
