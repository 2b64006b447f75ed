"""Telling a turn back on a divided road as one U-turn, and not as the two turns that it is."""

from chtool.guidance.intersections import Intersection
from chtool.guidance.maneuvers import side_of
from chtool.guidance.roads import MINOR_CLASS, Road, angle_between, same_name
from chtool.guidance.step import Step
from chtool.guidance.trip import Trip
from chtool.roads.network import Roads

#: The longest way from one carriageway to the other. Two unnamed one-ways must be closer, since
#: only that tells them from the two sides of a block.
_MAX_CROSSING_M, _MAX_UNNAMED_CROSSING_M = 75, 55
#: The least angle between the directions of the two carriageways, in degrees.
_MIN_REVERSAL = 140
_MAX_PARALLEL = 20
#: The route must show that angle over so many metres of each. Or else it is only going round
#: something, such as a roundabout that is not tagged as one.
_CARRIAGEWAY_M = 25


def merge_u_turns(roads: Roads, trip: Trip, steps: dict[int, Step]) -> None:
    """Replace the steps of each turn from one carriageway to the other. Keys are intersections."""
    for first in sorted(steps):
        if first in steps and (last := _end_of_u_turn(roads, trip, steps, first)) is not None:
            side = side_of(steps[first].modifier)
            for index in range(first, last + 1):
                steps.pop(index, None)
            step = steps[first] = Step.at(trip.intersections[first], "continue", "uturn")
            step.road = trip.intersections[last].taken.road
            step.uturn_side = side if side == roads.driving_side else ""


def _end_of_u_turn(roads: Roads, trip: Trip, steps: dict[int, Step], first: int) -> int | None:
    """Return the intersection at which a U-turn that starts at `first` ends, if it is one."""
    start = trip.intersections[first]
    incoming, side = start.incoming, side_of(steps[first].modifier)
    has_choice = any(other.entry_allowed for other in start.others)
    is_corner = "slight" not in (steps[first].modifier or "")
    if not (side and (has_choice or is_corner) and _may_be_carriageway(incoming)):
        return None
    limit = _MAX_CROSSING_M if incoming.display_name else _MAX_UNNAMED_CROSSING_M
    for index in range(first, len(trip.intersections)):
        road, step = trip.intersections[index].taken.road, steps.get(index)
        is_interrupted = index > first and trip.at_stop[index]
        if trip.metres[index] - trip.metres[first] > limit or is_interrupted or road.mode:
            return None
        if step and step.type != "merge" and not _is_part_of_turn(step, side):
            return None
        if _leads_back(start, road):
            is_divided = incoming.display_name or _both_go_on(start, trip.intersections[index])
            return index if is_divided and _comes_back(roads, trip, first, index) else None
        others = [other.road for other in trip.intersections[index].others if other.entry_allowed]
        passes_road = index > first and any(each.road_class < MINOR_CLASS for each in others)
        if passes_road or any(_leads_back(start, each) for each in others):
            return None  # "U-turn" alone would not tell the driver which to take
    return None


def _is_part_of_turn(step: Step, side: str) -> bool:
    return "roundabout" not in step.type and side_of(step.modifier) in (side, "")


def _may_be_carriageway(road: Road) -> bool:
    return road.is_oneway and road.road_class < MINOR_CLASS and not (road.is_link or road.is_ring)


def _both_go_on(start: Intersection, end: Intersection) -> bool:
    """Return whether both carriageways run on beyond the U-turn. The ends of a loop do not."""

    def goes_on(road: Road) -> bool:
        is_parallel = abs(angle_between(start.bearing_before, road.bearing)) <= _MAX_PARALLEL
        return is_parallel and road.highway == start.incoming.highway

    return all(any(goes_on(other.road) for other in each.others) for each in (start, end))


def _comes_back(roads: Roads, trip: Trip, first: int, last: int) -> bool:
    """Return whether the route after intersection `last` runs against that before `first`."""
    start, end = trip.metres[first], trip.metres[last]
    before = trip.bearing_between(roads, start - _CARRIAGEWAY_M, start)
    return _is_reversal(before, trip.bearing_between(roads, end, end + _CARRIAGEWAY_M))


def _is_reversal(before: float, after: float) -> bool:
    return abs(angle_between(before, after)) >= _MIN_REVERSAL


def _leads_back(start: Intersection, road: Road) -> bool:
    """Return whether a road is the other carriageway of the one that comes to `start`."""
    incoming = start.incoming
    if not (_may_be_carriageway(road) and _is_reversal(start.bearing_before, road.bearing)):
        return False
    if incoming.display_name or road.display_name:
        return same_name(incoming, road)
    return incoming.highway == road.highway
