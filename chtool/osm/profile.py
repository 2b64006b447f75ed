"""Profiles: who travels, where they may go and how fast. Read from TOML and checked in full."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from chtool.osm import vocabulary
from chtool.osm.settings import Settings, WayFilter
from chtool.osm.values import MAX_KMH, MIN_KMH
from chtool.runtime.errors import Error

DrivingSide = Literal["right", "left"]

_BUILT_IN = ("car", "truck", "bike", "foot")
_MAX_TURN_S = 3600

# The sections that cap the speed. Each is named for an OSM key, and lists values of that key.
_CAPS = {
    "surface": vocabulary.SURFACES,
    "tracktype": vocabulary.TRACKTYPES,
    "smoothness": vocabulary.SMOOTHNESSES,
    "sac_scale": vocabulary.SAC_SCALES,
    "mtb:scale": vocabulary.GRADES,
    "via_ferrata_scale": vocabulary.GRADES,
}
# The keys of [vehicle], and the tags that limit each.
_SIZES = {
    "height_m": ("maxheight",),
    "width_m": ("maxwidth",),
    "length_m": ("maxlength",),
    "weight_t": ("maxweight", "maxweightrating"),
}
# The known keys of each section.
_KEYS: dict[str, Collection[str]] = {
    "access": ("keys", "yes", "local", "open_barriers", "limiting_keys", "local_beyond"),
    "ways": ("local", "closed", "no_stopping", "areas"),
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
    "walkways": vocabulary.WALKWAYS,
    "pushing": ("kmh", "steps_kmh"),
    "route": vocabulary.ROUTES,
    "crossings": ("boarding_s", "all_durations", "open_lanes"),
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
    limiting_keys: tuple[str, ...]  # they can close a way, but not open it
    local_beyond: bool
    sizes: tuple[tuple[str, float], ...]  # like ("maxheight", 2.0): the lowest limit that it fits

    local_ways: WayFilter
    closed_ways: WayFilter
    no_stopping: WayFilter
    areas: bool

    boarding_s: float
    all_durations: bool
    open_lanes: bool

    driving_side: DrivingSide
    u_turns: Literal["never", "dead_ends", "junctions"]
    u_turn_s: float
    turn_s: float
    crossing_turn_s: float
    sharp_turn_s: float
    signal_s: float

    max_kmh: float
    share_of_limit: float  # 0: a speed limit only ever slows
    dismount_kmh: float
    pushing_kmh: float  # 0: never pushed
    steps_kmh: float
    walkway_kmh: Mapping[str, float] = field(hash=False)
    highway_kmh: Mapping[str, float] = field(hash=False)
    if_allowed_kmh: Mapping[str, float] = field(hash=False)
    route_kmh: Mapping[str, float] = field(hash=False)
    caps_kmh: Mapping[str, Mapping[str, float]] = field(hash=False)  # by key, then by value

    @cached_property
    def modes(self) -> tuple[str, ...]:
        """The access keys that name a means of transport, most specific first."""
        return tuple(key for key in self.access_keys if key != "access")

    @cached_property
    def size_keys(self) -> tuple[str, ...]:
        """The keys, such as `maxheight`, that limit this vehicle's size or weight."""
        return tuple(key for key, _ in self.sizes)

    @property
    def walker(self) -> "Profile | None":
        """The foot profile, which decides where a bicycle may be pushed. None if it never is."""
        return _foot_profile() if self.pushing_kmh else None

    @property
    def walks(self) -> bool:
        return "foot" in self.access_keys and "vehicle" not in self.access_keys

    @property
    def cycles(self) -> bool:
        return "bicycle" in self.access_keys

    @property
    def drives(self) -> bool:
        return not (self.walks or self.cycles)

    @property
    def mode(self) -> str:
        """OSRM's word for how the profile travels."""
        return "walking" if self.walks else "cycling" if self.cycles else "driving"

    def turn_seconds(self, angle: np.ndarray) -> np.ndarray:
        """Return the time of turns by angle in degrees: 0 is straight on, positive to the right."""
        left, right = self.crossing_turn_s, self.turn_s
        if self.driving_side == "left":
            left, right = right, left
        sharp = self.sharp_turn_s
        return np.interp(angle, [-180, -90, -30, 30, 90, 180], [sharp, left, 0, 0, right, sharp])


