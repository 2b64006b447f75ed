"""Many places, from a caller or a file, located on a network.

In a file, a bad row gets a status and a warning. Places that move far get one warning in all.
"""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chtool.engine.inputs.arguments import many_places, one_or_many, one_place, plain_coordinates
from chtool.engine.inputs.locating import (
    find,
    locate,
    stops_of_trip,
    warn_if_far,
    warn_of_stop,
    why_not_found,
)
from chtool.engine.trips import Trips
from chtool.files.text import PathLike, quoted
from chtool.network.interface import Network
from chtool.network.places import INVALID, Places
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.progress import warn
from chtool.tables.columns import Names

if TYPE_CHECKING:
    from chtool.tables.place_files import PlaceColumn
    from chtool.tables.readers import Table

#: Places, and how messages name each.
Group = tuple[Places, Callable[[int], str]]

_EXAMPLES = 3  # rows of a file that a warning explains


class Named(NamedTuple):
    """Places, with what results call them."""

    places: Places
    names: Names


class Locator(NamedTuple):
    network: Network
    max_snap: float
    threads: int
    columns: Sequence[str] = ()  # of coordinates, as the user chose them
    id_column: str | None = None

    def places(self, **given: Any) -> list[Places]:
        """Those of each argument, by its name."""
        groups = [self._argument(name, places) for name, places in given.items()]
        warn_if_far(self.network, *groups)
        return [places for places, _ in groups]

    def counted(self, **given: Any) -> list[Places]:
        """As `places`, for results in which one that is off the network leaves no trace."""
        found = self.places(**given)
        for (name, argument), places in zip(given.items(), found, strict=True):
            lost = np.flatnonzero(~places.found)
            if 0 < len(lost) < len(places) and not self._is_path(argument):
                off = f"{len(lost):,} of {len(places):,} {name} are off the network"
                warn(f"{off}, and are left out. The first is {name}[{lost[0]}].")
        return found

    def sources(self, given: Any) -> Places:
        """One place, which must be on the network, or many."""
        group = self._argument("sources", one_or_many(given), strict=True)
        warn_if_far(self.network, group)
        return group[0]

    def as_they_are(self, given: Any) -> Places:
        """With a status for each that is not found, and no word."""
        if self._is_path(given):
            return self._file(given)[0]
        return find(
            self.network,
            many_places(given, "places", self.network.has_text_ids),
            self.max_snap,
            self.threads,
        )

    def stops(self, source: Any, via: Any, target: Any) -> Places:
        """Of a trip, in order. A list of stops may mix ids and coordinates."""
        text_ids = self.network.has_text_ids
        between = via if isinstance(via, list) else None
        given = [source, *(between or ()), target]
        names = ["source", *(f"via[{i}]" for i in range(len(given) - 2)), "target"]
        found = []
        for place, name in zip(given, names, strict=True):
            checked = one_place(place, name, text_ids)
            found.append(locate(self.network, checked, self.max_snap))
            warn_of_stop(self.network, "a stop", checked, found[-1], self.max_snap)
        if between is None:
            found[1:1] = self.places(via=one_or_many(via))
        return as_one_trip(self.network, Places.joined(found))

    def ends(self, source: Any, target: Any) -> Places:
        """Locate the two ends of one trip."""
        network = self.network
        if coordinates := plain_coordinates((source, target), self.max_snap):
            given = [np.array([place]) for place in coordinates.degrees]
            ends = stops_of_trip(network, [np.array(coordinates.degrees)], self.max_snap)
        else:
            given = [
                one_place(source, "source", network.has_text_ids),
                one_place(target, "target", network.has_text_ids),
            ]
            ends = stops_of_trip(network, given, self.max_snap)
        warn_of_stop(network, "the source", given[0], ends[:1], self.max_snap)
        warn_of_stop(network, "the target", given[1], ends[1:], self.max_snap)
        return ends

    def trips(self, sources: Any, targets: Any) -> Trips:
        return self._paired(self._argument("sources", sources), self._argument("targets", targets))

    def places_in(self, *paths: PathLike) -> list[Named]:
        from chtool.tables.place_files import row_names

        files = self.tables_in(*paths)
        return [Named(places, row_names(table, self.id_column)) for places, table in files]

    def tables_in(self, *paths: PathLike) -> list[tuple[Places, "Table"]]:
        """Of four chosen columns, the first file takes two and the second the others."""
        from chtool.tables.headers import role_named

        chosen = [self.columns[:2], self.columns[-2:]][: len(paths)]
        files = [self._file(path, columns) for path, columns in zip(paths, chosen, strict=True)]
        for option, column in (*(("--columns", c) for c in self.columns), ("--id", self.id_column)):
            if column and not any(table.has(role_named(column)) for _, table in files):
                header = quoted(",".join(files[0][1].header))
                raise Error(
                    f"{option}: {files[0][1].name} has no column {quoted(column)}, only {header}."
                )
        warn_if_far(self.network, *((places, table.where) for places, table in files))
        return files

    def trips_in(self, path: PathLike) -> tuple[Trips, "Table"]:
        from chtool.tables.place_files import read_pairs

        table, starts, ends = read_pairs(
            path, text_ids=self.network.has_text_ids, chosen=self.columns
        )
        sources = self._rows(starts, table.where)
        targets = self._rows(ends, table.where, reported=list(starts.problems))
        return self._paired((sources, table.where), (targets, table.where)), table

    def _paired(self, sources: Group, targets: Group) -> Trips:
        trips = Trips.between(self.network, sources[0], targets[0])
        warn_if_far(self.network, (trips.sources, sources[1]), (trips.targets, targets[1]))
        return trips

    def _is_path(self, given: Any) -> bool:
        """Where nodes have names, a string is one of those if it can be."""
        if isinstance(given, str) and self.network.has_text_ids:
            return os.path.isfile(given) and not self.network.locate(np.array([given])).found[0]
        return isinstance(given, str | os.PathLike)

    def _argument(self, name: str, given: Any, *, strict: bool = False) -> Group:
        if self._is_path(given):
            places, table = self._file(given)
            return places, table.where
        checked = many_places(given, name, self.network.has_text_ids)
        places = locate(self.network, checked, self.max_snap, self.threads)
        if len(places) and not places.found.any():
            why = why_not_found(self.network, checked[0], self.max_snap)
            if strict and len(places) == 1:
                raise Error(why)
            warn(f"none of the {name} is on the network: {why}")
        return places, lambda row: "{}[{}], {:.10g},{:.10g}".format(name, row, *checked[row])

    def _file(self, path: PathLike, columns: Sequence[str] = ()) -> tuple[Places, "Table"]:
        from chtool.tables.place_files import place_forms, read_places
        from chtool.tables.readers import open_table

        text_ids = self.network.has_text_ids
        table = open_table(path, place_forms(text_ids, columns), text_ids=text_ids)
        return self._rows(read_places(table, text_ids=text_ids), table.where), table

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
