"""What the user said about a network's file: its columns, units and coordinate system."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from chtool.core.units import KMH_PER_MPH
from chtool.files.text import PathLike, quoted
from chtool.runtime.errors import Error, import_extra

ROLES = ("name", "class", "speed", "oneway", "id", "from", "to", "level")
#: Units of speed, with their km/h and their names in messages.
SPEED_UNITS = {"kmh": (1.0, "km/h"), "mph": (KMH_PER_MPH, "mph")}


@dataclass(frozen=True)
class Options:
    """The options of `extract` that readers take."""

    profile: PathLike = "car"
    metric: str = "time"
    coordinates: Any = None
    weight: str | None = None
    #: The column for each of `ROLES` that was given. An empty name stands for no column.
    columns: Mapping[str, str] = field(default_factory=dict)
    speed_unit: str | None = None
    crs: Any = None
    undirected: bool = False
    driving_side: Literal["right", "left"] | None = None  # by default, the profile's
    clip: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.metric, str) or self.metric not in ("time", "distance"):
            raise Error(f"metric must be time or distance, not {self.metric!r}.")
        if not isinstance(self.profile, str | os.PathLike):
            raise Error(f"profile must be a name or a path, not {type(self.profile).__name__}.")
        if not isinstance(self.weight, str | None):
            raise Error(f"weight must be the name of a column, not {type(self.weight).__name__}.")
        side = self.driving_side
        if side is not None and not (isinstance(side, str) and side in ("right", "left")):
            raise Error(f"driving_side must be right or left, not {side!r}.")
        unit = self.speed_unit
        if unit is not None and not (isinstance(unit, str) and unit in SPEED_UNITS):
            raise Error(f"the speed unit must be {' or '.join(SPEED_UNITS)}, not {unit!r}.")
        if self.crs is not None and not is_crs(self.crs):
            raise Error(
                f"{quoted(str(self.crs))} is no coordinate system. Give one like EPSG:2249."
            )

    def allow_only(self, what: str, *allowed: str) -> None:
        """Raise an error for any option, or role of a column, that was given and is not allowed.

        The profile, the metric and the driving side are left to `require_no_profile`.
        """
        given = {
            "coordinates": self.coordinates is not None,
            "weight": self.weight is not None,
            "speed_unit": self.speed_unit is not None,
            "crs": self.crs is not None,
            "undirected": self.undirected,
            "clip": self.clip is not None,
        }
        for name in [*(name for name, is_given in given.items() if is_given), *self.columns]:
            if name not in allowed:
                is_own_option = name in given or name in ("speed", "oneway")
                option = f"the option {name}" if is_own_option else f"a column for {name}"
                raise Error(f"{option} is not for {what}.")

    def require_no_profile(self, what: str) -> None:
        if (self.profile, self.metric) != ("car", "time"):
            raise Error(f"{what} has its own weights, so it takes no profile or metric.")
        if self.driving_side:
            raise Error(f"{what} has no turns, so it takes no driving side.")


def chosen_columns(column: Any, **single: Any) -> dict[str, str]:
    """Check `column`, a mapping or ROLE=NAME texts, and add the options for one role each."""
    if isinstance(column, Mapping):
        pairs = [(role, "" if name is None else name) for role, name in column.items()]
    else:
        texts = [column] if isinstance(column, str) else () if column is None else column
        if not isinstance(texts, list | tuple) or not all(_is_assignment(text) for text in texts):
            raise Error("a column is chosen as ROLE=NAME, such as class=ROAD_TYPE.")
        pairs = [tuple(text.split("=", 1)) for text in texts]
    pairs += [(role, name) for role, name in single.items() if name is not None]

    chosen: dict[str, str] = {}
    for role, name in pairs:
        if not isinstance(role, str) or role not in ROLES:
            raise Error(f"a column's role is one of {', '.join(ROLES)}, not {role!r}.")
        if not isinstance(name, str):
            raise Error(f"the column for {role} must be a name, not {type(name).__name__}.")
        if chosen.setdefault(role, name) != name:
            raise Error(f"two columns are chosen for {role}: {chosen[role]} and {name}.")
    if bool(chosen.get("from")) != bool(chosen.get("to")):
        raise Error("choose columns for both from and to, or for neither.")
    return chosen


def is_crs(value: Any) -> bool:
    """Return whether PROJ knows this as a coordinate system."""
    if str(value).upper() in ("EPSG:4326", "OGC:CRS84", "4326"):
        return True
    pyproj = import_extra("pyproj", "geo", "A coordinate system")
    try:
        pyproj.CRS.from_user_input(value)
    except (pyproj.exceptions.CRSError, TypeError, ValueError):
        return False
    return True


def _is_assignment(text: Any) -> bool:
    return isinstance(text, str) and "=" in text
