"""Every map of directions is drawn for right-hand traffic, and is also tried in a mirror."""

import re
from textwrap import dedent

import pytest


class Drive:
    """A `Town` for one driving side. What it returns reads as it would for right-hand traffic."""

    def __init__(self, town, side, picture, ways, **details):
        self.side = side
        if side == "left":
            lines = dedent(picture).strip("\n").splitlines()
            width = max(map(len, lines))
            picture = "\n".join(line.ljust(width)[::-1] for line in lines)
            details["tags"] = {
                name: self._mirrored(tags) for name, tags in details.get("tags", {}).items()
            }
        self.town = town(picture, ways, driving_side=side, **details)

    def _mirrored(self, value):
        if isinstance(value, dict):
            return {self._mirrored(key): self._mirrored(each) for key, each in value.items()}
        if self.side == "right" or not isinstance(value, str):
            return value
        pairs = [("left", "right"), ("east", "west"), ("clockwise", "anticlockwise")]
        other = dict(pairs) | {b: a for a, b in pairs}
        return re.sub("anticlockwise|" + "|".join(other), lambda word: other[word[0]], value)

    def steps(self, stops, **options):
        """The steps of the route through the places that these letters and digits name."""
        source, *via, target = stops
        via = [self.town.place(stop) for stop in via] or None
        return self.steps_of(self.town.trip(source, target, via=via, **options))

    def steps_of(self, route):
        for measure in ("duration_s", "distance_m"):
            total = sum(step[measure] for step in route.steps)
            assert total == pytest.approx(getattr(route, measure))
        return [self._mirrored(step) for step in route.steps]

    def said(self, stops, **options):
        """The instructions after the first and before the last."""
        return [step["instruction"] for step in self.steps(stops, **options)[1:-1]]

    def maneuvers(self, stops):
        return [(step["type"], step["modifier"]) for step in self.steps(stops)[1:-1]]

    def exits(self, stops):
        return [step["exit"] for step in self.steps(stops) if "exit" in step]


@pytest.fixture(params=["right", "left"])
def drive(request, town):
    return lambda picture, ways, **details: Drive(town, request.param, picture, ways, **details)
