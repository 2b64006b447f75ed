"""Who may pass, and in which direction: access tags, one-ways, barriers and size limits.

The definitions are those of the OSM wiki. The most specific key with a known value decides.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Literal, NamedTuple

from chtool.osm import vocabulary
from chtool.osm.profile import Profile
from chtool.osm.settings import WayFilter
from chtool.osm.values import parse_length, parse_weight

Tags = Mapping[str, str]
Direction = Literal["forward", "backward"]
DIRECTIONS: tuple[Direction, Direction] = ("forward", "backward")
ROUNDABOUTS = ("roundabout", "circular")

#: The directions that each value of `oneway` leaves open.
_ONEWAY: dict[str, tuple[Direction, ...]] = {
    **dict.fromkeys(["yes", "true", "1"], ("forward",)),
    **dict.fromkeys(["-1", "reverse"], ("backward",)),
    **dict.fromkeys(["no", "false", "0", "alternating"], DIRECTIONS),
    "reversible": (),
}
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")

#: A road that is closed in general is still a public one if it is open to any of these.
PUBLIC_MODES = ("vehicle", "motor_vehicle", "motorcar", "psv", "bus", "taxi")
_OPEN_TO_ALL = ("yes", "designated", "permissive", "destination")
_NOT_PUBLIC = ("no", "private", "customers", "customer", "delivery", "employees", "military")
_PRIVATE_SERVICES = ("driveway", "parking_aisle", "parking", "drive-through", "emergency_access")


class Access(IntEnum):
    """The values are ordered, so `min` gives the stricter of two. Only NO is false."""

    NO = 0
    LOCAL = 1  # at the start or end of a trip only
    YES = 2


class AccessTag(NamedTuple):
    """The access tag that decides."""

    access: Access | None  # None if no tag does
    value: str


def tagged_access(
    profile: Profile, tags: Tags, keys: Iterable[str], direction: Direction | None = None
) -> AccessTag:
    """Find the first of `keys` that has a known value. Its form for `direction` comes before it."""
    for key in keys:
        for form in (f"{key}:{direction}", key) if direction else (key,):
            if form not in tags:
                continue
            # A list such as "agricultural;destination" names everyone who may pass.
            values = (value.strip() for value in tags[form].lower().split(";"))
            meanings = (AccessTag(_access_by_value(profile, value), value) for value in values)
            if known := [meaning for meaning in meanings if meaning.access is not None]:
                return max(known)
    return AccessTag(None, "")


def _access_by_value(profile: Profile, value: str) -> Access | None:
    """Return what a value of an access key means to the profile, or None if it is unknown."""
    if value in profile.access_yes or value in profile.modes:
        return Access.YES
    if value in profile.access_local:
        return Access.LOCAL
    if value in vocabulary.ACCESS_VALUES or value in vocabulary.MODES:
        return Access.NO
    return None


def _access_limit(profile: Profile, tags: Tags, direction: Direction | None = None) -> Access:
    """Return the most access that the profile's `limiting_keys` leave.

    They set no limit where the profile's most specific mode is tagged itself.
    """
    if not profile.limiting_keys:
        return Access.YES
    if tagged_access(profile, tags, profile.modes[:1], direction).access is not None:
        return Access.YES
    limit = tagged_access(profile, tags, profile.limiting_keys, direction).access
    return Access.YES if limit is None else limit


def matches(way_filter: WayFilter, tags: Tags) -> bool:
    """Return whether a way has all the tags of some entry of the filter."""
    return any(all(tags.get(key) in values for key, values in entry) for entry in way_filter)


def way_access(profile: Profile, tags: Tags, direction: Direction, *, ferry: bool) -> Access:
    """Return the access to one direction of a way, apart from one-ways and limits on size."""
    access = min(
        _access_by_tags(profile, tags, direction, ferry=ferry),
        _access_limit(profile, tags, direction),
    )
    is_open_by_default = ferry or tags["highway"] in profile.highway_kmh
    if is_open_by_default and matches(profile.local_ways, tags):
        return min(access, Access.LOCAL)
    return access


def _access_by_tags(profile: Profile, tags: Tags, direction: Direction, *, ferry: bool) -> Access:
    """Return the access by a tag for the profile's modes, or else by `access` and the class."""
    for_mode = tagged_access(profile, tags, profile.modes, direction).access
    if for_mode is not None:
        return for_mode
    general = tagged_access(profile, tags, profile.access_keys, direction).access
    if not ferry and tags["highway"] not in profile.highway_kmh:
        # access=yes does not open a footway to cars. A track is not meant for any one mode.
        if general is Access.YES and tags["highway"] == "track":
            return Access.YES
        if general != Access.NO and matches(profile.local_ways, tags):
            return Access.LOCAL
        return Access.NO
    if ferry and general is None and profile.drives and _is_passenger_ferry(profile, tags):
        return Access.NO
    implied = _implied_access(profile, tags, direction)
    return implied if general is None else min(implied, general)


def _implied_access(profile: Profile, tags: Tags, direction: Direction) -> Access:
    """Return the most access that a road leaves if it is reserved for some kind of traffic."""
    if not profile.drives:
        return Access.NO if tags.get("motorroad") == "yes" else Access.YES
    if tags.get("service") == "emergency_access" and "emergency" not in profile.modes:
        return Access.NO
    lanes = tags.get(f"hov:lanes:{direction}") or tags.get("hov:lanes") or tags.get("hov", "")
    if set(lanes.split("|")) == {"designated"} and "hov" not in profile.modes:
        return Access.LOCAL
    return Access.YES


