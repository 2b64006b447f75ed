"""chtool matrix"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@options.sources
@click.option("--targets", type=options.FILE, metavar="FILE", help="[default: the sources]")
@options.measure("cost", "What")
@click.option("--long", is_flag=True, help="Write a row per pair, not a row per source.")
@click.option(
    "--within",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Keep only pairs up to this cost (in the metric's unit), in long form.",
)
@click.option(
    "--closest",
    type=click.IntRange(1, 2**31 - 1),
    metavar="K",
    help="Keep only each source's K nearest targets, in long form.",
)
@click.option(
    "--reverse", is_flag=True, help="With --closest or --within: travel from the targets."
)
@options.result("csv", "npy", "parquet")
@options.columns
@options.id_column
@options.max_snap
@options.threads
@options.scheduler
@options.quiet
def matrix(
    index: str,
    sources: str | None,
    targets: str | None,
    measure: str | None,
    long: bool,
    within: float | None,
    closest: int | None,
    reverse: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    id_column: str | None,
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """Find the cost from every source to every target.

    Parquet, and CSV with both measures, are always in long form.

    \b
    Example:
      chtool matrix porto.ch --sources depots.csv --targets shops.csv -o times.csv
      chtool matrix porto.ch --sources homes.csv --within 600 --measure both -o near.csv
      chtool matrix porto.ch --sources homes.csv --targets pharmacies.csv --closest 3
    """
    if sources is None:
        raise click.UsageError("give --sources.")
    sparse = within is not None or closest is not None
    if reverse and not sparse:
        raise click.UsageError("--reverse needs --closest or --within. Swap the files instead.")
    long = long or sparse
    allowed = ["csv", "parquet"] if long else ["csv", "parquet", "npy"]
    format = options.pick_format(format, output, allowed)
    options.check_output(output, index, sources, targets, binary=format != "csv")

    from chtool.cli.reports.matrix_report import MatrixReport
    from chtool.engine.build import store
    from chtool.engine.inputs.places import Locator
    from chtool.engine.measures import pick_measures
    from chtool.files.output import open_output
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    threads = thread_count(threads)
    measures = pick_measures(router.network, measure or "cost")
    locator = Locator(router.network, max_snap, threads, columns, id_column)
    # With four columns, even a single file has one pair for sources and another for targets.
    if targets is None and len(columns) < 4:
        (source_places,) = locator.places_in(sources)
        target_places = source_places
    else:
        source_places, target_places = locator.places_in(sources, targets or sources)
    report = MatrixReport(router, source_places, target_places, measures, threads, scheduler)
    with open_output(output) as out:
        if format == "npy":
            report.write_array(out)
        elif long or format == "parquet" or len(measures) > 1:
            report.write_long(out, format, within, closest, reverse)
        else:
            report.write_wide(out)
