"""Files of places and of trips, located on a network. A bad row gets a status and a warning."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chtool.engine.locating import find, why_not_found
from chtool.engine.trips import Trips
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.network.places import INVALID, Places
from chtool.runtime.progress import warn
from chtool.tables.columns import Text
from chtool.tables.place_files import PairFile, PlaceColumn, read_pairs, read_places

_EXAMPLES = 3  # rows of a file that a warning explains


class Named(NamedTuple):
    """Places, with what results call them."""

    places: Places
    names: Text


def places_in(network: Network, path: PathLike, max_snap: float, threads: int) -> Named:
    file = read_places(path, text_ids=network.has_text_ids)
    return Named(_find_rows(network, file.places, file.where, max_snap, threads), file.ids)


def trips_in(
    network: Network, path: PathLike, max_snap: float, threads: int
) -> tuple[Trips, PairFile]:
    file = read_pairs(path, text_ids=network.has_text_ids)
    sources = _find_rows(network, file.sources, file.where, max_snap, threads)
    reported = list(file.sources.problems)
    targets = _find_rows(network, file.targets, file.where, max_snap, threads, reported)
    return Trips(sources, targets), file


def _find_rows(
    network: Network,
    rows: PlaceColumn,
    where: Callable[[int], str],
    max_snap: float,
    threads: int,
    reported: Sequence[int] = (),
) -> Places:
    """Warns of the rows that are not found, but for those already `reported`."""
    places = find(network, rows.values, max_snap, threads).without(list(rows.problems), INVALID)
    lost = np.setdiff1d(np.flatnonzero(~places.found), reported, assume_unique=True)
    for row in lost[:_EXAMPLES].tolist():
        why = rows.problems.get(row) or why_not_found(network, rows.values[row], max_snap)
        warn(f"{where(row)}: {why}")
    if len(lost) > _EXAMPLES:
        warn(f"{len(lost) - _EXAMPLES:,} more places of {len(places):,} were not found.")
    return places
