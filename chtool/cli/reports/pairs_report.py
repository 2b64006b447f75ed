"""A batch of trips: the user's rows, each with its result and status."""

from collections.abc import Iterator

import numpy as np

from chtool.cli.reports.formatting import costs, extended_header, snap_columns
from chtool.engine import jobs
from chtool.engine.inputs.places import Locator
from chtool.engine.measures import pick_measures
from chtool.engine.queries.query import Costs
from chtool.engine.queries.routes import RouteLines
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.files.output import open_output, write_text
from chtool.network.places import STATUSES
from chtool.runtime.jit import Array
from chtool.runtime.parallel import thread_count
from chtool.runtime.progress import notice
from chtool.tables.columns import Column, Shapes, Text
from chtool.tables.place_files import input_columns
from chtool.tables.writers import WITH_GEOMETRY, table_writer


def report_pairs(
    router: Router,
    path: str,
    output: str | None,
    format: str,
    *,
    measure: str | None,
    with_snaps: bool,
    with_geometry: bool,
    columns: list[str],
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """Route the trips in the file at `path`, write the results, and print a count by status."""
    network = router.network
    threads = thread_count(threads)
    measures = network.reported if measure is None else pick_measures(network, measure)
    trips, table = Locator(network, max_snap, threads, columns).trips_in(path)
    if format == "html":
        from chtool.engine.queries.map import trips_page

        write_text(output, trips_page(router, trips, threads, scheduler))
        return
    counts = np.zeros(len(STATUSES), int)

    def results(job: jobs.Job[Trips]) -> Iterator[tuple[slice, jobs.Columns]]:
        for block, found in jobs.stream(router, job, trips, threads, scheduler):
            counts[:] += np.bincount(found["status"], minlength=len(counts))
            yield block, found

    if format == "gpx":
        from chtool.cli.reports.gpx_report import write_trips

        network.require_geography("GPX", ", or choose CSV")
        write_trips(output, network, table, measures, results(RouteLines(measures)))
        _print_counts(counts)
        return
    with_geometry = with_geometry or format in WITH_GEOMETRY
    if with_geometry:
        network.require_geography("a route's line", ", or choose plain CSV")
    job: jobs.Job[Trips] = RouteLines(measures) if with_geometry else Costs(measures)
    user_columns = input_columns(table, text_ids=network.has_text_ids)

    added = [*measures, "status"]
    if with_snaps:
        added += ["from_snap_lat", "from_snap_lon", "from_snap_m"]
        added += ["to_snap_lat", "to_snap_lon", "to_snap_m"]
    if with_geometry:
        added.append("geometry")
    header = extended_header(table, added)

    status_names = Text.of(STATUSES)
    with open_output(output) as out, table_writer(out, format, header, threads) as write:
        for block, found in results(job):
            written: list[Column] = [column.take(block) for column in user_columns]
            written += [costs(network, found[name]) for name in measures]
            written.append(status_names.take(found["status"]))
            if with_snaps:
                written += snap_columns(network, trips.sources[block])
                written += snap_columns(network, trips.targets[block])
            if with_geometry:
                written.append(Shapes(found["geometry"]))
            write(written)
    _print_counts(counts)


def _print_counts(counts: Array) -> None:
    """Print how many trips have each status."""
    listed = (f"{count:,} {name}" for count, name in zip(counts, STATUSES, strict=True) if count)
    notice(f"Trips: {', '.join(listed) or 'none'}.")