def _is_passenger_ferry(profile: Profile, tags: Tags) -> bool:
    """Return whether a ferry says that it takes walkers or bicycles, but not motor vehicles."""
    if tagged_access(profile, tags, profile.limiting_keys).access:
        return False
    return any(tagged_access(profile, tags, [mode]).access for mode in ("foot", "bicycle"))


def open_directions(profile: Profile, tags: Tags) -> tuple[Direction, ...]:
    """Return the directions that one-way rules leave open. A reversible road has none."""
    for mode in profile.modes:
        if (value := tags.get(f"oneway:{mode}")) in _ONEWAY:
            return _ONEWAY[value]
    if profile.walks:  # only an escalator or a moving walkway is one-way on foot
        return tuple(d for d in DIRECTIONS if tags.get("conveying") == d) or DIRECTIONS
    directions = _general_directions(tags)
    if len(directions) == 1 and _has_contraflow(profile, tags, directions[0]):
        return DIRECTIONS
    return directions


def traffic_directions(tags: Tags) -> tuple[Direction, ...]:
    """Return the directions in which one-way rules let cars go, whatever the profile."""
    for key in ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle"):
        if tags.get(key) in _ONEWAY:
            return _ONEWAY[tags[key]]
    return _general_directions(tags)


def _general_directions(tags: Tags) -> tuple[Direction, ...]:
    implies_oneway = tags.get("highway") == "motorway" or tags.get("junction") in ROUNDABOUTS
    default = _ONEWAY["yes" if implies_oneway else "no"]
    return _ONEWAY.get(tags.get("oneway", "").lower(), default)


def is_public_road(tags: Tags) -> bool:
    """Return whether a driver would take a way for a public road, even if barred from it."""
    if tags.get("highway") not in vocabulary.MOTOR_ROADS or tags.get("area") == "yes":
        return False
    if tags["highway"] == "service" and tags.get("service") in _PRIVATE_SERVICES:
        return False
    is_open_to_some = any(tags.get(mode) in _OPEN_TO_ALL for mode in PUBLIC_MODES)
    return is_open_to_some or tags.get("access") not in _NOT_PUBLIC


def _has_contraflow(profile: Profile, tags: Tags, flow: Direction) -> bool:
    """Return whether the profile may go against a one-way whose traffic runs in `flow`."""
    against: Direction = "backward" if flow == "forward" else "forward"
    own_keys = (f"{mode}:{against}" for mode in profile.modes if not mode.endswith("vehicle"))
    if tagged_access(profile, tags, own_keys).access:
        return True
    return profile.cycles and any(_is_contraflow_lane(tags, key, against) for key in _CYCLEWAY_KEYS)


def _is_contraflow_lane(tags: Tags, cycleway_key: str, against: Direction) -> bool:
    lane = tags.get(cycleway_key, "")
    if lane.startswith("opposite"):
        return True
    lane_directions = _ONEWAY.get(tags.get(f"{cycleway_key}:oneway", ""), ())
    return lane not in ("no", "separate") and against in lane_directions


def specific_keys(profile: Profile, root: str, direction: Direction | None = None) -> list[str]:
    """Return the forms of a key like `maxspeed` that bind the profile, most specific first."""
    keys = [*(f"{root}:{mode}" for mode in profile.modes), root]
    if direction is None:
        return keys
    return [form for key in keys for form in (f"{key}:{direction}", key)]


def fits(profile: Profile, tags: Tags, direction: Direction | None = None) -> bool:
    """Return whether the vehicle is within every legal and physical limit on size and weight."""
    if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
        return True  # the common case, and much the quickest
    for root, size in profile.sizes:
        parse = parse_weight if root.startswith("maxweight") else parse_length
        keys = specific_keys(profile, root, direction)
        legal = next((tags[key] for key in keys if key in tags), "")
        physical = tags.get(f"{root}:physical", "")
        for value in (legal, physical):
            if (limit := parse(value)) and limit < size:
                return False
    return True


def node_access(profile: Profile, tags: Tags) -> Access:
    """Return the access through a node on a road."""
    if not fits(profile, tags):
        return Access.NO
    barrier = tags.get("barrier", "no")
    if barrier in ("no", "kerb") and tags.get("highway") in ("crossing", "traffic_signals"):
        return Access.YES  # the tags describe the path across the road, not the road
    access = tagged_access(profile, tags, profile.access_keys).access
    if access is None:
        access = _barrier_access(profile, tags, barrier)
    elif profile.walker:  # what only bars riding can be passed on foot
        on_foot = min(node_access(profile.walker, tags), _barrier_access(profile, tags, barrier))
        access = max(access, on_foot)
    return min(access, _access_limit(profile, tags))


def _barrier_access(profile: Profile, tags: Tags, barrier: str) -> Access:
    """Return the access through a barrier by its kind, whatever its access tags say."""
    if barrier == "bollard" and "bollard" not in profile.open_barriers:
        return Access.LOCAL if tags.get("bollard") == "rising" else Access.NO
    if barrier == "kerb" and tags.get("kerb") == "raised" and profile.drives:
        return Access.NO
    passable = profile.open_barriers | {"no"}
    if any(kind.strip() not in passable for kind in barrier.split(";")):
        return Access.NO
    return Access.LOCAL if tags.get("locked") == "yes" else Access.YES
