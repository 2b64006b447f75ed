"""The English instruction for a maneuver."""

from chtool.guidance.intersections import Road

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_ORDINAL_SUFFIXES = {1: "st", 2: "nd", 3: "rd"}


def instruction(maneuver_type: str, modifier: str | None, road: Road, exit_number: int) -> str:
    """Return a sentence for a maneuver onto `road`. `exit_number` is a roundabout's, or 0."""
    if maneuver_type == "arrive":
        return f"Arrive{_naming(road, 'on')}."
    if road.mode == "ferry" and modifier != "uturn":
        return f"Take the ferry {road.display_name}." if road.display_name else "Take the ferry."
    text = _action(maneuver_type, modifier or "", road, exit_number)
    if road.mode == "pushing bike":
        text += ", pushing your bike"
    return f"{text}."


def _action(maneuver_type: str, modifier: str, road: Road, exit_number: int) -> str:
    """Return the main clause of an instruction, with no full stop."""
    side = modifier.rpartition(" ")[2]  # "left" for "slight left" and "sharp left" too
    on_road = _naming(road, "on")
    onto_road = _naming(road, "onto")
    if maneuver_type == "depart":
        return f"Head {_COMPASS[round(road.bearing / 45) % 8]}{on_road}"
    if maneuver_type == "roundabout":
        if exit_number and not road.roundabout:
            return f"At the roundabout, take the {_ordinal(exit_number)} exit{onto_road}"
        return "Enter the roundabout"  # the leg ends on it
    if maneuver_type == "exit roundabout":
        return f"Leave the roundabout{onto_road}"
    if maneuver_type == "fork":
        return f"Keep {side} at the fork{onto_road}"
    if maneuver_type == "merge":
        return f"Merge {side}{onto_road}"
    if maneuver_type in ("on ramp", "off ramp"):
        noun = "ramp" if maneuver_type == "on ramp" else "exit"
        where = "ahead" if modifier == "straight" else f"on the {side}"
        return f"Take the {noun} {where}{onto_road}"
    if modifier == "uturn":
        return f"Make a U-turn{on_road}"
    if maneuver_type in ("new name", "notification"):
        return f"Continue{onto_road}"

    if modifier == "straight":
        turn = "Go straight"
    elif "slight" in modifier:
        turn = f"Bear {side}"
    else:
        turn = f"Turn {modifier}"
    if maneuver_type == "end of road":
        return f"{turn} at the end of the road{onto_road}"
    if maneuver_type == "continue" and on_road:
        return f"{turn} to stay{on_road}"
    return f"{turn}{onto_road}"


def _naming(road: Road, preposition: str) -> str:
    """Return a phrase such as " onto High Street", or "" if the road has no name or ref."""
    return f" {preposition} {road.display_name}" if road.display_name else ""


def _ordinal(number: int) -> str:
    if 10 <= number % 100 < 20:
        return f"{number}th"
    return f"{number}{_ORDINAL_SUFFIXES.get(number % 10, 'th')}"
