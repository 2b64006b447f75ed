"""A tour in words, as the driver reads it on a sheet, a map page or a device."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from chtool.cli.reports.directions import duration_text, numbered_steps, printable, route_text
from chtool.network.interface import Network
from chtool.network.route import Route

if TYPE_CHECKING:
    from chtool.engine.schedule import Schedule


@dataclass(frozen=True)
class Itinerary:
    """A tour's visits, numbered from 0. Leg `i` of the route leads to visit `i + 1`."""

    network: Network
    route: Route
    names: list[str]  # of each visit's stop
    returns: bool  # whether the last visit is the return to the start
    schedule: "Schedule | None"
    with_steps: bool

    def sheet(self) -> str:
        """Return the whole tour as plain text."""
        paragraphs = ["\n  ".join([heading, *lines]) for heading, lines in self.sections()]
        if credit := self.network.about.get("credit"):
            paragraphs.append(printable(credit))
        return "\n\n".join(paragraphs)

    def sections(self) -> list[tuple[str, list[str]]]:
        """Return a heading and its lines for each visit, and then for the totals."""
        sections = []
        for visit, leg in enumerate([None, *self.route.legs]):
            lines = [times] if (times := self.times(visit)) else []
            if leg:
                lines.append(f"Leg: {route_text(self.network, leg)}.")
            if leg and self.with_steps:
                lines += numbered_steps(leg.steps)
            sections.append((self._heading(visit), lines))
        return [*sections, ("In all", self.totals())]

    def times(self, visit: int) -> str:
        """Return a sentence with the times of a visit, or "" if there are none to tell."""
        if self.schedule is None:
            return ""
        arrival_s, departure_s = self.schedule.arrival_s[visit], self.schedule.departure_s[visit]
        if visit == 0 and self.schedule.start is None:
            return f"Leave {self._when(departure_s)}." if departure_s else ""
        if visit == 0 and departure_s == 0:
            return f"Leave {self._when(0)}."
        arrival = f"{'Arrive' if visit else 'Begin'} {self._when(arrival_s)}"
        if departure_s == arrival_s:
            return f"{arrival}."
        return f"{arrival}, leave {self._when(departure_s)}."

    def totals(self) -> list[str]:
        """Return sentences on the whole tour."""
        lines = [f"Travel: {route_text(self.network, self.route)}."]
        if self.schedule:
            if at_stops_s := (self.schedule.departure_s - self.schedule.arrival_s).sum():
                lines.append(f"At stops: {duration_text(at_stops_s)}.")
            lines.append(f"Ends {self._when(self.schedule.departure_s[-1])}.")
        return lines

    def _heading(self, visit: int) -> str:
        name = printable(self.names[visit])
        if visit == 0:
            return f"Start: {name}"
        if self.returns and visit == len(self.names) - 1:
            return f"Return: {name}"
        return f"Stop {visit}: {name}"

    def _when(self, elapsed_s: float) -> str:
        assert self.schedule is not None
        if self.schedule.start is not None:
            return f"at {self.schedule.start.after(elapsed_s).short_text()}"
        return f"after {duration_text(elapsed_s)}"
