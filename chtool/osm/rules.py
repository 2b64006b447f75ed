"""What the tags of a way, a node or a turn restriction mean to a profile.

Conditional tags are ignored, since a route has no time of day: the plain tags decide, and each
rule says whether a condition was passed over.
"""

from typing import NamedTuple

from chtool.osm.access import (
    DIRECTIONS,
    Access,
    Direction,
    Tags,
    fits,
    node_access,
    open_directions,
    specific_keys,
    tagged_access,
)
from chtool.osm.profile import Profile
from chtool.osm.values import MIN_KMH, parse_duration, parse_speed

_NOT_BUILT = ("construction", "proposed", "planned", "abandoned", "disused", "razed")
_NO_LIMIT_KMH = 140.0  # what maxspeed=none counts as on a motorway or trunk road
_TURNS = ("left_turn", "right_turn", "straight_on", "u_turn")
_RESTRICTIONS = {"no_entry", "no_exit", *(f"{how}_{t}" for how in ("no", "only") for t in _TURNS)}


class WayRule(NamedTuple):
    """How a profile may use a way. Forward is along the order of its nodes."""

    forward: Access
    backward: Access
    forward_kmh: float  # positive unless access is NO
    backward_kmh: float
    ferry: bool  # or a car train
    duration_s: float  # of the whole crossing, overriding the speeds; 0 if not tagged
    conditional: bool
    skipped: str  # why neither direction is usable, else ""


class NodeRule(NamedTuple):
    access: Access
    signal_forward: bool
    signal_backward: bool
    conditional: bool


class RestrictionRule(NamedTuple):
    kind: str  # like "no_left_turn"; "" if none binds the profile
    conditional: bool
    skipped: str  # why there is no kind, else ""


def way_key_roots(profile: Profile) -> frozenset[str]:
    """The keys that `read_way` looks at, up to their first colon."""
    roots = {*profile.road_keys, *profile.access_keys, *profile.caps_kmh, *dict(profile.sizes)}
    roots |= {"area", "construction", "duration", "impassable", "oneway"}
    roots |= {"conveying"} if profile.walks else {"junction", "maxspeed"}
    roots |= {"bicycle", "foot", "hov", "service"} if profile.drives else {"motorroad"}
    if profile.cycles:
        roots.add("cycleway")
    return frozenset(roots)


def node_key_roots(profile: Profile) -> frozenset[str]:
    """The keys that `read_node` looks at, up to their first colon."""
    roots = {"barrier", "bollard", "kerb", "locked", "highway", "traffic_signals", "direction"}
    return frozenset({*roots, *profile.access_keys, *dict(profile.sizes)})


def read_way(profile: Profile, tags: Tags) -> WayRule:
    """Access and speed in each direction of a way, or the reason to skip it."""
    ferry = tags.get("route") in profile.route_kmh
    if reason := _not_a_road(profile, tags, ferry):
        return WayRule(Access.NO, Access.NO, 0.0, 0.0, False, 0.0, False, reason)

    conditional = _has_condition(profile, tags, "oneway", "maxspeed")
    directions = open_directions(profile, tags)
    allowed = {d: access for d in directions if (access := _way_access(profile, tags, ferry, d))}
    usable = {d: access for d, access in allowed.items() if fits(profile, tags, d)}
    if not usable:
        reason = "too small for the vehicle" if allowed else "no access"
        reason = reason if directions else "reversible"
        return WayRule(Access.NO, Access.NO, 0.0, 0.0, False, 0.0, conditional, reason)

    forward, backward = (usable.get(d, Access.NO) for d in DIRECTIONS)
    kmh = {
        d: profile.route_kmh[tags["route"]] if ferry else _road_kmh(profile, tags, d)
        for d in usable
    }
    forward_kmh, backward_kmh = (kmh.get(d, 0.0) for d in DIRECTIONS)
    duration_s = (ferry and parse_duration(tags.get("duration", ""))) or 0.0
    return WayRule(forward, backward, forward_kmh, backward_kmh, ferry, duration_s, conditional, "")


def read_node(profile: Profile, tags: Tags) -> NodeRule:
    """Whether a node lets the profile through, and which directions meet a signal there."""
    signal = tags.get("highway") == "traffic_signals"
    facing = tags.get("traffic_signals:direction", tags.get("direction"))
    return NodeRule(
        access=node_access(profile, tags),
        signal_forward=signal and facing != "backward",
        signal_backward=signal and facing != "forward",
        conditional=_has_condition(profile, tags),
    )


def read_restriction(profile: Profile, tags: Tags) -> RestrictionRule:
    """The turn restriction, if any, that a relation's tags put on the profile."""
    relation_type, _, only_for = tags.get("type", "").partition(":")
    if relation_type != "restriction":
        return RestrictionRule("", False, "unknown kind")
    keys = [f"restriction:{mode}" for mode in profile.modes]
    if only_for in profile.modes or not (only_for or profile.walks):
        keys.append("restriction")
    exempt = {mode.strip() for mode in tags.get("except", "").replace(",", ";").split(";")}
    if not exempt.isdisjoint(profile.modes):
        return RestrictionRule("", False, "for other vehicles")

    conditional = any(f"{key}:conditional" in tags for key in keys)
    kind = next((tags[key].strip() for key in keys if key in tags), None)
    if kind in _RESTRICTIONS:
        timed = "hour_on" in tags or "day_on" in tags  # the older way to tag a condition
        return RestrictionRule(kind, conditional or timed, "")
    if conditional:
        return RestrictionRule("", True, "conditional")
    if kind is None and any(key.startswith("restriction") for key in tags):
        return RestrictionRule("", False, "for other vehicles")
    if kind and (kind.endswith("_on_red") or kind in ("none", "give_way", "stop")):
        return RestrictionRule("", False, "not a ban")
    return RestrictionRule("", False, "unknown kind")


