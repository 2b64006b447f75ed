"""Choosing the maneuver at an intersection: one of OSRM's types, and a modifier.

A driver who is told nothing follows the *main road*. A turn is *obvious* if it keeps to that road,
and the angles, classes and names leave no other that could be mistaken for it. An obvious turn
mostly needs no maneuver. `roundabouts` and `u_turns` deal with what spans several intersections.
"""

from typing import NamedTuple

from chtool.guidance.intersections import ConnectedRoad, Intersection
from chtool.guidance.roads import MINOR_CLASS, Road, same_name, same_ref

# All angles are in degrees from straight on.
#: The widest angles that are called "straight", "slight", and plain "left" or "right".
_MAX_STRAIGHT = 20
_MAX_SLIGHT = 45
_MAX_NORMAL = 125
#: Beyond this, a road that is no more important than another does not obviously go on.
_MAX_OBVIOUS_BEND = 35
#: Beyond this, even the main road needs a maneuver where a lesser road may be entered.
_MAX_MAIN_ROAD_BEND = 55
#: Beyond this, going on into a road of another name is a turn, even if it is the only legal one.
_MAX_FORCED_BEND = _MAX_SLIGHT + _MAX_STRAIGHT
#: Both branches of a plain fork are within this angle.
_MAX_FORK = 40
#: Another road must turn this much more than the route does, not to be mistaken for it.
_DISTINCT_ANGLE = 25
#: Roads that part by less than this look like the lanes of one. Only a ramp is told by its signs.
_PARALLEL = 10
#: The route's side is told from a road that is so close to it, or from a main road that is.
_MAX_SPREAD, _MAX_SPREAD_FROM_MAIN = 45, 70

_MOTORWAYS = ("motorway", "trunk")
_RAMPS = ("motorway_link", "trunk_link")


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


def side_of(modifier: str | None) -> str:
    """Return "left" or "right" for a modifier that has a side, and otherwise ""."""
    side = (modifier or "").rpartition(" ")[2]
    return side if side in ("left", "right") else ""


def maneuver_at(intersection: Intersection, last_named: Road) -> Maneuver | None:
    """Return the maneuver at an intersection, or None if the driver needs no instruction.

    `last_named` is the last road with a name or ref since the previous maneuver, or else the road
    which that maneuver entered. So a name is not announced again after an unnamed stretch.
    """
    if intersection.is_uturn:
        return Maneuver("continue", "uturn")
    incoming, taken, others = intersection.incoming, intersection.taken, intersection.others
    road = taken.road
    modifier = modifier_of(taken.angle)
    # A cyclist who is riding will not stray onto a way where the bicycle must be pushed.
    alternatives = [o for o in others if o.entry_allowed and (o.road.is_open or not road.is_open)]

    if road.mode != incoming.mode:
        is_turn = bool(alternatives) and modifier != "straight"
        return Maneuver("turn" if is_turn else "notification", modifier)
    main = main_road_left(intersection) or _barred_branch(intersection)
    is_merge = incoming.highway in _RAMPS and road.highway in _MOTORWAYS and not alternatives
    if is_merge and (joined := [other for other in others if other.road.highway in _MOTORWAYS]):
        return Maneuver("merge", "slight left" if joined[0].angle < 0 else "slight right")
    if main or (alternatives and not _is_obvious(incoming, taken, alternatives)):
        return _maneuver_among(intersection, alternatives, main)

    if _enters_ramp(incoming, road) and incoming.highway not in _MOTORWAYS:
        return Maneuver("on ramp", modifier)

    # The turn is obvious, or the only legal one. It may still be worth an instruction.
    bend = abs(taken.angle)
    keeps_name = same_name(incoming, road)
    if others and bend > _MAX_FORCED_BEND and not keeps_name:
        return Maneuver("end of road" if _is_end_of_road(taken, others) else "turn", modifier)
    if bend > _DISTINCT_ANGLE and any(abs(other.angle) < _MAX_STRAIGHT for other in others):
        # Another road goes straight on, though it is barred or minor.
        return Maneuver("continue" if keeps_name else "turn", modifier)
    if road.display_name and not same_name(last_named, road):
        return Maneuver("new name", modifier)
    return None


