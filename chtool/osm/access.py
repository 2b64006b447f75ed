"""Who may pass, and in which direction: access tags, one-ways, barriers and size limits.

The definitions are those of the OSM wiki. The most specific key with a known value decides.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Literal

from chtool.osm import vocabulary
from chtool.osm.profile import Profile
from chtool.osm.settings import WayFilter
from chtool.osm.values import parse_length, parse_weight

Tags = Mapping[str, str]
Direction = Literal["forward", "backward"]
DIRECTIONS: tuple[Direction, Direction] = ("forward", "backward")

_ONEWAY: dict[str, tuple[Direction, ...]] = {
    **dict.fromkeys(["yes", "true", "1"], ("forward",)),
    **dict.fromkeys(["-1", "reverse"], ("backward",)),
    **dict.fromkeys(["no", "false", "0", "alternating"], DIRECTIONS),
    "reversible": (),
}
ROUNDABOUTS = ("roundabout", "circular")
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")


class Access(IntEnum):
    NO = 0
    LOCAL = 1  # at the start or end of a trip only
    YES = 2


def tagged_access(
    profile: Profile, tags: Tags, keys: Iterable[str], direction: Direction | None = None
) -> tuple[Access | None, str]:
    """What the first of `keys` with a known value allows, and that value; else (None, "")."""
    for key in keys:
        for name in (f"{key}:{direction}", key) if direction else (key,):
            if name in tags:
                # A list such as "agricultural;destination" names everyone who may pass.
                words = (word.strip() for word in tags[name].lower().split(";"))
                known = [(a, word) for word in words if (a := _meaning(profile, word)) is not None]
                if known:
                    return max(known)
    return None, ""


def access_limit(profile: Profile, tags: Tags, direction: Direction | None = None) -> Access:
    """The most that the limiting keys leave, unless the profile's first key speaks for itself."""
    if (
        not profile.limiting_keys
        or tagged_access(profile, tags, profile.modes[:1], direction)[0] is not None
    ):
        return Access.YES
    limit, _ = tagged_access(profile, tags, profile.limiting_keys, direction)
    return Access.YES if limit is None else limit


def picks(ways: WayFilter, tags: Tags) -> bool:
    return any(all(tags.get(key) in values for key, values in entry) for entry in ways)


def _meaning(profile: Profile, word: str) -> Access | None:
    if word in profile.access_yes or word in profile.modes:
        return Access.YES
    if word in profile.access_local:
        return Access.LOCAL
    if word in vocabulary.ACCESS_VALUES or word in vocabulary.MODES:
        return Access.NO
    return None


def open_directions(profile: Profile, tags: Tags) -> tuple[Direction, ...]:
    """The directions that one-way rules leave open: none on a reversible road."""
    for mode in profile.modes:
        if (value := tags.get(f"oneway:{mode}")) in _ONEWAY:
            return _ONEWAY[value]
    if profile.walks:
        return tuple(d for d in DIRECTIONS if tags.get("conveying") == d) or DIRECTIONS
    implied = tags.get("highway") == "motorway" or tags.get("junction") in ROUNDABOUTS
    flow = _ONEWAY.get(tags.get("oneway", "").lower(), ("forward",) if implied else DIRECTIONS)
    if len(flow) == 1 and _has_contraflow(profile, tags, flow[0]):
        return DIRECTIONS
    return flow


def _has_contraflow(profile: Profile, tags: Tags, flow: Direction) -> bool:
    against: Direction = "backward" if flow == "forward" else "forward"
    own_keys = (f"{mode}:{against}" for mode in profile.modes if not mode.endswith("vehicle"))
    if tagged_access(profile, tags, own_keys)[0]:
        return True
    return profile.cycles and any(
        tags.get(key, "").startswith("opposite")
        or (
            tags.get(key) not in ("no", "separate")
            and against in _ONEWAY.get(tags.get(f"{key}:oneway", ""), ())
        )
        for key in _CYCLEWAY_KEYS
    )


def specific_keys(profile: Profile, root: str, direction: Direction | None = None) -> list[str]:
    """The forms of a key like `maxspeed` that bind the profile, most specific first."""
    keys = [*(f"{root}:{mode}" for mode in profile.modes), root]
    return [form for key in keys for form in (f"{key}:{direction}", key)] if direction else keys


def fits(profile: Profile, tags: Tags, direction: Direction | None = None) -> bool:
    """Whether the vehicle is within every legal and physical limit on its size and weight."""
    if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
        return True  # the common case, and much the quickest
    for root, size in profile.sizes:
        parse = parse_weight if root.startswith("maxweight") else parse_length
        legal = next((tags[k] for k in specific_keys(profile, root, direction) if k in tags), "")
        for value in (legal, tags.get(f"{root}:physical", "")):
            if (limit := parse(value)) and limit < size:
                return False
    return True


def node_access(profile: Profile, tags: Tags) -> Access:
    """Whether a node on a road lets the profile through."""
    if not fits(profile, tags):
        return Access.NO
    barrier = tags.get("barrier", "no")
    if barrier in ("no", "kerb") and tags.get("highway") in ("crossing", "traffic_signals"):
        return Access.YES  # the tags describe the path across the road, not the road
    access, _ = tagged_access(profile, tags, profile.access_keys)
    if access is None:
        return min(_barrier_access(profile, tags, barrier), access_limit(profile, tags))
    if profile.walker:  # what only bars riding can be passed on foot
        on_foot = min(node_access(profile.walker, tags), _barrier_access(profile, tags, barrier))
        access = max(access, on_foot)
    return min(access, access_limit(profile, tags))


def _barrier_access(profile: Profile, tags: Tags, barrier: str) -> Access:
    if barrier == "bollard" and "bollard" not in profile.open_barriers:
        return Access.LOCAL if tags.get("bollard") == "rising" else Access.NO
    if barrier == "kerb" and tags.get("kerb") == "raised" and profile.drives:
        return Access.NO
    if any(kind.strip() not in profile.open_barriers | {"no"} for kind in barrier.split(";")):
        return Access.NO
    return Access.LOCAL if tags.get("locked") == "yes" else Access.YES
