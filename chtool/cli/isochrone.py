"""chtool isochrone"""

import math

import click

from chtool.cli import options
from chtool.runtime.errors import Error


def _numbers(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    if text is None:
        return None
    try:
        numbers = [float(item) for item in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between, as in 5,10,15.") from None
    if not all(0 < number < math.inf for number in numbers):
        raise click.BadParameter("every limit must be finite and greater than 0.")
    return numbers


@click.command()
@options.index_argument
@options.source
@options.sources
@click.option("--minutes", metavar="N,N,...", callback=_numbers, help="Limits on travel time.")
@click.option(
    "--limits",
    metavar="N,N,...",
    callback=_numbers,
    help="Limits in the index's unit: seconds, metres, or a plain graph's own.",
)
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

    from chtool.cli.place_options import read_sources
    from chtool.cli.reports.formatting import write_collection
    from chtool.engine import store
    from chtool.engine.arguments import checked_limits
    from chtool.engine.isochrones import isochrones
    from chtool.engine.place_lists import Locator
    from chtool.files.output import write_text
    from chtool.runtime.parallel import thread_count

    router, threads = store.load_index(index), thread_count(threads)
    network = router.network
    if minutes is not None:
        if network.measures[0] != "duration_s":
            unit = "metres" if network.measures[0] == "distance_m" else "the graph's own unit"
            raise Error(f"this index does not measure time. Give --limits, in {unit}.")
        limits = [round(60 * limit, 9) for limit in minutes]
    located = read_sources(Locator(network, max_snap, threads, columns, id_column), source, sources)
    ascending = checked_limits(limits)
    bands = isochrones(router, located.places, ascending, reverse=reverse, threads=threads)
    if format == "html":
        from chtool.engine.mapping import isochrone_page

        write_text(output, isochrone_page(network, located, bands, reverse=reverse))
    else:
        write_collection(output, format, bands, compact=True)
