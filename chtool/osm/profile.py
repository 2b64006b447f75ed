"""Profiles: who travels, where they may go and how fast. Read from TOML and checked in full."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NoReturn

import numpy as np

from chtool.files.text import decode_text, shown
from chtool.osm import vocabulary
from chtool.osm.values import MAX_KMH, MIN_KMH
from chtool.runtime.errors import Error

_BUILT_IN = ("car", "bike", "foot")
_MAX_BYTES = 1 << 20
_MAX_TURN_S = 3600

# Tables that cap the speed by the value of the tag they are named for.
_CAPS = {
    "surface": vocabulary.SURFACES,
    "tracktype": vocabulary.TRACKTYPES,
    "smoothness": vocabulary.SMOOTHNESSES,
}
# The keys of [vehicle], and the tags that limit each.
_SIZES = {
    "height_m": ("maxheight",),
    "width_m": ("maxwidth",),
    "length_m": ("maxlength",),
    "weight_t": ("maxweight", "maxweightrating"),
}
_KEYS: dict[str, Collection[str]] = {
    "access": ("keys", "yes", "local", "open_barriers"),
    "vehicle": _SIZES,
    "turns": (
        "driving_side",
        "u_turns",
        "u_turn_s",
        "turn_s",
        "crossing_turn_s",
        "sharp_turn_s",
        "signal_s",
    ),
    "speed": ("max_kmh", "share_of_limit", "dismount_kmh"),
    "highway": vocabulary.HIGHWAYS,
    "highway_if_allowed": vocabulary.HIGHWAYS,
    "route": vocabulary.ROUTES,
    **_CAPS,
}


@dataclass(frozen=True)
class Profile:
    """A checked profile. `profiles/car.toml` explains the settings."""

    name: str
    road_keys: tuple[str, ...]  # a way with none of these keys is never a road

    access_keys: tuple[str, ...]  # most specific first
    access_yes: frozenset[str]
    access_local: frozenset[str]
    open_barriers: frozenset[str]
    sizes: tuple[tuple[str, float], ...]  # like ("maxheight", 2.0): the least limit that fits

    driving_side: Literal["right", "left"]
    u_turns: Literal["never", "dead_ends", "junctions"]
    u_turn_s: float
    turn_s: float
    crossing_turn_s: float
    sharp_turn_s: float
    signal_s: float

    max_kmh: float
    share_of_limit: float  # 0: a speed limit only ever slows
    dismount_kmh: float
    highway_kmh: Mapping[str, float] = field(hash=False)
    if_allowed_kmh: Mapping[str, float] = field(hash=False)
    route_kmh: Mapping[str, float] = field(hash=False)
    caps_kmh: Mapping[str, Mapping[str, float]] = field(hash=False)  # by key, then by value

    @property
    def modes(self) -> tuple[str, ...]:
        """The access keys that name a means of transport, most specific first."""
        return tuple(key for key in self.access_keys if key != "access")

    @property
    def walks(self) -> bool:
        return "foot" in self.access_keys and "vehicle" not in self.access_keys

    @property
    def cycles(self) -> bool:
        return "bicycle" in self.access_keys

    @property
    def drives(self) -> bool:
        return not (self.walks or self.cycles)

    def turn_seconds(self, angle: np.ndarray) -> np.ndarray:
        """The cost of turns by angle in degrees: 0 is straight on, positive is to the right."""
        left, right = self.crossing_turn_s, self.turn_s
        if self.driving_side == "left":
            left, right = right, left
        sharp = self.sharp_turn_s
        return np.interp(angle, [-180, -90, -30, 30, 90, 180], [sharp, left, 0, 0, right, sharp])


def load_profile(profile: str | os.PathLike[str]) -> Profile:
    """Load "car", "bike", "foot" or the TOML file at a path."""
    if not isinstance(profile, str | os.PathLike):
        raise Error(f"A profile is car, bike, foot or the path of a TOML file, not {profile!r}.")
    if profile in _BUILT_IN:
        path = Path(__file__).with_name("profiles") / f"{profile}.toml"
    else:
        path = Path(profile)
    settings = _Settings(path, _read_toml(path))

    access_values = vocabulary.ACCESS_VALUES | vocabulary.MODES
    route_kmh = settings.speeds("route")
    loaded = Profile(
        name=path.stem,
        road_keys=("highway", "route") if route_kmh else ("highway",),
        access_keys=settings.words("access.keys", vocabulary.MODES, required=True),
        access_yes=frozenset(settings.words("access.yes", access_values, required=True)),
        access_local=frozenset(settings.words("access.local", access_values)),
        open_barriers=frozenset(settings.words("access.open_barriers", vocabulary.BARRIERS)),
        sizes=tuple(
            (tag, size)
            for key, tags in _SIZES.items()
            if (size := settings.number(f"vehicle.{key}", 0, 200))
            for tag in tags
        ),
        driving_side=settings.choice("turns.driving_side", "right", "left"),
        u_turns=settings.choice("turns.u_turns", "dead_ends", "never", "junctions"),
        u_turn_s=settings.number("turns.u_turn_s", 0, _MAX_TURN_S),
        turn_s=settings.number("turns.turn_s", 0, _MAX_TURN_S),
        crossing_turn_s=settings.number("turns.crossing_turn_s", 0, _MAX_TURN_S),
        sharp_turn_s=settings.number("turns.sharp_turn_s", 0, _MAX_TURN_S),
        signal_s=settings.number("turns.signal_s", 0, _MAX_TURN_S),
        max_kmh=settings.number("speed.max_kmh", MIN_KMH, MAX_KMH, default=MAX_KMH),
        share_of_limit=settings.number("speed.share_of_limit", 0, 2),
        dismount_kmh=settings.number("speed.dismount_kmh", MIN_KMH, MAX_KMH, default=4),
        highway_kmh=settings.speeds("highway"),
        if_allowed_kmh=settings.speeds("highway_if_allowed"),
        route_kmh=route_kmh,
        caps_kmh={key: caps for key in _CAPS if (caps := settings.speeds(key, zero_closes=True))},
    )
    if not (loaded.highway_kmh or loaded.if_allowed_kmh):
        settings.fail("[highway] gives no speeds, so no way is a road.")
    if both := loaded.highway_kmh.keys() & loaded.if_allowed_kmh.keys():
        settings.fail(f"{min(both)} is in both [highway] and [highway_if_allowed]. Keep one.")
    if values := loaded.access_yes & loaded.access_local:
        settings.fail(f"'{min(values)}' is in both access.yes and access.local. Keep one.")
    return loaded


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Error(f"{path}: {cause}. A profile is car, bike, foot or a TOML file.") from error
    if len(data) > _MAX_BYTES:
        raise Error(f"{path} is over 1 MB, too large to be a profile.")
    text = decode_text(data, str(path)).replace("\xa0", " ")  # pasted from a web page
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if found := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error)):
            line = shown(text.split("\n")[int(found[2]) - 1].strip())
            raise Error(f"{path}, line {found[2]}: not valid TOML. {found[1]}: {line}") from error
        raise Error(f"{path}: not valid TOML. {error}") from error


class _Settings:
    """A profile's values by dotted key, each checked as it is asked for."""

    def __init__(self, path: Path, document: Mapping[str, Any]) -> None:
        self._path = path
        self._values: dict[str, Any] = {}
        for section, table in document.items():
            if section not in _KEYS:
                self._unknown("", section)
            if not isinstance(table, dict):
                self.fail(f"{section} must be a table, written [{section}].")
            for key, value in table.items():
                if key not in _KEYS[section]:
                    self._unknown(section, key)
                self._values[f"{section}.{key}"] = value

    def fail(self, problem: str) -> NoReturn:
        raise Error(f"{self._path}: {problem}")

    def number(self, key: str, low: float, high: float, default: float = 0) -> float:
        value = self._values.get(key, default)
        if type(value) not in (int, float) or not low <= value <= high:
            self.fail(f"{key} must be a number from {low:g} to {high:g}, not {_described(value)}.")
        return float(value)

    def choice(self, key: str, default: str, *others: str) -> Any:
        value = self._values.get(key, default)
        if value != default and value not in others:
            choices = ", ".join(f'"{choice}"' for choice in (default, *others))
            self.fail(f"{key} must be one of {choices}, not {_described(value)}.")
        return value

    def words(self, key: str, known: Collection[str], required: bool = False) -> tuple[str, ...]:
        words = self._values.get(key, [])
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            self.fail(f"{key} must be a list of quoted words in brackets, not {_described(words)}.")
        if required and not words:
            self.fail(f"{key} is missing or empty. Start from a copy of a built-in profile.")
        for word in words:
            if word not in known:
                self.fail(
                    f"unknown {shown(word)} in {key}. Did you mean '{_nearest(word, known)}'?"
                )
        return tuple(words)

    def speeds(self, section: str, zero_closes: bool = False) -> dict[str, float]:
        return {
            key: self.number(f"{section}.{key}", 0 if zero_closes else MIN_KMH, MAX_KMH)
            for key in sorted(_KEYS[section])
            if f"{section}.{key}" in self._values
        }

    def _unknown(self, section: str, key: str) -> NoReturn:
        problem = f"unknown key {shown(key)}" + (f" in [{section}]" if section else "")
        for home, keys in _KEYS.items():
            if key in keys:
                self.fail(f"{problem}. It belongs in [{home}].")
        self.fail(f"{problem}. Did you mean '{_nearest(key, _KEYS.get(section, _KEYS))}'?")


def _described(value: object) -> str:
    if isinstance(value, str):
        return f"the text {shown(value)}"
    try:
        return f"{value!r:.60}"
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"


def _nearest(word: str, known: Collection[str]) -> str:
    import difflib

    return difflib.get_close_matches(word[:60].lower(), list(known), n=1, cutoff=0)[0]