def main_road_left(intersection: Intersection) -> ConnectedRoad | None:
    """Return the main road if the route leaves it here, whether or not it may be entered.

    That is a road which goes on from the incoming one, by its class, ref or name, more than the
    route's does.
    """
    incoming, taken = intersection.incoming, intersection.taken
    lowest_class = min(max(incoming.road_class, taken.road.road_class), MINOR_CLASS - 1)
    main_roads = [
        other
        for other in intersection.others
        if other.road.is_open
        and other.road.road_class <= lowest_class
        and abs(other.angle) <= _MAX_NORMAL
        and _goes_on_more(_continuity(incoming, other.road), _continuity(incoming, taken.road))
    ]
    if not main_roads or incoming.road_class >= MINOR_CLASS:
        return None
    return min(main_roads, key=lambda other: abs(other.angle))


def _barred_branch(intersection: Intersection) -> ConnectedRoad | None:
    """Return the straighter branch of a fork, if it looks open but the route may not take it."""
    taken = intersection.taken
    for other in intersection.others:
        looks_open = other.road.is_open and other.road.road_class <= taken.road.road_class
        if (
            looks_open
            and not other.entry_allowed
            and abs(other.angle) < abs(taken.angle) <= _MAX_FORK
        ):
            return other
    return None


class _Continuity(NamedTuple):
    """How a road goes on from the incoming one. In each field, more is better."""

    road_class: float  # 0, less the classes by which it is lower
    ref: bool
    name: bool


def _continuity(incoming: Road, road: Road) -> _Continuity:
    road_class = min(incoming.road_class - road.road_class, 0)
    return _Continuity(road_class, same_ref(incoming, road), same_name(incoming, road))


def _goes_on_more(other: _Continuity, own: _Continuity) -> bool:
    """A road that keeps the class is the main one. Of two of one class, the ref or name decides."""
    if other.road_class > own.road_class:
        return other.road_class == 0 or other.ref or other.name or not (own.ref or own.name)
    return other.road_class == own.road_class and other > own


def _maneuver_among(
    intersection: Intersection, alternatives: list[ConnectedRoad], main: ConnectedRoad | None
) -> Maneuver:
    """Return the maneuver for a turn that is not obvious. `main` is any main road left behind."""
    incoming, taken, others = intersection.incoming, intersection.taken, intersection.others
    road = taken.road
    rivals = [other for other in alternatives if not _is_negligible(incoming, road, other.road)]
    rivals = [*(rivals or alternatives), *filter(None, [main])]
    modifier = _modifier_among(taken, rivals, main)

    if incoming.highway in _MOTORWAYS and road.is_link:
        if main and main.road.highway in _MOTORWAYS and abs(taken.angle) <= _MAX_FORCED_BEND:
            modifier = _keeping_off(taken, main)
        return Maneuver("off ramp", modifier)
    if _enters_ramp(incoming, road):
        return Maneuver("on ramp", modifier)

    closest = min(rivals, key=lambda other: abs(other.angle - taken.angle))
    is_alike = abs(closest.road.road_class - road.road_class) <= 1
    is_plain_fork = is_alike and _is_narrow(taken, closest)
    is_relative = side_of(modifier) not in ("", side_of(modifier_of(taken.angle)))
    if is_plain_fork or is_relative:
        return Maneuver("fork", modifier)
    if same_name(incoming, road):
        return Maneuver("continue", modifier)
    if modifier == "straight" and road.display_name and main and abs(main.angle) > _MAX_FORCED_BEND:
        return Maneuver("new name", modifier)
    return Maneuver("end of road" if _is_end_of_road(taken, others) else "turn", modifier)


