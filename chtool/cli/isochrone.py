"""chtool isochrone"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@options.source
@options.sources
@options.minutes
@options.limits
@options.reverse
@options.result(*options.GEO, "html")
@options.columns
@options.id_column
@options.max_snap
@options.threads
@options.quiet
def isochrone(
    index: str,
    source: str | None,
    sources: str | None,
    minutes: list[float] | None,
    limits: list[float] | None,
    reverse: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    id_column: str | None,
    max_snap: float,
    threads: int | None,
) -> None:
    """Outline what can be reached within limits.

    Each limit gives the whole area within it, from the nearest of the places.

    \b
    Example:
      chtool isochrone porto.ch --from 41.1496,-8.6109 --minutes 5,10,15 -o bands.geojson
      chtool isochrone porto.ch --sources clinics.csv --minutes 8 --reverse -o served.html
      chtool isochrone by-distance.ch --from 41.1496,-8.6109 --limits 500,1000
    """
    options.one_of(from_=source, sources=sources)
    options.one_of(minutes=minutes, limits=limits)
    format = options.pick_format(format, output, (*options.GEO, "html"))
    options.check_output(output, index, sources, binary=format in options.BINARY)

    from chtool.cli.place_options import limits_for, read_sources
    from chtool.cli.reports.formatting import write_collection
    from chtool.engine.build import store
    from chtool.engine.inputs.arguments import checked_limits
    from chtool.engine.inputs.places import Locator
    from chtool.engine.queries.isochrone import isochrones
    from chtool.files.output import write_text
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    network = router.network
    threads = thread_count(threads)
    locator = Locator(network, max_snap, threads, columns, id_column)
    located = read_sources(locator, source, sources)
    ascending = checked_limits(limits_for(network, minutes, limits))
    bands = isochrones(router, located.places, ascending, reverse=reverse, threads=threads)
    if format == "html":
        from chtool.engine.queries.map import isochrone_page

        write_text(output, isochrone_page(network, located, bands, reverse=reverse))
    else:
        write_collection(output, format, bands, compact=True)
