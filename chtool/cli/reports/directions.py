"""Routes and their steps in words, and steps as the columns of a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.runtime.errors import Error

if TYPE_CHECKING:
    from chtool.tables.columns import Column

#: An item of `Route.steps`.
Step = dict[str, Any]

_STEP_KEYS = ("type", "modifier", "name", "instruction", "duration_s", "distance_m")


def require_roads(network: Network, what: str) -> None:
    if not network.has_roads:
        raise Error(f"{what} need roads, and this is a plain graph.")


def printable(text: str) -> str:
    """Turn control characters into spaces, so that a name cannot send commands to a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def step_text(step: Step) -> str:
    """Return a step's instruction, and how far it is to the next."""
    text = printable(step["instruction"])
    return text if step["type"] == "arrive" else f"{text} ({step['distance_m']:,.0f} m)"


def numbered_steps(steps: Sequence[Step]) -> list[str]:
    return [f"{number:4}. {step_text(step)}" for number, step in enumerate(steps, 1)]


def step_columns(steps: Sequence[Step]) -> dict[str, "Column"]:
    """Return the columns of a table with a row for each step."""
    from chtool.tables.columns import ValueColumn

    values = {key: [step.get(key) for step in steps] for key in _STEP_KEYS}
    values["lat"] = [step["location"][0] for step in steps]
    values["lon"] = [step["location"][1] for step in steps]
    return {name: ValueColumn.of(column) for name, column in values.items()}


def duration_text(seconds: float) -> str:
    """Format a duration to the minute or, if it is less than one, to the second."""
    if round(seconds) < 60:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min"


def measures_text(measures: Mapping[str, float]) -> str:
    """Describe a route by some of its `duration_s`, `distance_m` and `cost`."""
    parts = []
    for name, value in measures.items():
        if name == "duration_s":
            parts.append(duration_text(value))
        elif name == "distance_m":
            parts.append(f"{value:.0f} m" if round(value) < 1000 else f"{value / 1000:,.1f} km")
        else:
            parts.append(f"{name} {value:,.10g}")
    return ", ".join(parts)


def route_text(network: Network, route: Route) -> str:
    """Describe a route by all its measures, as in "12 min, 8.4 km"."""
    return measures_text({name: getattr(route, name) for name in network.reported})