def _modifier_among(
    taken: ConnectedRoad, rivals: list[ConnectedRoad], main: ConnectedRoad | None
) -> str:
    """Return the modifier that tells the route from the roads that a driver might take instead.

    Where two roads run close together, left and right are relative to the one that is not taken.
    """
    bend, by_angle = abs(taken.angle), modifier_of(taken.angle)
    straightest = min(rivals, key=lambda other: abs(other.angle))
    if abs(straightest.angle) < bend:
        return _keeping_off(taken, straightest) if by_angle == "straight" else by_angle
    if bend > _MAX_FORCED_BEND:
        return by_angle

    def is_close(other: ConnectedRoad) -> bool:
        limit = _MAX_SPREAD_FROM_MAIN if other is main else _MAX_SPREAD
        return abs(other.angle - taken.angle) <= limit or _is_narrow(taken, other)

    modifiers = {_keeping_off(taken, other) for other in rivals if is_close(other)}
    if len(modifiers) == 1:
        return modifiers.pop()
    leads_to_main = main and side_of(_keeping_off(taken, main)) != side_of(by_angle)
    return "straight" if (modifiers or leads_to_main) and bend <= _MAX_SLIGHT else by_angle


def _is_narrow(taken: ConnectedRoad, other: ConnectedRoad) -> bool:
    """Return whether both roads lead on ahead, as the branches of a fork do."""
    return max(abs(taken.angle), abs(other.angle)) <= _MAX_FORK


def _keeping_off(taken: ConnectedRoad, other: ConnectedRoad) -> str:
    """Return the modifier for the side of `other` on which the route lies."""
    return "slight right" if taken.angle > other.angle else "slight left"


def _is_negligible(incoming: Road, taken: Road, other: Road) -> bool:
    """Return whether `other` is a service road or a path, beside a route on proper roads."""
    return max(incoming.road_class, taken.road_class) < MINOR_CLASS <= other.road_class


def _is_obvious(incoming: Road, taken: ConnectedRoad, alternatives: list[ConnectedRoad]) -> bool:
    """Return whether a driver who was told nothing would prefer `taken` to all `alternatives`."""
    if _enters_ramp(incoming, taken.road):
        return False
    return not any(_could_be_mistaken(incoming, taken, other) for other in alternatives)


def _could_be_mistaken(incoming: Road, taken: ConnectedRoad, other: ConnectedRoad) -> bool:
    """Return whether a driver who was told nothing might take `other` instead of `taken`."""
    bend, other_bend = abs(taken.angle), abs(other.angle)
    if _is_negligible(incoming, taken.road, other.road):
        return bend > _MAX_NORMAL

    if abs(other.angle - taken.angle) < _PARALLEL and not other.road.is_link:
        return True

    keeps_class = taken.road.road_class <= incoming.road_class
    stays_on_road = same_name(incoming, taken.road) and keeps_class
    other_is_lesser = other.road.road_class > max(incoming.road_class, taken.road.road_class)
    if other_is_lesser and stays_on_road:
        return bend > _MAX_MAIN_ROAD_BEND or other_bend + _MAX_STRAIGHT / 2 < bend

    other_is_about_as_straight = other_bend < bend + _DISTINCT_ANGLE
    changes_name = bool(taken.road.display_name) and not same_name(incoming, taken.road)
    if other_is_about_as_straight and (changes_name or same_name(incoming, other.road)):
        return True
    if other_is_lesser:
        other_is_much_straighter = other_bend + _MAX_STRAIGHT < bend
        return other_is_much_straighter or (bend > _MAX_SLIGHT and other_is_about_as_straight)
    if stays_on_road and not same_name(incoming, other.road):
        # Only the name speaks for the route, and a driver may not see that.
        is_bent_or_narrow = bend > _MAX_OBVIOUS_BEND or _is_narrow(taken, other)
        return is_bent_or_narrow and other_is_about_as_straight
    return bend > _MAX_OBVIOUS_BEND or other_is_about_as_straight or _is_narrow(taken, other)


def _enters_ramp(incoming: Road, road: Road) -> bool:
    return road.highway in _RAMPS and incoming.highway not in _RAMPS


def _is_end_of_road(taken: ConnectedRoad, others: list[ConnectedRoad]) -> bool:
    """Return whether the incoming road ends at another, as in a T."""
    if len(others) != 1:
        return False
    other = others[0]
    on_opposite_sides = other.angle * taken.angle < 0
    return on_opposite_sides and min(abs(taken.angle), abs(other.angle)) > _MAX_SLIGHT