def load_profile(
    profile: str | os.PathLike[str], driving_side: DrivingSide | None = None
) -> Profile:
    """Load a built-in profile or the TOML file at a path. A `driving_side` replaces its own."""
    if not isinstance(profile, str | os.PathLike):
        raise Error(
            f"A profile is car, truck, bike, foot or the path of a TOML file, not {profile!r}."
        )
    if profile in _BUILT_IN:
        path = Path(__file__).with_name("profiles") / f"{profile}.toml"
    else:
        path = Path(profile)
    settings = Settings(path, _KEYS)

    access_values = vocabulary.ACCESS_VALUES | vocabulary.MODES
    route_kmh = settings.speeds("route")
    walkway_kmh = settings.speeds("walkways")
    pushing = settings.speeds("pushing")
    pushing_kmh = pushing.get("kmh", 0)
    walkways = vocabulary.WALKWAYS if pushing_kmh else walkway_kmh  # a bicycle is pushed on all
    road_keys = ["highway", *(key for kind in walkways for key, _ in vocabulary.WALKWAYS[kind])]
    if route_kmh:
        road_keys.append("route")
    loaded = Profile(
        name=path.stem,
        road_keys=tuple(road_keys),
        access_keys=settings.words("access.keys", vocabulary.MODES, required=True),
        access_yes=frozenset(settings.words("access.yes", access_values, required=True)),
        access_local=frozenset(settings.words("access.local", access_values)),
        open_barriers=frozenset(settings.words("access.open_barriers", vocabulary.BARRIERS)),
        limiting_keys=settings.words("access.limiting_keys", vocabulary.MODES),
        local_beyond=settings.flag("access.local_beyond"),
        local_ways=settings.way_filter("ways.local"),
        closed_ways=settings.way_filter("ways.closed"),
        no_stopping=settings.way_filter("ways.no_stopping"),
        areas=settings.flag("ways.areas"),
        boarding_s=settings.number("crossings.boarding_s", 0, 86_400),
        all_durations=settings.flag("crossings.all_durations"),
        open_lanes=settings.flag("crossings.open_lanes"),
        sizes=_vehicle_sizes(settings),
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
        pushing_kmh=pushing_kmh,
        steps_kmh=pushing.get("steps_kmh", 0),
        walkway_kmh=walkway_kmh,
        highway_kmh=settings.speeds("highway"),
        if_allowed_kmh=settings.speeds("highway_if_allowed"),
        route_kmh=route_kmh,
        caps_kmh={key: caps for key in _CAPS if (caps := settings.speeds(key, allow_zero=True))},
    )
    _check_consistency(loaded, settings)
    return replace(loaded, driving_side=driving_side) if driving_side else loaded


def _vehicle_sizes(settings: Settings) -> tuple[tuple[str, float], ...]:
    """Return each size in [vehicle] with the OSM keys that limit it, as in `Profile.sizes`."""
    sizes = []
    for setting, osm_keys in _SIZES.items():
        if size := settings.number(f"vehicle.{setting}", 0, 200):
            sizes += [(key, size) for key in osm_keys]
    return tuple(sizes)


def _check_consistency(profile: Profile, settings: Settings) -> None:
    """Refuse settings that are each valid, but make no sense together."""
    if not (profile.highway_kmh or profile.if_allowed_kmh):
        settings.fail("[highway] gives no speeds, so no way is a road.")
    if both := profile.highway_kmh.keys() & profile.if_allowed_kmh.keys():
        settings.fail(f"{min(both)} is in both [highway] and [highway_if_allowed]. Keep one.")
    if profile.pushing_kmh and not profile.cycles:
        settings.fail("[pushing] is for bicycles, and access.keys does not have bicycle.")
    if values := profile.access_yes & profile.access_local:
        settings.fail(f"'{min(values)}' is in both access.yes and access.local. Keep one.")


@cache
def _foot_profile() -> Profile:
    return load_profile("foot")
