"""What the tags of a way, a node or a turn restriction mean to a profile.

Conditional tags are ignored, since a route has no time of day: the plain tags decide, and each
rule says whether a condition was passed over.
"""

from dataclasses import replace
from typing import NamedTuple

from chtool.osm import vocabulary
from chtool.osm.access import (
    DIRECTIONS,
    ROUNDABOUTS,
    Access,
    Direction,
    Tags,
    access_limit,
    fits,
    node_access,
    open_directions,
    picks,
    specific_keys,
    tagged_access,
)
from chtool.osm.profile import Profile
from chtool.osm.values import MIN_KMH, parse_duration, parse_speed

#: Reasons to skip a way. One with none of the profile's road keys is not worth counting.
NO_ROAD, OTHER_PROFILE = "no road", "not for this profile"

_NO_LIMIT_KMH = 140.0  # what maxspeed=none counts as on a motorway or trunk road
_DURATIONS = ("duration", "duration:forward", "duration:backward", "ferry:duration")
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
    highway: str = ""  # its class; or the kind of crossing or walkway
    pushed: tuple[bool, ...] = (False, False)  # forward and backward, a bicycle is not ridden
    roundabout: bool = False
    no_stopping: bool = False
    underground: bool = False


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
    roots |= {
        "area",
        "construction",
        "duration",
        "ferry",
        "impassable",
        "junction",
        "oneway",
        "tunnel",
    }
    filters = (*profile.local_ways, *profile.closed_ways, *profile.no_stopping)
    roots |= {*profile.limiting_keys, *(key for entry in filters for key, _ in entry)}
    if profile.walker:
        roots |= way_key_roots(profile.walker)
    roots |= {"conveying"} if profile.walks else {"maxspeed"}
    roots |= {"bicycle", "foot", "hov", "service"} if profile.drives else {"motorroad"}
    if profile.cycles:
        roots.add("cycleway")
    return frozenset(root.partition(":")[0] for root in roots)


def node_key_roots(profile: Profile) -> frozenset[str]:
    """The keys that `read_node` looks at, up to their first colon."""
    roots = {"barrier", "bollard", "kerb", "locked", "highway", "traffic_signals", "direction"}
    roots |= {*profile.limiting_keys, *(profile.walker.access_keys if profile.walker else ())}
    return frozenset({*roots, *profile.access_keys, *dict(profile.sizes)})


def read_way(profile: Profile, tags: Tags) -> WayRule:
    """Access and speed in each direction of a way, or the reason to skip it."""
    rule = _travelled(profile, tags)
    if profile.walker and not (rule.forward and rule.backward):
        rule = _with_pushing(profile, tags, rule, _travelled(profile.walker, tags))
    return rule._replace(
        highway=tags["route"] if rule.ferry else tags.get("highway") or _walkway(tags),
        roundabout=tags.get("junction") in ROUNDABOUTS,
        no_stopping=picks(profile.no_stopping, tags),
        underground=tags.get("tunnel") in ("yes", "flooded"),
    )


def lends_tags(profile: Profile, kind: str, tags: Tags) -> bool:
    """Whether a relation makes roads of members that are none by their own tags."""
    if kind == "route":
        return profile.all_durations and tags.get("route") in profile.route_kmh
    return kind == "multipolygon" and not read_way(profile, lent_tags(kind, tags, {})).skipped


def lent_tags(kind: str, tags: Tags, own: Tags) -> dict[str, str]:
    if kind == "multipolygon":
        return {**tags, "area": "yes"}
    if "highway" in own or "railway" in own:
        return dict(own)  # the way to the boat, not the crossing
    return {**{key: tags[key] for key in tags if "duration" not in key}, **own}


def crossing_seconds(profile: Profile, tags: Tags) -> float:
    """How long a ferry or car train takes by its tags, or 0."""
    keys = _DURATIONS if profile.all_durations else _DURATIONS[:1]
    return next(filter(None, (parse_duration(tags.get(key, "")) for key in keys)), 0.0)