def _not_a_road(profile: Profile, tags: Tags, ferry: bool) -> str:
    """Why a way is no road for the profile, whatever its direction; "" if it is one."""
    highway = tags.get("highway", "")
    if highway in _NOT_BUILT:
        return "not built"
    if not ferry and highway not in profile.highway_kmh:
        invited = highway in profile.if_allowed_kmh and any(
            _way_access(profile, tags, ferry, direction) for direction in DIRECTIONS
        )
        if not invited:
            return "not for this profile"
    if tags.get("construction") == "yes":
        return "not built"
    if tags.get("area") == "yes":
        return "areas"
    if tags.get("impassable") == "yes" or 0 in _surface_caps(profile, tags):
        return "impassable"
    return ""


def _way_access(profile: Profile, tags: Tags, ferry: bool, direction: Direction) -> Access:
    own, _ = tagged_access(profile, tags, profile.modes, direction)
    if own is not None:
        return own
    general, _ = tagged_access(profile, tags, profile.access_keys, direction)
    if not ferry and tags["highway"] not in profile.highway_kmh:
        # access=yes does not open a footway to cars. A track is not meant for any one mode.
        return Access.YES if general is Access.YES and tags["highway"] == "track" else Access.NO
    if ferry and general is None and profile.drives and _is_passenger_ferry(profile, tags):
        return Access.NO
    return min(
        _implied_access(profile, tags, direction), Access.YES if general is None else general
    )


def _implied_access(profile: Profile, tags: Tags, direction: Direction) -> Access:
    """The most that is left to the profile on a road reserved for some kind of traffic."""
    if not profile.drives:
        return Access.NO if tags.get("motorroad") == "yes" else Access.YES
    if tags.get("service") == "emergency_access" and "emergency" not in profile.modes:
        return Access.NO
    lanes = tags.get(f"hov:lanes:{direction}") or tags.get("hov:lanes") or tags.get("hov", "")
    if set(lanes.split("|")) == {"designated"} and "hov" not in profile.modes:
        return Access.LOCAL
    return Access.YES


def _is_passenger_ferry(profile: Profile, tags: Tags) -> bool:
    """Whether a ferry that is silent on motor vehicles says that it takes someone else."""
    return any(tagged_access(profile, tags, [mode])[0] for mode in ("foot", "bicycle"))


def _road_kmh(profile: Profile, tags: Tags, direction: Direction) -> float:
    highway = tags["highway"]
    kmh = profile.highway_kmh.get(highway) or profile.if_allowed_kmh[highway]
    if not profile.walks and (limit := _speed_limit(profile, tags, direction)):
        expected = limit * (profile.share_of_limit or 1)
        # On these, the road sets the pace long before the limit does.
        slow_road = highway in ("living_street", "service") or highway in profile.if_allowed_kmh
        kmh = expected if profile.share_of_limit and not slow_road else min(kmh, expected)
    if tagged_access(profile, tags, profile.access_keys, direction)[1] == "dismount":
        kmh = min(kmh, profile.dismount_kmh)
    return max(MIN_KMH, min(kmh, profile.max_kmh, *_surface_caps(profile, tags)))


def _speed_limit(profile: Profile, tags: Tags, direction: Direction) -> float | None:
    """The lower of the legal limit and the advised speed."""
    unlimited = _NO_LIMIT_KMH if tags["highway"] in ("motorway", "trunk") else None

    def first(*keys: str) -> float | None:
        values = (tags[key] for key in keys if key in tags)
        speeds = (unlimited if value == "none" else parse_speed(value) for value in values)
        return next(filter(None, speeds), None)

    legal = first(*specific_keys(profile, "maxspeed", direction), "maxspeed:type")
    advised = first(f"maxspeed:advisory:{direction}", "maxspeed:advisory")
    return min(filter(None, (legal, advised)), default=None)


def _surface_caps(profile: Profile, tags: Tags) -> list[float]:
    return [caps[tags[key]] for key, caps in profile.caps_kmh.items() if tags.get(key) in caps]


def _has_condition(profile: Profile, tags: Tags, *vehicle_roots: str) -> bool:
    """Whether a conditional tag varies the profile's access, size limits or `vehicle_roots`."""
    for key in tags:
        if key.endswith(":conditional"):
            parts = set(key.split(":")[:-1]) - set(DIRECTIONS)
            if profile.walks and parts.isdisjoint(profile.access_keys):
                continue
            if parts <= {*profile.access_keys, *dict(profile.sizes), *vehicle_roots}:
                return True
    return False
