"""The steps at a trip's intersections: which have one, and what each names."""

from itertools import pairwise

from chtool.guidance.maneuvers import main_road_left, maneuver_at, modifier_of
from chtool.guidance.roundabouts import roundabout_steps
from chtool.guidance.step import Step
from chtool.guidance.trip import Trip
from chtool.guidance.u_turns import merge_u_turns
from chtool.roads.network import Roads

#: A shorter "new name" step is dropped: a square or a bridge that is only crossed needs none.
_MIN_NEW_NAME_M = 100
_BRANCHING = ("fork", "on ramp", "off ramp", "exit roundabout")


def steps_at_intersections(roads: Roads, trip: Trip) -> dict[int, Step]:
    """Return the steps by the index of their intersection, in order, as yet without measures."""
    steps = _all_steps(trip, roundabout_steps(roads, trip))
    if roads.mode == "driving":
        _mark_banned_turns(trip, steps)
    merge_u_turns(roads, trip, steps)
    steps = _without_needless_names(trip, dict(sorted(steps.items())))
    for index, step in steps.items():
        _add_sign(trip, index, step)
    for entering, leaving in pairwise(steps.values()):
        if (entering.type, leaving.type) == ("roundabout", "exit roundabout"):
            entering.destinations = leaving.destinations
    return steps


def _all_steps(trip: Trip, at_roundabouts: dict[int, Step | None]) -> dict[int, Step]:
    steps = {}
    last_named = trip.roads[0]
    for index, intersection in enumerate(trip.intersections):
        road = intersection.taken.road
        step = at_roundabouts.get(index)
        if trip.at_stop[index]:
            last_named = road  # as the leg's "depart" names it
        if index not in at_roundabouts and (maneuver := maneuver_at(intersection, last_named)):
            step = Step.at(intersection, *maneuver)
        if step:
            steps[index] = step
        if step or road.display_name:
            last_named = road
    return steps


def _mark_banned_turns(trip: Trip, steps: dict[int, Step]) -> None:
    """Give a step to each turn at a stop that only a fresh start makes possible.

    A U-turn has one anyway.
    """
    for index, intersection in enumerate(trip.intersections):
        taken = intersection.taken
        if trip.at_stop[index] and not (taken.entry_allowed or intersection.is_uturn):
            plain = Step.at(intersection, "turn", modifier_of(taken.angle))
            steps.setdefault(index, plain).is_banned = True


def _without_needless_names(trip: Trip, steps: dict[int, Step]) -> dict[int, Step]:
    """Drop the "new name" steps that are short, or that repeat the name last given."""
    stops = [index for index, at_stop in enumerate(trip.at_stop) if at_stop]
    kept = {}
    last_name = trip.roads[0].display_name
    for index, following in pairwise([*sorted({*steps, *stops}), len(trip.intersections)]):
        step = steps.get(index)
        if step and step.type == "new name" and not main_road_left(trip.intersections[index]):
            is_short = trip.metres[following] - trip.metres[index] < _MIN_NEW_NAME_M
            if is_short or step.road.display_name == last_name:
                continue
        if step:
            kept[index] = step
        last_name = (step.road if step else trip.roads[index + 1]).display_name
    return kept


def _add_sign(trip: Trip, index: int, step: Step) -> None:
    """Say where a step's road leads, by its sign or, for an unnamed branch, by what follows it."""
    if step.type in ("new name", "notification", "merge") or step.modifier == "uturn":
        return
    step.destinations, step.exits = step.road.sign
    is_branch = step.type in _BRANCHING or (step.road.is_link and step.type != "roundabout")
    if is_branch and not (step.destinations or step.road.display_name):
        step.destinations = _leads_to(trip, index)


def _leads_to(trip: Trip, index: int) -> str:
    """Return the first sign or name on the route after an intersection, up to its next turn off.

    Ramps and roundabouts are followed to their end. Other unnamed roads are followed while the
    route keeps to them.
    """
    for later in range(index + 1, len(trip.intersections)):
        intersection = trip.intersections[later]
        incoming, road = intersection.incoming, intersection.taken.road
        connects = incoming.is_link or incoming.is_ring or road.is_link or road.is_ring
        if trip.at_stop[later] or intersection.is_uturn:
            break
        if found := road.sign.destinations or road.display_name:
            return found
        if not connects and maneuver_at(intersection, incoming):
            break
    return ""
