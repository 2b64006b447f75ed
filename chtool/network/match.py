"""The result of map matching, as users get it."""

from dataclasses import dataclass

from chtool.network.route import Route
from chtool.runtime.jit import Array


@dataclass(frozen=True, eq=False)
class Match:
    """GPS traces on the roads.

    Attributes:
        routes: One for each unbroken part of a trace. Durations are the index's, not the trace's.
        parts: A table with a row for each of those: its trace, and a confidence from 0 to 1.
        points: A table with a row for each point as given: lat, lon, way, snap_m, and its position
            in `routes` as route. A point that was dropped has NaN and -1.
    """

    routes: list[Route]
    parts: dict[str, Array]
    points: dict[str, Array]

    def __repr__(self) -> str:
        return (
            f"<chtool.Match of {len(self.points['route']):,} points in {len(self.routes):,} routes>"
        )
