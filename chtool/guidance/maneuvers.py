"""Choosing the maneuver at an intersection: one of OSRM's types, and a modifier.

A turn is *obvious* if a driver who was told nothing would take it, judging by the angles, classes
and names of the roads that may be entered. An obvious turn mostly needs no maneuver. Roundabouts
span several intersections, and are dealt with in `steps`.
"""

from typing import NamedTuple

from chtool.guidance.intersections import ConnectedRoad, Intersection, Road

# All angles are in degrees from straight on.
#: The widest angles that are called "straight", "slight", and plain "left" or "right".
_MAX_STRAIGHT = 20
_MAX_SLIGHT = 45
_MAX_NORMAL = 125
#: Beyond this, even the main road needs a maneuver where a lesser road may be entered.
_MAX_MAIN_ROAD_BEND = 55
#: Beyond this, going on into a road of another name is a turn, even if it is the only legal one.
_MAX_FORCED_BEND = _MAX_SLIGHT + _MAX_STRAIGHT
#: Both branches of a fork are within this angle.
_MAX_FORK = 40
#: Another road must turn this much more than the route does, not to be mistaken for it.
_DISTINCT_ANGLE = 25

_MOTORWAYS = ("motorway", "trunk")
_RAMPS = ("motorway_link", "trunk_link")
#: The class of each `highway` value. A more important road has a smaller number.
_ROAD_CLASSES = {
    "motorway": 0,
    "trunk": 1,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "": 5,
    "living_street": 6,
}
_MINOR_CLASS = 8  # all other values: service roads, tracks and paths
_LINK_OFFSET = 1.5  # added to the class of the road that a link belongs to


class Maneuver(NamedTuple):
    type: str
    modifier: str


def modifier_of(angle: float) -> str:
    """Return OSRM's modifier for a turn by this angle, which is positive to the right."""
    side = "right" if angle > 0 else "left"
    if abs(angle) <= _MAX_STRAIGHT:
        return "straight"
    if abs(angle) <= _MAX_SLIGHT:
        return f"slight {side}"
    if abs(angle) <= _MAX_NORMAL:
        return side
    return f"sharp {side}"


def maneuver_at(intersection: Intersection, last_named: Road) -> Maneuver | None:
    """Return the maneuver at an intersection, or None if the driver needs no instruction.

    `last_named` is the last road with a name or ref since the previous maneuver, or else the road
    which that maneuver entered. So a name is not announced again after an unnamed stretch.
    """
    if intersection.is_uturn:
        return Maneuver("continue", "uturn")
    incoming, _, taken, others, _ = intersection
    road = taken.road
    modifier = modifier_of(taken.angle)
    alternatives = [other for other in others if other.entry_allowed]

    if road.mode != incoming.mode:
        is_turn = bool(alternatives) and modifier != "straight"
        return Maneuver("turn" if is_turn else "notification", modifier)
    if _is_ramp(incoming) and road.highway in _MOTORWAYS and others and not alternatives:
        return Maneuver("merge", "slight left" if others[0].angle < 0 else "slight right")
    if alternatives and not _is_obvious(incoming, taken, alternatives):
        return _maneuver_among(intersection, alternatives)

    # The turn is obvious, or the only legal one. It may still be worth an instruction.
    bend = abs(taken.angle)
    keeps_name = _same_name(incoming, road)
    if others and bend > _MAX_FORCED_BEND and not keeps_name:
        return Maneuver("end of road" if _is_end_of_road(taken, others) else "turn", modifier)
    if bend > _DISTINCT_ANGLE and any(abs(other.angle) < _MAX_STRAIGHT for other in others):
        # Another road goes straight on, though it is barred or minor.
        return Maneuver("continue" if keeps_name else "turn", modifier)
    if road.display_name and not _same_name(last_named, road):
        return Maneuver("new name", modifier)
    return None


