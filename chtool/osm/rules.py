"""What the tags of a way, a node or a turn restriction mean to a profile.

Conditional tags are ignored, since a route has no time of day: the plain tags decide, and each
rule says whether a condition was passed over. The details are in `access` and `speeds`.
"""

from dataclasses import replace
from typing import NamedTuple

from chtool.osm import vocabulary
from chtool.osm.access import (
    DIRECTIONS,
    PUBLIC_MODES,
    ROUNDABOUTS,
    Access,
    Direction,
    Tags,
    fits,
    is_public_road,
    matches,
    node_access,
    open_directions,
    traffic_directions,
    way_access,
)
from chtool.osm.profile import Profile
from chtool.osm.speeds import crossing_seconds, road_kmh, surface_caps

#: Two of the reasons to skip a way. The summary does not count ways that are no road at all.
NO_ROAD = "no road"
OTHER_PROFILE = "not for this profile"

_CLOCKWISE = {"clockwise": True, "anticlockwise": False, "counterclockwise": False}
_TURNS = ("left_turn", "right_turn", "straight_on", "u_turn")
_RESTRICTION_KINDS = {
    "no_entry",
    "no_exit",
    *(f"no_{turn}" for turn in _TURNS),
    *(f"only_{turn}" for turn in _TURNS),
}


class WayRule(NamedTuple):
    """How a profile may use a way. Forward is along the order of its nodes."""

    forward: Access = Access.NO
    backward: Access = Access.NO
    forward_kmh: float = 0.0  # positive unless access is NO
    backward_kmh: float = 0.0
    ferry: bool = False  # or a car train
    duration_s: float = 0.0  # of the whole crossing, overriding the speeds; 0 if not tagged
    conditional: bool = False  # whether a conditional tag was ignored
    skipped: str = ""  # why neither direction is usable, else ""
    highway: str = ""  # its class; or the kind of crossing or walkway
    pushed: tuple[bool, ...] = (False, False)  # whether a bicycle is pushed, forward and backward
    roundabout: bool = False
    no_stopping: bool = False
    underground: bool = False
    # The last two are the same for every profile.
    public: bool = False  # whether a driver would take it for a public road
    traffic: tuple[bool, ...] = (True, True)  # whether one-ways let cars go forward, and backward


class NodeRule(NamedTuple):
    access: Access
    signal_forward: bool  # whether traffic in the direction of the way meets a signal
    signal_backward: bool
    conditional: bool
    highway: str  # "mini_roundabout", "motorway_junction" or ""
    clockwise: bool | None  # for a mini-roundabout whose tags say which way it turns


class RestrictionRule(NamedTuple):
    kind: str = ""  # like "no_left_turn"; "" if none binds the profile
    conditional: bool = False
    skipped: str = ""  # why there is no kind, else ""


def way_key_roots(profile: Profile) -> frozenset[str]:
    """Return the keys that `read_way` looks at, up to their first colon."""
    roots = {"area", "construction", "impassable", "junction", "oneway", "tunnel"}
    roots |= {"duration", "ferry", "access", "service", *PUBLIC_MODES}
    roots |= {*profile.road_keys, *profile.access_keys, *profile.limiting_keys}
    roots |= {*profile.caps_kmh, *profile.size_keys}
    filter_entries = (*profile.local_ways, *profile.closed_ways, *profile.no_stopping)
    roots |= {key for entry in filter_entries for key, _ in entry}
    roots |= {"conveying"} if profile.walks else {"maxspeed"}
    roots |= {"bicycle", "foot", "hov"} if profile.drives else {"motorroad"}
    if profile.cycles:
        roots.add("cycleway")
    if profile.walker:
        roots |= way_key_roots(profile.walker)
    return frozenset(root.partition(":")[0] for root in roots)


def node_key_roots(profile: Profile) -> frozenset[str]:
    """Return the keys that `read_node` looks at, up to their first colon."""
    roots = {"barrier", "bollard", "kerb", "locked", "highway", "traffic_signals", "direction"}
    roots |= {*profile.access_keys, *profile.limiting_keys, *profile.size_keys}
    if profile.walker:
        roots.update(profile.walker.access_keys)
    return frozenset(roots)


