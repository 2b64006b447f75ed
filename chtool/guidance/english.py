"""The English instruction for a step."""

from chtool.guidance.maneuvers import side_of
from chtool.guidance.roads import Road
from chtool.guidance.step import Exit, Step

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_ORDINAL_SUFFIXES = {1: "st", 2: "nd", 3: "rd"}
_PLACES = {"left": "on the left", "right": "on the right", "straight": "ahead"}


def instruction(step: Step) -> str:
    road = step.road
    if step.type == "arrive":
        place = f", with the destination {_PLACES[step.modifier]}" if step.modifier else ""
        return f"Arrive{_naming(road, 'on')}{place}."
    if road.mode == "ferry" and step.modifier != "uturn":
        return f"Take the ferry {road.display_name}." if road.display_name else "Take the ferry."
    text = _at_roundabout(step) if "roundabout" in step.type else _action(step)
    if step.destinations:
        text += f" towards {step.destinations}"
    if step.type == "roundabout" and step.exit_after_stop:
        text += ", after your stop on the roundabout"
    if road.mode == "pushing bike":
        text += ", pushing your bike"
    if step.is_banned:
        text += ". This way is closed to traffic from the road that you came by"
    return f"{text}."


def _action(step: Step) -> str:
    """Return the main clause of an instruction, with no full stop."""
    road, modifier, side = step.road, step.modifier or "", side_of(step.modifier)
    on_road, onto_road = _naming(road, "on"), _naming(road, "onto")
    exit_ = f"exit {step.exits}" if step.exits else ""
    if step.type == "depart":
        if not step.distance_m:
            return f"Set off{_naming(road, 'from')}"
        return f"Head {_COMPASS[round(road.bearing / 45) % 8]}{on_road}"
    if step.type == "fork":
        keep = f"Keep {side}" if side else "Keep to the middle"
        return f"{keep} at the fork{exit_ and f' for {exit_}'}{onto_road}"
    if step.type == "merge":
        return f"Merge {side}{onto_road}"
    if step.type in ("on ramp", "off ramp"):
        noun = exit_ or ("the ramp" if step.type == "on ramp" else "the exit")
        return f"Take {noun} {_PLACES[side or 'straight']}{onto_road}"
    if modifier == "uturn":
        return f"Make a U-turn{step.uturn_side and f' to the {step.uturn_side}'}{on_road}"
    has_choice = step.intersection and any(each.entry_allowed for each in step.intersection.others)
    if step.type in ("new name", "notification") and not (side and has_choice):
        return f"Continue{onto_road}"
    if step.type == "end of road":
        return f"{_turn(modifier)} at the end of the road{onto_road}"
    if step.type == "continue" and on_road:
        return f"{_turn(modifier)} to stay{on_road}"
    return f"{_turn(modifier)}{onto_road}"


def _turn(modifier: str) -> str:
    if modifier == "straight":
        return "Go straight"
    return f"Bear {side_of(modifier)}" if "slight" in modifier else f"Turn {modifier}"


def _at_roundabout(step: Step) -> str:
    """Return the main clause of an instruction at a roundabout."""
    onto_road = _naming(step.road, "onto")
    if step.type == "exit roundabout":
        exit_ = step.exit_after_stop or step.exit
        by_exit = f" by {_way_out(exit_, step.road)} from here" if exit_ else ""
        return f"Leave the roundabout{by_exit}{onto_road}"
    name = f" ({step.rotary_name})" if step.rotary_name else ""
    if step.type == "roundabout turn":
        turn = "turn back" if step.modifier == "uturn" else _turn(step.modifier or "").lower()
        is_numbered = step.exit and step.exit.is_public
        by_exit = f" by {_way_out(step.exit, step.road)}" if step.exit and is_numbered else ""
        return f"At the mini-roundabout{name}, {turn}{by_exit}{onto_road}"
    if step.exit is None:  # the trip ends on it
        return f"Enter the roundabout{name}"
    return f"At the roundabout{name}, take {_way_out(step.exit, step.road)}{onto_road}"


def _way_out(exit_: Exit, road: Road) -> str:
    """Name an exit by its number or, if a driver would not count it, by the exits beside it."""
    if exit_.is_public:
        return f"the {_ordinal(exit_.number)} exit"
    noun = "the side road" if road.is_for_traffic or road.highway == "track" else "the path"
    if exit_.number == 1:
        return f"{noun} before the 1st exit"
    return f"{noun} after the {_ordinal(exit_.number - 1)} exit"


def _naming(road: Road, preposition: str) -> str:
    """Return a phrase such as " onto High Street", or "" if the road has no name or ref."""
    return f" {preposition} {road.display_name}" if road.display_name else ""


def _ordinal(number: int) -> str:
    if 10 <= number % 100 < 20:
        return f"{number}th"
    return f"{number}{_ORDINAL_SUFFIXES.get(number % 10, 'th')}"