def _maneuver_among(intersection: Intersection, alternatives: list[ConnectedRoad]) -> Maneuver:
    """Return the maneuver for a turn that is not obvious among the other legal roads."""
    incoming, _, taken, others, _ = intersection
    road = taken.road
    closest = min(alternatives, key=lambda other: abs(other.angle - taken.angle))
    is_narrow = max(abs(taken.angle), abs(closest.angle)) <= _MAX_FORK
    # Between two roads that both go nearly straight on, the side is relative to the other road.
    keep_side = "slight right" if taken.angle > closest.angle else "slight left"
    modifier = modifier_of(taken.angle)
    if is_narrow and modifier == "straight":
        modifier = keep_side

    if _enters_ramp(incoming, road):
        ramp_type = "off ramp" if incoming.highway in _MOTORWAYS else "on ramp"
        return Maneuver(ramp_type, keep_side if is_narrow else modifier)
    if is_narrow and abs(_road_class(closest.road) - _road_class(road)) <= 1:
        return Maneuver("fork", keep_side)
    if _same_name(incoming, road):
        return Maneuver("continue", modifier)
    return Maneuver("end of road" if _is_end_of_road(taken, others) else "turn", modifier)


def _is_obvious(incoming: Road, taken: ConnectedRoad, alternatives: list[ConnectedRoad]) -> bool:
    """Return whether a driver who was told nothing would prefer `taken` to all `alternatives`."""
    if _enters_ramp(incoming, taken.road) and abs(taken.angle) > _MAX_STRAIGHT:
        return False
    return not any(_could_be_mistaken(incoming, taken, other) for other in alternatives)


def _could_be_mistaken(incoming: Road, taken: ConnectedRoad, other: ConnectedRoad) -> bool:
    """Return whether a driver who was told nothing might take `other` instead of `taken`."""
    bend, other_bend = abs(taken.angle), abs(other.angle)
    incoming_class = _road_class(incoming)
    taken_class = _road_class(taken.road)
    other_class = _road_class(other.road)
    route_class = max(incoming_class, taken_class)  # the less important of the two
    if route_class < _MINOR_CLASS <= other_class:
        return bend > _MAX_NORMAL

    stays_on_road = _same_name(incoming, taken.road) and taken_class <= incoming_class
    other_is_lesser = other_class > route_class
    if other_is_lesser and stays_on_road:
        return bend > _MAX_MAIN_ROAD_BEND or other_bend + _MAX_STRAIGHT / 2 < bend

    other_is_about_as_straight = other_bend < bend + _DISTINCT_ANGLE
    is_narrow = max(bend, other_bend) <= _MAX_FORK
    if not other_is_lesser and is_narrow and other_is_about_as_straight:
        return True
    if other_is_lesser or (stays_on_road and not _same_name(incoming, other.road)):
        # Class or name speaks for the route, so only the angles can speak for the other road.
        other_is_much_straighter = other_bend + _MAX_STRAIGHT < bend
        return other_is_much_straighter or (bend > _MAX_SLIGHT and other_is_about_as_straight)
    return bend > _MAX_SLIGHT or other_is_about_as_straight


def _is_end_of_road(taken: ConnectedRoad, others: list[ConnectedRoad]) -> bool:
    """Return whether the incoming road ends at another, as in a T."""
    if len(others) != 1:
        return False
    other = others[0]
    on_opposite_sides = other.angle * taken.angle < 0
    return on_opposite_sides and min(abs(taken.angle), abs(other.angle)) > _MAX_SLIGHT


def _same_name(one: Road, other: Road) -> bool:
    """Return whether two roads have the same name or, if either has none, share a ref."""
    if one.name and other.name:
        return one.name == other.name
    if not one.ref:
        return False
    return not set(one.ref.split(";")).isdisjoint(other.ref.split(";"))


def _is_ramp(road: Road) -> bool:
    return road.highway in _RAMPS


def _enters_ramp(incoming: Road, road: Road) -> bool:
    return _is_ramp(road) and not _is_ramp(incoming)


def _road_class(road: Road) -> float:
    """Return a number that is smaller for a more important road."""
    road_class = _ROAD_CLASSES.get(road.highway.removesuffix("_link"), _MINOR_CLASS)
    return road_class + _LINK_OFFSET if road.highway.endswith("_link") else road_class
