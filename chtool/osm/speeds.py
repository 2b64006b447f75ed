"""How fast a profile travels on a way: by its class, speed limit and surface, or its duration."""

from chtool.osm import vocabulary
from chtool.osm.access import Direction, Tags, specific_keys, tagged_access
from chtool.osm.profile import Profile
from chtool.osm.values import MIN_KMH, parse_duration, parse_speed

_NO_LIMIT_KMH = 140.0  # what maxspeed=none counts as on a motorway or trunk road
_DURATION_KEYS = ("duration", "duration:forward", "duration:backward", "ferry:duration")


def road_kmh(profile: Profile, tags: Tags, direction: Direction) -> float:
    """Return the speed in one direction of a road that the profile may use."""
    highway = tags["highway"]
    kmh = profile.highway_kmh.get(highway) or profile.if_allowed_kmh[highway]
    if not profile.walks and (limit := _speed_limit(profile, tags, direction)):
        # On these, the road sets the pace long before the limit does.
        is_slow_road = highway in ("living_street", "service") or highway in profile.if_allowed_kmh
        if not profile.share_of_limit:
            kmh = min(kmh, limit)
        elif is_slow_road:
            kmh = min(kmh, limit * profile.share_of_limit)
        else:
            kmh = limit * profile.share_of_limit
    if tagged_access(profile, tags, profile.access_keys, direction).value == "dismount":
        kmh = min(kmh, profile.dismount_kmh)
    return max(MIN_KMH, min(kmh, profile.max_kmh, *surface_caps(profile, tags)))


def _speed_limit(profile: Profile, tags: Tags, direction: Direction) -> float | None:
    """Return the lower of the legal limit and the advisory speed, or None if neither is tagged."""
    unlimited = _NO_LIMIT_KMH if tags["highway"] in ("motorway", "trunk") else None

    def first_speed(*keys: str) -> float | None:
        values = (tags[key] for key in keys if key in tags)
        speeds = (unlimited if value == "none" else parse_speed(value) for value in values)
        return next(filter(None, speeds), None)

    legal = first_speed(*specific_keys(profile, "maxspeed", direction), "maxspeed:type")
    advisory = first_speed(f"maxspeed:advisory:{direction}", "maxspeed:advisory")
    return min(filter(None, (legal, advisory)), default=None)


def surface_caps(profile: Profile, tags: Tags) -> list[float]:
    """Return the top speeds that a way's surface, smoothness and grades allow. 0 closes it."""
    caps = []
    for key, cap_by_value in profile.caps_kmh.items():
        value = tags.get(key, "")
        if "scale" in key:
            value = value.rstrip("+-")  # a grade such as 2+ counts as 2
        if key == "via_ferrata_scale" and value and value not in vocabulary.GRADES:
            value = max(cap_by_value)  # a grade in another scale counts as the hardest
        if value in cap_by_value:
            caps.append(cap_by_value[value])
    return caps


def crossing_seconds(profile: Profile, tags: Tags) -> float:
    """Return how long a ferry or car train takes by its tags, or 0 if they do not say."""
    for key in _DURATION_KEYS if profile.all_durations else ("duration",):
        if seconds := parse_duration(tags.get(key, "")):
            return seconds
    return 0.0
