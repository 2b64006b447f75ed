"""Telling a turn back on a divided road as one U-turn, and not as the two turns that it is."""

from chtool.guidance.maneuvers import side_of
from chtool.guidance.roads import Road, angle_between, same_name
from chtool.guidance.step import Step
from chtool.guidance.trip import Trip

#: The longest way from one carriageway to the other. Two unnamed one-ways must be closer, since
#: only that tells them from the two sides of a block.
_MAX_CROSSING_M, _MAX_UNNAMED_CROSSING_M = 75, 55
#: The least angle between the directions of the two carriageways, in degrees.
_MIN_REVERSAL = 140


def merge_u_turns(trip: Trip, steps: dict[int, Step], driving_side: str) -> None:
    """Replace the steps of each turn from one carriageway to the other. Keys are intersections."""
    for first in sorted(steps):
        if first in steps and (last := _end_of_u_turn(trip, steps, first)) is not None:
            side = side_of(steps[first].modifier)
            for index in range(first, last + 1):
                steps.pop(index, None)
            step = steps[first] = Step.at(trip.intersections[first], "continue", "uturn")
            step.road = trip.intersections[last].taken.road
            step.uturn_side = side if side == driving_side else ""


def _end_of_u_turn(trip: Trip, steps: dict[int, Step], first: int) -> int | None:
    """Return the intersection at which a U-turn that starts at `first` ends, if it is one."""
    start = trip.intersections[first]
    incoming, side = start.incoming, side_of(steps[first].modifier)
    if not (side and incoming.is_oneway and start.others) or incoming.is_link or incoming.is_ring:
        return None
    limit = _MAX_CROSSING_M if incoming.display_name else _MAX_UNNAMED_CROSSING_M
    for index in range(first, len(trip.intersections)):
        road, step = trip.intersections[index].taken.road, steps.get(index)
        is_interrupted = index > first and trip.at_stop[index]
        if trip.metres[index] - trip.metres[first] > limit or is_interrupted or road.mode:
            return None
        if step and ("roundabout" in step.type or side_of(step.modifier) not in (side, "")):
            return None
        is_reversed = abs(angle_between(start.bearing_before, road.bearing)) >= _MIN_REVERSAL
        if is_reversed and _is_other_carriageway(incoming, road):
            return index
    return None


def _is_other_carriageway(incoming: Road, road: Road) -> bool:
    if not road.is_oneway or road.is_link:
        return False
    if incoming.display_name or road.display_name:
        return same_name(incoming, road)
    return incoming.highway == road.highway