def _with_pushing(profile: Profile, tags: Tags, ridden: WayRule, walked: WayRule) -> WayRule:
    """A direction that cannot be ridden is walked, if a bicycle can be taken along."""
    caps = _surface_caps(profile, tags)
    kmh = profile.steps_kmh if tags.get("highway") == "steps" else profile.pushing_kmh
    escalator = tags.get("conveying", "no") != "no"
    if walked.skipped or walked.ferry or escalator or 0 in (kmh, *caps) or not fits(profile, tags):
        return ridden
    if picks(profile.closed_ways, tags):
        return ridden
    rule = ridden._replace(skipped="", pushed=(not ridden.forward, not ridden.backward))
    if not ridden.forward:
        rule = rule._replace(
            forward=walked.forward, forward_kmh=min(kmh, walked.forward_kmh, *caps)
        )
    if not ridden.backward:
        rule = rule._replace(
            backward=walked.backward, backward_kmh=min(kmh, walked.backward_kmh, *caps)
        )
    return rule


def _walkway(tags: Tags) -> str:
    kinds = vocabulary.WALKWAYS.items()
    return next((kind for kind, marks in kinds if any(tags.get(k) == v for k, v in marks)), "")


def _travelled(profile: Profile, tags: Tags) -> WayRule:
    ferry = tags.get("route") in profile.route_kmh
    if "highway" not in tags and not ferry and (kind := _walkway(tags)) in profile.walkway_kmh:
        profile = replace(profile, highway_kmh={kind: profile.walkway_kmh[kind]}, if_allowed_kmh={})
        tags = {**tags, "highway": kind}
    if reason := _not_a_road(profile, tags, ferry):
        return WayRule(Access.NO, Access.NO, 0.0, 0.0, False, 0.0, False, reason)

    conditional = _has_condition(profile, tags, "oneway", "maxspeed")
    directions = (
        DIRECTIONS
        if tags.get("area") == "yes" and not profile.drives
        else open_directions(profile, tags)
    )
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
    duration_s = crossing_seconds(profile, tags) if ferry else 0.0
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
    modes = (*profile.modes[:1], *profile.limiting_keys, *profile.modes[1:])
    keys = [f"restriction:{mode}" for mode in modes]
    if only_for in modes or not (only_for or profile.walks):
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
    if not (highway or "route" in tags):
        return NO_ROAD
    if highway in vocabulary.NOT_BUILT:
        return "not built"
    if not ferry and highway not in profile.highway_kmh:
        invited = highway in profile.if_allowed_kmh and any(
            _way_access(profile, tags, ferry, direction) for direction in DIRECTIONS
        )
        if not invited:
            return OTHER_PROFILE
    if tags.get("construction") == "yes":
        return "not built"
    if picks(profile.closed_ways, tags):
        return "closed by the profile"
    if tags.get("area") == "yes" and not profile.areas:
        return "areas"
    if tags.get("impassable") == "yes" or 0 in _surface_caps(profile, tags):
        return "impassable"
    return ""


def _way_access(profile: Profile, tags: Tags, ferry: bool, direction: Direction) -> Access:
    access = min(
        _tagged_way_access(profile, tags, ferry, direction), access_limit(profile, tags, direction)
    )
    is_usual = ferry or tags["highway"] in profile.highway_kmh
    return min(access, Access.LOCAL) if is_usual and picks(profile.local_ways, tags) else access


def _tagged_way_access(profile: Profile, tags: Tags, ferry: bool, direction: Direction) -> Access:
    own, _ = tagged_access(profile, tags, profile.modes, direction)
    if own is not None:
        return own
    general, _ = tagged_access(profile, tags, profile.access_keys, direction)
    if not ferry and tags["highway"] not in profile.highway_kmh:
        # access=yes does not open a footway to cars. A track is not meant for any one mode.
        if general is Access.YES and tags["highway"] == "track":
            return Access.YES
        return (
            Access.LOCAL if general != Access.NO and picks(profile.local_ways, tags) else Access.NO
        )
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
    if tagged_access(profile, tags, profile.limiting_keys)[0]:
        return False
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
    """A grade such as 2+ counts as 2, and one in another scale as the hardest."""
    found = []
    for key, caps in profile.caps_kmh.items():
        value = tags.get(key, "").rstrip("+-") if "scale" in key else tags.get(key, "")
        if key == "via_ferrata_scale" and value and value not in vocabulary.GRADES:
            value = max(caps)
        found += [caps[value]] if value in caps else []
    return found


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