def read_way(profile: Profile, tags: Tags) -> WayRule:
    """Return the access and speed in each direction of a way, or the reason to skip it."""
    rule = _access_and_speed(profile, tags)
    if profile.walker and not (rule.forward and rule.backward):
        rule = _with_pushing(profile, tags, rule, _access_and_speed(profile.walker, tags))
    highway = tags.get("highway") or _walkway_kind(tags)
    return rule._replace(
        highway=tags["route"] if rule.ferry else highway,
        roundabout=tags.get("junction") in ROUNDABOUTS,
        no_stopping=matches(profile.no_stopping, tags),
        underground=tags.get("tunnel") in ("yes", "flooded"),
        public=is_public_road(tags),
        traffic=tuple(direction in traffic_directions(tags) for direction in DIRECTIONS),
    )


def _access_and_speed(profile: Profile, tags: Tags) -> WayRule:
    """Return the fields of a way's rule up to `skipped`, for a profile that does not push."""
    ferry = tags.get("route") in profile.route_kmh
    if "highway" not in tags and not ferry and (kind := _walkway_kind(tags)) in profile.walkway_kmh:
        # A platform or a pier is read as if its kind were a class of highway.
        profile = replace(profile, highway_kmh={kind: profile.walkway_kmh[kind]}, if_allowed_kmh={})
        tags = {**tags, "highway": kind}
    if reason := _reason_to_skip(profile, tags, ferry=ferry):
        return WayRule(skipped=reason)

    conditional = _has_condition(profile, tags, "oneway", "maxspeed")
    if tags.get("area") == "yes" and not profile.drives:
        directions: tuple[Direction, ...] = DIRECTIONS
    else:
        directions = open_directions(profile, tags)
    if not directions:
        return WayRule(conditional=conditional, skipped="reversible")
    access = {d: way_access(profile, tags, d, ferry=ferry) for d in directions}
    if not any(access.values()):
        return WayRule(conditional=conditional, skipped="no access")
    usable = {d: access[d] for d in directions if access[d] and fits(profile, tags, d)}
    if not usable:
        return WayRule(conditional=conditional, skipped="too small for the vehicle")

    if ferry:
        kmh = dict.fromkeys(usable, profile.route_kmh[tags["route"]])
    else:
        kmh = {d: road_kmh(profile, tags, d) for d in usable}
    return WayRule(
        forward=usable.get("forward", Access.NO),
        backward=usable.get("backward", Access.NO),
        forward_kmh=kmh.get("forward", 0.0),
        backward_kmh=kmh.get("backward", 0.0),
        ferry=ferry,
        duration_s=crossing_seconds(profile, tags) if ferry else 0.0,
        conditional=conditional,
    )


def _reason_to_skip(profile: Profile, tags: Tags, *, ferry: bool) -> str:
    """Return why a way is no road for the profile, whatever its direction, or "" if it is one."""
    highway = tags.get("highway", "")
    if not highway and "route" not in tags:
        return NO_ROAD
    if highway in vocabulary.NOT_BUILT:
        return "not built"
    if not ferry and highway not in profile.highway_kmh:
        is_opened_by_tags = highway in profile.if_allowed_kmh and any(
            way_access(profile, tags, direction, ferry=False) for direction in DIRECTIONS
        )
        if not is_opened_by_tags:
            return OTHER_PROFILE
    if tags.get("construction") == "yes":
        return "not built"
    if matches(profile.closed_ways, tags):
        return "closed by the profile"
    if tags.get("area") == "yes" and not profile.areas:
        return "areas"
    if tags.get("impassable") == "yes" or 0 in surface_caps(profile, tags):
        return "impassable"
    return ""


def _walkway_kind(tags: Tags) -> str:
    """Return which of `vocabulary.WALKWAYS` a way is, or ""."""
    for kind, defining_tags in vocabulary.WALKWAYS.items():
        if any(tags.get(key) == value for key, value in defining_tags):
            return kind
    return ""


