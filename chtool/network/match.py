"""The result of map matching, as users get it."""

from dataclasses import dataclass

from chtool.network.route import Route
from chtool.runtime.jit import Array


@dataclass(frozen=True, eq=False)
class Match:
    """The roads that GPS traces followed.

    Attributes:
        routes: A route for each unbroken part of a trace. Its duration is what the index expects,
            not what the trace took.
        parts: A table with a row for each route: its `trace`, and a `confidence` from 0 to 1.
        points: A table with a row for each point, in the order given: the `lat`, `lon` and `way`
            that it was matched to, the distance `snap_m` to there, and its `route` as an index into
            `routes`. A point that was dropped has NaN and -1.
    """

    routes: list[Route]
    parts: dict[str, Array]
    points: dict[str, Array]

    def __repr__(self) -> str:
        points = len(self.points["route"])
        return f"<chtool.Match of {points:,} points in {len(self.routes):,} routes>"
