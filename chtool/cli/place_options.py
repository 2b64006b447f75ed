"""Reading the places and the limits that a command's options give."""

import re
from typing import TYPE_CHECKING

import click
import numpy as np

from chtool.engine.inputs import arguments
from chtool.files.text import quoted
from chtool.network.interface import Network
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

if TYPE_CHECKING:
    from chtool.engine.inputs.places import Locator, NamedPlaces

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"


def parse_place(network: Network, text: str, option: str) -> Array:
    """Parse an option's node id or LAT,LON into an array of one checked place."""
    cleaned = text.replace("\N{MINUS SIGN}", "-").strip()
    if network.has_text_ids:
        is_node = network.locate(np.array([text])).found[0]
        if is_node or not network.geography:
            return np.array([text])
    elif re.fullmatch(r"[-+]?\d{1,19}", cleaned) and abs(int(cleaned)) < 2**63:
        return np.array([int(cleaned)])
    if match := re.fullmatch(f"{_NUMBER},{_NUMBER}", cleaned, re.IGNORECASE):
        return arguments.one_place((float(match[1]), float(match[2])), option)
    raise click.BadParameter(f"{quoted(text)} is neither LAT,LON nor a node id.", param_hint=option)


def read_sources(locator: "Locator", source: str | None, path: str | None) -> "NamedPlaces":
    """Locate the place of `--from`, which must be on the network, or those of `--sources`."""
    from chtool.engine.inputs.places import NamedPlaces
    from chtool.tables.columns import Text

    if source is None:
        assert path is not None
        return locator.places_in(path)[0]
    place = parse_place(locator.network, source, "--from")
    return NamedPlaces(locator.sources(place), Text.of([source]))


def limits_for(
    network: Network, minutes: list[float] | None, limits: list[float] | None
) -> list[float]:
    """Return the values of `--minutes` or `--limits`, in the index's unit."""
    if minutes is None:
        return limits or []
    if network.measures[0] != "duration_s":
        unit = "metres" if network.measures[0] == "distance_m" else "the graph's own unit"
        raise Error(f"this index does not measure time. Give --limits, in {unit}.")
    return [round(60 * limit, 9) for limit in minutes]
