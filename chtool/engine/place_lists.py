"""Many places, from a caller or a file, located on a network.

In a file, a bad row gets a status and a warning. Places that move far get one warning in all.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chtool.engine.arguments import many_places
from chtool.engine.locating import find, locate, warn_if_far, why_not_found
from chtool.engine.trips import Trips
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.network.places import INVALID, Places
from chtool.runtime.progress import warn
from chtool.tables.columns import Text

if TYPE_CHECKING:
    from chtool.tables.place_files import PairFile, PlaceColumn

#: Places, and how messages name each.
Group = tuple[Places, Callable[[int], str]]

_EXAMPLES = 3  # rows of a file that a warning explains


class Named(NamedTuple):
    """Places, with what results call them."""

    places: Places
    names: Text


class Locator(NamedTuple):
    network: Network
    max_snap: float
    threads: int

    def places(self, **given: Any) -> list[Places]:
        """Those of each argument, by its name."""
        groups = [self._argument(name, places) for name, places in given.items()]
        warn_if_far(self.network, *groups)
        return [places for places, _ in groups]

    def trips(self, sources: Any, targets: Any) -> Trips:
        return self._paired(self._argument("sources", sources), self._argument("targets", targets))

    def places_in(self, *paths: PathLike) -> list[Named]:
        from chtool.tables.place_files import read_places

        named, groups = [], []
        for path in paths:
            file = read_places(path, text_ids=self.network.has_text_ids)
            named.append(Named(self._rows(file.places, file.where), file.ids))
            groups.append((named[-1].places, file.where))
        warn_if_far(self.network, *groups)
        return named

    def trips_in(self, path: PathLike) -> tuple[Trips, "PairFile"]:
        from chtool.tables.place_files import read_pairs

        file = read_pairs(path, text_ids=self.network.has_text_ids)
        sources = self._rows(file.sources, file.where)
        targets = self._rows(file.targets, file.where, reported=list(file.sources.problems))
        return self._paired((sources, file.where), (targets, file.where)), file

    def _paired(self, sources: Group, targets: Group) -> Trips:
        trips = Trips.between(self.network, sources[0], targets[0])
        warn_if_far(self.network, (trips.sources, sources[1]), (trips.targets, targets[1]))
        return trips

    def _argument(self, name: str, given: Any) -> Group:
        checked = many_places(given, name)
        places = locate(self.network, checked, self.max_snap, self.threads)
        return places, lambda row: "{}[{}], {:.10g},{:.10g}".format(name, row, *checked[row])

    def _rows(
        self, rows: "PlaceColumn", where: Callable[[int], str], reported: Sequence[int] = ()
    ) -> Places:
        """Warns of the rows that are not found, but for those already `reported`."""
        network, max_snap = self.network, self.max_snap
        places = find(network, rows.values, max_snap, self.threads).without(
            list(rows.problems), INVALID
        )
        lost = np.setdiff1d(np.flatnonzero(~places.found), reported, assume_unique=True)
        for row in lost[:_EXAMPLES].tolist():
            why = rows.problems.get(row) or why_not_found(network, rows.values[row], max_snap)
            warn(f"{where(row)}: {why}")
        if len(lost) > _EXAMPLES:
            warn(f"{len(lost) - _EXAMPLES:,} more places of {len(places):,} were not found.")
        return places
