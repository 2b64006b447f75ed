"""chtool access"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@options.sources
@options.all_nodes
@click.option(
    "--targets", type=options.FILE, metavar="FILE", required=True, help="What is counted."
)
@click.option(
    "--weight",
    "weights",
    metavar="COLUMN",
    multiple=True,
    help="Sum this column of the targets. May be repeated.  [default: count them]",
)
@options.minutes
@options.limits
@click.option(
    "--decay",
    type=click.Choice(["step", "linear", "exponential", "gaussian"]),
    default="step",
    show_default=True,
    help="How a target counts for less as its cost nears the limit.",
)
@click.option("--reverse", is_flag=True, help="Travel from the targets to the sources.")
@options.result("csv", "parquet", *options.GEO, "html")
@options.columns
@options.max_snap
@options.threads
@options.scheduler
@options.quiet
def access(
    index: str,
    sources: str | None,
    all_nodes: bool,
    targets: str,
    weights: tuple[str, ...],
    minutes: list[float] | None,
    limits: list[float] | None,
    decay: str,
    reverse: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """Count what is within reach of each place.

    The result is the sources' own table, with a column for each weight and limit. A map shows the
    first of those.

    \b
    Example:
      chtool access porto.ch --sources homes.csv --targets firms.csv --weight jobs --minutes 15,30
      chtool access porto.ch --all-nodes --targets shops.csv --minutes 5 -o shops.html
    """
    options.one_of(sources=sources, all_nodes=all_nodes or None)
    options.one_of(minutes=minutes, limits=limits)
    format = options.pick_format(format, output, ["csv", "parquet", *options.GEO, "html"])
    options.check_output(output, index, sources, targets, binary=format in options.BINARY)

    from chtool.cli.place_options import limits_for
    from chtool.cli.reports.access_report import report_access
    from chtool.engine.build import store
    from chtool.engine.inputs.amounts import amounts_in
    from chtool.engine.inputs.arguments import limits_as_given
    from chtool.engine.inputs.places import Locator
    from chtool.engine.queries.access import Accessibility
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    threads = thread_count(threads)
    minutes = _without_repeats(minutes)
    limits = _without_repeats(limits)
    cost_limits = limits_as_given(limits_for(router.network, minutes, limits))

    locator = Locator(router.network, max_snap, threads, columns)
    if sources is None:
        source_file = None
        (target_file,) = locator.tables_in(targets)
    else:
        source_file, target_file = locator.tables_in(sources, targets)
    target_places, target_table = target_file
    amounts = amounts_in(target_table, list(weights), empty_is_zero=True)
    job = Accessibility(target_places, cost_limits, amounts, decay, reverse)

    unit = "min" if minutes else ""
    names = [
        f"{weight}_{limit:.10g}{unit}"
        for limit in minutes or limits or []
        for weight in weights or ["count"]
    ]
    report_access(router, job, source_file, names, output, format, threads, scheduler)


def _without_repeats(limits: list[float] | None) -> list[float] | None:
    return None if limits is None else list(dict.fromkeys(limits))
