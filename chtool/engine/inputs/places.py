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
    warn_if_on_edge,
    warn_of_stop,
    why_not_found,
)
from chtool.engine.trips import Trips
from chtool.files.text import PathLike, quoted
from chtool.network.interface import Network
from chtool.network.places import INVALID, Places
from chtool.network.plain import node_text
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.columns import Names

if TYPE_CHECKING:
    from chtool.tables.place_files import PlaceColumn
    from chtool.tables.readers import Table

#: Places, and a function that names a row of them in messages.
Group = tuple[Places, Callable[[int], str]]

_EXAMPLES = 3  # rows of a file that a warning explains


class NamedPlaces(NamedTuple):
    """Places, with the name by which results call each."""

    places: Places
    names: Names


class Locator(NamedTuple):
    """Checks and locates the places of one call or command, and gives its warnings.

    A caller's argument for many places may also be the path of a file.
    """

    network: Network
    max_snap: float
    threads: int
    columns: Sequence[str] = ()  # of coordinates, as the user chose them
    id_column: str | None = None

    def places(self, **given: Any) -> list[Places]:
        """Locate the places of each keyword argument. Messages call them by the keyword."""
        groups = [self._locate_argument(name, places) for name, places in given.items()]
        warn_if_far(self.network, *groups)
        return [places for places, _ in groups]

    def sources_and_targets(self, sources: Any, targets: Any) -> list[Places]:
        """As `places`, for results that would not show that a place is off the network.

        It also warns of those, unless that was done already: for a file, or if none was found.
        """
        given = {"sources": sources, "targets": targets}
        found = self.places(**given)
        for (name, argument), places in zip(given.items(), found, strict=True):
            missing = np.flatnonzero(~places.found)
            if 0 < len(missing) < len(places) and not self._is_path(argument):
                warn(
                    f"{len(missing):,} of {len(places):,} {name} are off the network, and are "
                    f"left out. The first is {name}[{missing[0]}]."
                )
        return found

    def sources(self, given: Any) -> Places:
        """Locate one source, which must be on the network, or many."""
        places, name_of_row = self._locate_argument("sources", one_or_many(given), strict=True)
        warn_if_far(self.network, (places, name_of_row))
        return places

    def places_with_status(self, given: Any) -> Places:
        """Locate places, and give those that are not found a status instead of an error."""
        if self._is_path(given):
            places, _ = self._locate_file(given)
            return places
        checked = self._many(given, "places")
        return find(self.network, checked, self.max_snap, self.threads)

    def stops(self, source: Any, via: Any, target: Any) -> Places:
        """Locate the stops of one trip, in travel order.

        If `via` is a list, it is read place by place, and so may mix ids and coordinates.
        """
        stops = [self._locate_stop("source", source)]
        if isinstance(via, list):
            stops += [self._locate_stop(f"via[{i}]", place) for i, place in enumerate(via)]
        last = self._locate_stop("target", target)
        if not isinstance(via, list):
            stops += self.places(via=one_or_many(via))
        return as_one_trip(self.network, Places.joined([*stops, last]))

    def ends(self, source: Any, target: Any) -> Places:
        """Locate the two ends of one trip."""
        network = self.network
        coordinates = plain_coordinates((source, target), self.max_snap)
        if coordinates and self._object_ids([source, target]) is None:
            given = [np.array([place]) for place in coordinates.degrees]
            ends = stops_of_trip(network, [np.array(coordinates.degrees)], self.max_snap)
        else:
            given = [
                self._one(source, "source"),
                self._one(target, "target"),
            ]
            ends = stops_of_trip(network, given, self.max_snap)
        warn_of_stop(network, "the source", given[0], ends[:1], self.max_snap)
        warn_of_stop(network, "the target", given[1], ends[1:], self.max_snap)
        return ends

    def trips(self, sources: Any, targets: Any) -> Trips:
        """Locate the trips from each source to the target beside it."""
        source_group = self._locate_argument("sources", sources)
        target_group = self._locate_argument("targets", targets)
        return self._paired(source_group, target_group)

    def places_in(self, *paths: PathLike) -> list[NamedPlaces]:
        """Locate the places in one or two files, as `tables_in` does, and read their names."""
        from chtool.tables.place_files import row_names

        files = self.tables_in(*paths)
        return [NamedPlaces(places, row_names(table, self.id_column)) for places, table in files]

    def tables_in(self, *paths: PathLike) -> list[tuple[Places, "Table"]]:
        """Locate the places in one or two files, and return them with each file's table.

        If the user chose four `columns`, the first file takes two and the second the others.
        """
        from chtool.tables.headers import role_named

        chosen = [self.columns[:2], self.columns[-2:]][: len(paths)]
        files = [self._locate_file(path, pair) for path, pair in zip(paths, chosen, strict=True)]
        tables = [table for _, table in files]
        required = [("--columns", column) for column in self.columns]
        for option, column in [*required, ("--id", self.id_column)]:
            if column and not any(table.has(role_named(column)) for table in tables):
                header = quoted(",".join(tables[0].header))
                raise Error(
                    f"{option}: {tables[0].name} has no column {quoted(column)}, only {header}."
                )
        warn_if_far(self.network, *((places, table.where) for places, table in files))
        return files

    def trips_in(self, path: PathLike) -> tuple[Trips, "Table"]:
        """Locate the trips in a file, and return them with its table."""
        from chtool.tables.place_files import read_pairs

        table, starts, ends = read_pairs(
            path, text_ids=self.network.has_text_ids, chosen=self.columns
        )
        sources = self._locate_rows(starts, table.where)
        targets = self._locate_rows(ends, table.where, reported=list(starts.problems))
        return self._paired((sources, table.where), (targets, table.where)), table

    def _paired(self, source_group: Group, target_group: Group) -> Trips:
        sources, name_of_source = source_group
        targets, name_of_target = target_group
        trips = Trips.between(self.network, sources, targets)
        warn_if_far(self.network, (trips.sources, name_of_source), (trips.targets, name_of_target))
        return trips

    def _one(self, given: Any, name: str) -> Array:
        ids = self._object_ids([given])
        return one_place(given, name, self.network.has_text_ids) if ids is None else ids

    def _many(self, given: Any, name: str) -> Array:
        ids = self._object_ids(given)
        return many_places(given, name, self.network.has_text_ids) if ids is None else ids

    def _object_ids(self, given: Any) -> Array | None:
        """Return the ids of a list of NetworkX nodes, such as tuples, if all are the graph's."""
        if not (self.network.about.get("objects_as_text") and isinstance(given, list) and given):
            return None
        ids = np.array([node_text(node) for node in given], str)
        return ids if self.network.locate(ids).found.all() else None

    def _is_path(self, given: Any) -> bool:
        """Return whether an argument names a file. A string that is a node's id does not."""
        if isinstance(given, str) and self.network.has_text_ids:
            return os.path.isfile(given) and not self.network.locate(np.array([given])).found[0]
        return isinstance(given, str | os.PathLike)

    def _locate_stop(self, name: str, given: Any) -> Places:
        checked = self._one(given, name)
        place = locate(self.network, checked, self.max_snap)
        warn_of_stop(self.network, "a stop", checked, place, self.max_snap)
        return place

    def _locate_argument(self, name: str, given: Any, *, strict: bool = False) -> Group:
        """Locate one argument's places, and warn if none of them is on the network.

        If `strict`, a single place that is off the network is an error.
        """
        if self._is_path(given):
            places, table = self._locate_file(given)
            return places, table.where
        checked = self._many(given, name)
        places = locate(self.network, checked, self.max_snap, self.threads)
        if len(places) and not places.found.any():
            why = why_not_found(self.network, checked[0], self.max_snap)
            if strict and len(places) == 1:
                raise Error(why)
            warn(f"none of the {name} is on the network: {why}")

        def name_of_row(row: int) -> str:
            lat, lon = checked[row]  # only a coordinate can move far, and so be named
            return f"{name}[{row}], {lat:.10g},{lon:.10g}"

        return places, name_of_row

    def _locate_file(self, path: PathLike, columns: Sequence[str] = ()) -> tuple[Places, "Table"]:
        from chtool.tables.place_files import place_forms, read_places
        from chtool.tables.readers import open_table

        text_ids = self.network.has_text_ids
        table = open_table(path, place_forms(text_ids, columns), text_ids=text_ids)
        return self._locate_rows(read_places(table, text_ids=text_ids), table.where), table

    def _locate_rows(
        self, rows: "PlaceColumn", name_of_row: Callable[[int], str], reported: Sequence[int] = ()
    ) -> Places:
        """Locate a file's places, and warn of those not found, unless already `reported`."""
        network, max_snap = self.network, self.max_snap
        places = find(network, rows.values, max_snap, self.threads)
        places = places.without(list(rows.problems), INVALID)
        warn_if_on_edge(network, rows.values, places)
        missing = np.setdiff1d(np.flatnonzero(~places.found), reported, assume_unique=True)
        for row in missing[:_EXAMPLES].tolist():
            why = rows.problems.get(row) or why_not_found(network, rows.values[row], max_snap)
            warn(f"{name_of_row(row)}: {why}")
        if len(missing) > _EXAMPLES:
            warn(f"{len(missing) - _EXAMPLES:,} more places of {len(places):,} were not found.")
        return places
