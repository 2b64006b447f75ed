"""What there is to say at a junction, if anything. A road that plainly goes on needs no word."""

from chtool.guidance.intersections import Branch, Junction, Road

#: Degrees from straight on, up to which a turn is called so.
_STRAIGHT, _SLIGHT, _PLAIN = 20, 45, 125
_BEND = 55  # beyond which even the main road needs a word at a junction
_FORK = 40  # both branches are within this of straight on
_CLEAR = 25  # by which another road must turn more, not to be mistaken

_MOTORWAYS = ("motorway", "trunk")
_RANKS = {"motorway": 0, "trunk": 1, "primary": 2, "secondary": 3, "tertiary": 4}
_RANKS |= {"unclassified": 5, "residential": 5, "living_street": 6, "": 5}
_MINOR = 8  # service roads, tracks and paths


def modifier_of(angle: float) -> str:
    side = "right" if angle > 0 else "left"
    if abs(angle) <= _STRAIGHT:
        return "straight"
    if abs(angle) <= _SLIGHT:
        return f"slight {side}"
    return side if abs(angle) <= _PLAIN else f"sharp {side}"


def manoeuvre(junction: Junction, known_as: Road) -> tuple[str, str] | None:
    """A type and a modifier. `known_as` is the last road with a name since the last step."""
    before, _, taken, others, turns_back = junction
    road, modifier = taken.road, modifier_of(taken.angle)
    rivals = [other for other in others if other.is_open]
    if turns_back:
        return "continue", "uturn"
    if road.mode != before.mode:
        return ("turn" if rivals and modifier != "straight" else "notification"), modifier
    if _is_ramp(before) and road.highway in _MOTORWAYS and not rivals and others:
        return "merge", "slight left" if others[0].angle < 0 else "slight right"
    if rivals and not _is_obvious(before, taken, rivals):
        return _choice(before, taken, others, rivals)
    if others and abs(taken.angle) > _SLIGHT + _STRAIGHT and not _same_name(before, road):
        return "end of road" if _ends(taken, others) else "turn", modifier
    if abs(taken.angle) > _CLEAR and any(abs(other.angle) < _STRAIGHT for other in others):
        return "continue" if _same_name(before, road) else "turn", modifier  # straight on is barred
    if road.title and not _same_name(known_as, road):
        return "new name", modifier
    return None


def _choice(
    before: Road, taken: Branch, others: list[Branch], rivals: list[Branch]
) -> tuple[str, str]:
    road, modifier = taken.road, modifier_of(taken.angle)
    nearest = min(rivals, key=lambda other: abs(other.angle - taken.angle))
    side = "right" if taken.angle > nearest.angle else "left"
    is_narrow = max(abs(taken.angle), abs(nearest.angle)) <= _FORK
    if is_narrow and modifier == "straight":
        modifier = f"slight {side}"
    if _is_ramp(road) and not _is_ramp(before):
        kind = "off ramp" if before.highway in _MOTORWAYS else "on ramp"
        return kind, f"slight {side}" if is_narrow else modifier
    if is_narrow and abs(_rank(nearest.road) - _rank(road)) <= 1:
        return "fork", f"slight {side}"
    if _same_name(before, road):
        return "continue", modifier
    return "end of road" if _ends(taken, others) else "turn", modifier


def _is_obvious(before: Road, taken: Branch, rivals: list[Branch]) -> bool:
    road, bend = taken.road, abs(taken.angle)
    if _is_ramp(road) and not _is_ramp(before) and bend > _STRAIGHT:
        return False
    goes_on = _same_name(before, road) and _rank(road) <= _rank(before)

    def could_be_meant(other: Branch) -> bool:
        if _rank(other.road) >= _MINOR > max(_rank(road), _rank(before)):
            return bend > _PLAIN
        is_lesser = _rank(other.road) > max(_rank(road), _rank(before))
        if is_lesser and goes_on:
            return bend > _BEND or abs(other.angle) + _STRAIGHT / 2 < bend
        if (
            not is_lesser
            and max(bend, abs(other.angle)) <= _FORK
            and abs(other.angle) < bend + _CLEAR
        ):
            return True
        if is_lesser or (goes_on and not _same_name(before, other.road)):
            return (bend > _SLIGHT and abs(other.angle) < bend + _CLEAR) or abs(
                other.angle
            ) + _STRAIGHT < bend
        return bend > _SLIGHT or abs(other.angle) < bend + _CLEAR

    return not any(map(could_be_meant, rivals))


def _ends(taken: Branch, others: list[Branch]) -> bool:
    """Whether the road ends at another, as in a T."""
    return (
        len(others) == 1
        and others[0].angle * taken.angle < 0
        and min(abs(taken.angle), abs(others[0].angle)) > _SLIGHT
    )


def _same_name(one: Road, other: Road) -> bool:
    if one.name and other.name:
        return one.name == other.name
    return bool(one.ref) and not set(one.ref.split(";")).isdisjoint(other.ref.split(";"))


def _is_ramp(road: Road) -> bool:
    return road.highway in ("motorway_link", "trunk_link")


def _rank(road: Road) -> float:
    """Less for a more important road. A link comes just after its own class."""
    own = road.highway.removesuffix("_link")
    return _RANKS.get(own, _MINOR) + 1.5 * (own != road.highway)
