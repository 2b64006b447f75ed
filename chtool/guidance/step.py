"""One step. As in OSRM, it is a maneuver and the travel up to the next one."""

from dataclasses import dataclass
from typing import NamedTuple

from chtool.guidance.intersections import Intersection
from chtool.guidance.roads import Road


class Exit(NamedTuple):
    """Where a route leaves a roundabout."""

    number: int  # one more than the public roads that it passes first
    is_public: bool  # whether a driver would count the route's own road too


@dataclass
class Step:
    type: str  # of the maneuver
    modifier: str | None
    road: Road  # that the maneuver enters; for a roundabout, named as the road that leaves it
    bearing_before: float
    intersection: Intersection | None = None  # None for "depart" and "arrive"
    exit: Exit | None = None  # counted from the roundabout's entry, or else from the trip's start
    exit_after_stop: Exit | None = None  # counted from a stop on the roundabout
    rotary_name: str = ""
    destinations: str = ""  # from signs, or else the road that an unnamed ramp leads to
    exits: str = ""  # the number of a motorway's exit
    uturn_side: str = ""  # of a U-turn on a divided road, if it is not towards oncoming traffic
    is_banned: bool = False  # whether it is a turn at a stop that through traffic may not make
    first_span: int = 0  # of its leg
    duration_s: float = 0
    distance_m: float = 0
    location: tuple[float, float] = (0, 0)  # (lat, lon) of the maneuver

    @classmethod
    def at(cls, intersection: Intersection, maneuver_type: str, modifier: str) -> "Step":
        road = intersection.taken.road
        return cls(maneuver_type, modifier, road, intersection.bearing_before, intersection)
