"""Trips that stay on a part which is cut off from the main network.

A coordinate joins the main network even where such a *scrap* is nearer, since from the scrap it
would get nowhere. But when both ends of a trip belong to one scrap, the trip is made there. So each
job runs on the main positions, and those few pairs are then put right.
"""

from typing import NamedTuple

import numpy as np

from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array


class Shared(NamedTuple):
    """The rows and columns that share a scrap with one of the other kind."""

    rows: Array
    columns: Array
    row_scrap: Array
    column_scrap: Array

    def pairs(self) -> Array:
        """bool[rows, columns]"""
        return self.row_scrap[:, None] == self.column_scrap


def scraps_of(network: Network, places: Places) -> Array:
    """The scrap that each place is on or nearest to, or 0."""
    assert network.geography
    return network.geography.scraps_at(
        np.where(places.has_aside, places.aside[:, 0], places.position)
    )


def paired(network: Network, sources: Places, targets: Places) -> tuple[Places, Places]:
    """Where the two ends of each trip are, given each other."""
    rows = np.flatnonzero(sources.has_aside | targets.has_aside)
    if not len(rows):
        return sources, targets
    scrap, same = scraps_of(network, sources[rows]), np.zeros(len(sources), np.bool_)
    same[rows] = (scrap == scraps_of(network, targets[rows])) & (scrap > 0)
    return sources.moved_aside(same), targets.moved_aside(same)


def together(network: Network, stops: Places) -> Places:
    """Where the stops of one trip are, given each other."""
    if not stops.has_aside.any():
        return stops
    scrap = scraps_of(network, stops)
    return stops.moved_aside(bool(scrap[0] and (scrap == scrap[0]).all()))


def shared(row_scrap: Array, column_scrap: Array) -> Shared | None:
    columns = np.flatnonzero(column_scrap)
    rows = np.flatnonzero(np.isin(row_scrap, column_scrap[columns]))
    columns = columns[np.isin(column_scrap[columns], row_scrap[rows])]
    return Shared(rows, columns, row_scrap[rows], column_scrap[columns]) if len(rows) else None


def with_scraps(places: Places) -> Places:
    """For a search from all of them at once: the places, then those that are also on a scrap."""
    return Places.joined([places.moved_aside(False), places[places.has_aside].moved_aside()])
