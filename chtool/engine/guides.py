"""What a route keeps, to give directions if it is asked."""

from dataclasses import dataclass
from typing import Any

from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.trails import Trail


@dataclass(slots=True)
class Guide:
    roads: Roads
    trail: Trail

    def __call__(self) -> list[dict[str, Any]]:
        from chtool.guidance.steps import steps_of

        return [step.as_dict() for step in steps_of(self.roads, self.trail)]


def trail_of(leg: Route) -> Trail:
    """Of a route on roads that has no stops."""
    assert isinstance(leg._guide, Guide)
    return leg._guide.trail
