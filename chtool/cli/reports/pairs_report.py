"""A batch of trips: the user's rows, each with its result and status."""

import numpy as np

from chtool.cli.reports.formatting import beside, costs, snap_columns
from chtool.engine import jobs
from chtool.engine.inputs.places import Locator
from chtool.engine.measures import pick_measures
from chtool.engine.queries.query import Costs
from chtool.engine.queries.routes import RouteLines
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.files.output import open_output, write_text
from chtool.network.places import STATUSES
from chtool.runtime.parallel import thread_count
from chtool.runtime.progress import notice
from chtool.tables.columns import Shapes, Text
from chtool.tables.place_files import input_columns
from chtool.tables.writers import WITH_GEOMETRY, table_writer


def report_pairs(
    router: Router,
    path: str,
    measure: str | None,
    snaps: bool,
    geometry: bool,
    output: str | None,
    format: str,
    columns: list[str],
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    network, threads = router.network, thread_count(threads)
    measures = network.reported if measure is None else pick_measures(network, measure)
    trips, file = Locator(network, max_snap, threads, columns).trips_in(path)
    if format == "html":
        from chtool.engine.queries.map import trips_page

        write_text(output, trips_page(router, trips, threads, scheduler))
        return
    if geometry := geometry or format in WITH_GEOMETRY:
        network.require_geography("a route's line", ", or choose plain CSV")
    job: jobs.Job[Trips] = RouteLines(measures) if geometry else Costs(measures)
    own = input_columns(file, text_ids=network.has_text_ids)

    ends = {"from": trips.sources, "to": trips.targets} if snaps else {}
    added = [
        *measures,
        "status",
        *(f"{end}_snap_{part}" for end in ends for part in ("lat", "lon", "m")),
        *["geometry"] * geometry,
    ]
    words, counts = Text.of(STATUSES), np.zeros(len(STATUSES), int)
    header = beside(file, added)
    with open_output(output) as out, table_writer(out, format, header, threads) as write:
        for block, found in jobs.stream(router, job, trips, threads, scheduler):
            counts += np.bincount(found["status"], minlength=len(counts))
            write(
                [
                    *(column.take(block) for column in own),
                    *(costs(network, found[name]) for name in measures),
                    words.take(found["status"]),
                    *(c for end in ends.values() for c in snap_columns(network, end[block])),
                    *([Shapes(found["geometry"])] if geometry else []),
                ]
            )
    listed = (f"{count:,} {word}" for count, word in zip(counts, STATUSES, strict=True) if count)
    notice(f"Trips: {', '.join(listed) or 'none'}.")
