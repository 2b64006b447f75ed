"""chtool tour"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@click.option(
    "--stops",
    type=options.FILE,
    metavar="FILE",
    required=True,
    help="The tour starts at the first.",
)
@click.option(
    "--open", "is_open", is_flag=True, help="End at the last stop, not back at the first."
)
@options.result("csv", "parquet", *options.GEO, "html")
@options.columns
@options.id_column
@options.max_snap
@options.threads
@options.quiet
def tour(
    index: str,
    stops: str,
    is_open: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    id_column: str | None,
    max_snap: float,
    threads: int | None,
) -> None:
    """Put stops in a good order to visit them.

    The result is the stops' own table in that order, each with the leg that leads to it.

    \b
    Example:
      chtool tour porto.ch --stops deliveries.csv -o round.csv
      chtool tour porto.ch --stops deliveries.csv --open -o round.html
    """
    format = options.pick_format(format, output, ["csv", "parquet", *options.GEO, "html"])
    options.check_output(output, index, stops, binary=format in options.BINARY)

    from chtool.cli.reports.tour_report import report_tour
    from chtool.engine.build import store
    from chtool.engine.inputs.places import Locator
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    locator = Locator(router.network, max_snap, thread_count(threads), columns, id_column)
    report_tour(router, locator, stops, output, format, roundtrip=not is_open)
