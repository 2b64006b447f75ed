"""Opening a command's index and finding its places."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import click
import numpy as np

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.progress import warn
from chtool.engine import places, store
from chtool.engine.router import Router
from chtool.formats.columns import Text
from chtool.formats.text import display_name, shown
from chtool.roads.network import Network

if TYPE_CHECKING:
    from chtool.formats.places import Places

_EXAMPLES = 3  # rows of a file that a warning explains
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"


class Located(NamedTuple):
    positions: Array  # NaN where a place is bad or off the network
    ids: Text


def open_index(path: str) -> Router:
    stored = store.load(path)
    if not isinstance(stored, Router):
        name = display_name(path)
        raise Error(f"{name} is a graph, not an index. Build one: chtool contract {name} -o FILE")
    return stored


def parse_place(network: Network, text: str, option: str) -> Array:
    """An array of one checked place."""
    plain = text.replace("\N{MINUS SIGN}", "-").strip()
    if network.has_text_ids:
        if not np.isnan(network.locate(np.array([text]))[0]) or not network.has_coordinates:
            return np.array([text])
    elif re.fullmatch(r"[-+]?\d{1,19}", plain) and abs(int(plain)) < 2**63:
        return np.array([int(plain)])
    if match := re.fullmatch(f"{_NUMBER},{_NUMBER}", plain, re.IGNORECASE):
        return places.one_place((float(match[1]), float(match[2])), option)
    raise click.BadParameter(f"{shown(text)} is neither LAT,LON nor a node id.", param_hint=option)


def read_sources(
    network: Network, source: str | None, path: str | None, max_snap: float, threads: int
) -> Located:
    """The place of `--from`, which must be on the network, or those of `--sources`."""
    if source is None:
        assert path is not None
        return read_located(network, path, max_snap, threads)
    place = parse_place(network, source, "--from")
    positions = places.locate(network, place, max_snap)
    if np.isnan(positions[0]):
        raise Error(places.why_not_found(network, place[0], max_snap))
    return Located(positions, Text.of([source]))


def read_located(network: Network, path: str, max_snap: float, threads: int) -> Located:
    from chtool.formats.places import read_places

    file = read_places(path, text_ids=network.has_text_ids)
    return Located(find_rows(network, file.places, file.where, max_snap, threads), file.ids)


def find_rows(
    network: Network,
    rows: "Places",
    where: Callable[[int], str],
    max_snap: float,
    threads: int,
    reported: Sequence[int] = (),
) -> Array:
    """The positions of a file's places. Warns of those that have none, but for `reported` rows."""
    positions = places.find(network, rows.values, max_snap, threads)
    positions[list(rows.problems)] = np.nan
    lost = np.setdiff1d(np.flatnonzero(np.isnan(positions)), reported, assume_unique=True)
    for row in lost[:_EXAMPLES].tolist():
        why = rows.problems.get(row) or places.why_not_found(network, rows.values[row], max_snap)
        warn(f"{where(row)}: {why}")
    if len(lost) > _EXAMPLES:
        warn(f"{len(lost) - _EXAMPLES:,} more places of {len(positions):,} were not found.")
    return positions