def _with_pushing(profile: Profile, tags: Tags, ridden: WayRule, walked: WayRule) -> WayRule:
    """Open each direction that cannot be ridden to pushing, if a bicycle can be taken along."""
    pushing_kmh = profile.steps_kmh if tags.get("highway") == "steps" else profile.pushing_kmh
    kmh = min([pushing_kmh, *surface_caps(profile, tags)])
    is_escalator = tags.get("conveying", "no") != "no"
    if walked.skipped or walked.ferry or is_escalator or kmh == 0:
        return ridden
    if not fits(profile, tags) or matches(profile.closed_ways, tags):
        return ridden
    rule = ridden._replace(skipped="", pushed=(not ridden.forward, not ridden.backward))
    if not ridden.forward:
        rule = rule._replace(forward=walked.forward, forward_kmh=min(kmh, walked.forward_kmh))
    if not ridden.backward:
        rule = rule._replace(backward=walked.backward, backward_kmh=min(kmh, walked.backward_kmh))
    return rule


def makes_members_roads(profile: Profile, kind: str, tags: Tags) -> bool:
    """Return whether a relation makes roads of member ways that are none by their own tags."""
    if kind == "route":
        return profile.all_durations and tags.get("route") in profile.route_kmh
    return kind == "multipolygon" and not read_way(profile, inherited_tags(kind, tags, {})).skipped


def inherited_tags(kind: str, relation_tags: Tags, own_tags: Tags) -> dict[str, str]:
    """Return the tags by which to read a member way of a multipolygon or a ferry route."""
    if kind == "multipolygon":
        return {**relation_tags, "area": "yes"}
    if "highway" in own_tags or "railway" in own_tags:
        return dict(own_tags)  # the way to the boat, not the crossing
    # A duration is for the whole route, not for each member.
    inherited = {key: value for key, value in relation_tags.items() if "duration" not in key}
    return {**inherited, **own_tags}


def read_node(profile: Profile, tags: Tags) -> NodeRule:
    """Return the access through a node, which directions meet a signal, and what else it is."""
    highway = tags.get("highway", "")
    signal = highway == "traffic_signals"
    facing = tags.get("traffic_signals:direction", tags.get("direction"))
    return NodeRule(
        access=node_access(profile, tags),
        signal_forward=signal and facing != "backward",
        signal_backward=signal and facing != "forward",
        conditional=_has_condition(profile, tags),
        highway=highway if highway in ("mini_roundabout", "motorway_junction") else "",
        clockwise=_CLOCKWISE.get(facing or "") if highway == "mini_roundabout" else None,
    )


def read_restriction(profile: Profile, tags: Tags) -> RestrictionRule:
    """Return the turn restriction that a relation's tags put on the profile, or why they do not."""
    relation_type, _, only_for = tags.get("type", "").partition(":")  # as in type=restriction:hgv
    if relation_type != "restriction":
        return RestrictionRule(skipped="unknown kind")
    exempt = {mode.strip() for mode in tags.get("except", "").replace(",", ";").split(";")}
    if not exempt.isdisjoint(profile.modes):
        return RestrictionRule(skipped="for other vehicles")

    modes = (*profile.modes[:1], *profile.limiting_keys, *profile.modes[1:])  # most specific first
    keys = [f"restriction:{mode}" for mode in modes]
    plain_key_applies = only_for in modes if only_for else not profile.walks
    if plain_key_applies:
        keys.append("restriction")
    conditional = any(f"{key}:conditional" in tags for key in keys)
    kind = next((tags[key].strip() for key in keys if key in tags), None)
    if kind in _RESTRICTION_KINDS:
        timed = "hour_on" in tags or "day_on" in tags  # the older way to tag a condition
        return RestrictionRule(kind, conditional=conditional or timed)
    if conditional:
        return RestrictionRule(conditional=True, skipped="conditional")
    if kind is None and any(key.startswith("restriction") for key in tags):
        return RestrictionRule(skipped="for other vehicles")
    if kind and (kind.endswith("_on_red") or kind in ("none", "give_way", "stop")):
        return RestrictionRule(skipped="not a ban")
    return RestrictionRule(skipped="unknown kind")


def _has_condition(profile: Profile, tags: Tags, *vehicle_keys: str) -> bool:
    """Return whether a conditional tag varies the profile's access, size limits or `vehicle_keys`.

    On foot, only a tag that names one of the profile's access keys counts.
    """
    for key in tags:
        if key.endswith(":conditional"):
            parts = set(key.split(":")[:-1]) - set(DIRECTIONS)
            if profile.walks and parts.isdisjoint(profile.access_keys):
                continue
            if parts <= {*profile.access_keys, *profile.size_keys, *vehicle_keys}:
                return True
    return False
