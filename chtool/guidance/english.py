"""A step as an English sentence."""

from chtool.guidance.intersections import Road

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def sentence(kind: str, modifier: str | None, road: Road, exit: int | None) -> str:
    way = modifier or ""
    side = way.rpartition(" ")[2]
    onto, on = (f" {word} {road.title}" if road.title else "" for word in ("onto", "on"))
    pushing = ", pushing your bike" if road.mode == "pushing bike" else ""
    if kind == "arrive":
        return f"Arrive{on}."
    if road.mode == "ferry" and way != "uturn":
        return f"Take the ferry{f' {road.title}' if road.title else ''}."
    if kind == "depart":
        text = f"Head {_COMPASS[round(road.bearing / 45) % 8]}{on}"
    elif kind == "roundabout" and exit and not road.roundabout:
        text = f"At the roundabout, take the {_ordinal(exit)} exit{onto}"
    elif kind == "roundabout":
        text = "Enter the roundabout"
    elif kind == "exit roundabout":
        text = f"Leave the roundabout{onto}"
    elif kind == "fork":
        text = f"Keep {side} at the fork{onto}"
    elif kind == "merge":
        text = f"Merge {side}{onto}"
    elif kind in ("on ramp", "off ramp"):
        where = "ahead" if way == "straight" else f"on the {side}"
        text = f"Take the {'ramp' if kind == 'on ramp' else 'exit'} {where}{onto}"
    elif way == "uturn":
        text = f"Make a U-turn{on}"
    elif kind in ("new name", "notification"):
        text = f"Continue{onto}"
    else:
        text = f"Bear {side}" if "slight" in way else f"Turn {way}"
        text = "Go straight" if way == "straight" else text
        text += " at the end of the road" * (kind == "end of road")
        text += f" to stay{on}" if kind == "continue" and on else onto
    return f"{text}{pushing}."


def _ordinal(number: int) -> str:
    ending = "th" if number // 10 % 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"
