"""chtool phast"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@options.source
@options.sources
@options.all_nodes
@options.reverse
@click.option("--parents", is_flag=True, help="Add each junction's predecessor on its route.")
@click.option("--nearest", is_flag=True, help="Give each junction only its nearest source.")
@click.option("--summary", is_flag=True, help="Give each source only a count, mean and maximum.")
@options.result("csv", "npy", *options.GEO, "parquet", "html")
@options.columns
@options.id_column
@options.max_snap
@options.threads
@options.scheduler
@click.option(
    "--device",
    type=click.Choice(["cpu", "opencl"]),
    default="cpu",
    show_default=True,
    help="Where the sweeps run.",
)
@options.quiet
def phast(
    index: str,
    source: str | None,
    sources: str | None,
    all_nodes: bool,
    reverse: bool,
    parents: bool,
    nearest: bool,
    summary: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    id_column: str | None,
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
    device: str,
) -> None:
    """Find the cost from places to every junction.

    \b
    Example:
      chtool phast porto.ch --from 41.1496,-8.6109 -o tree.csv
      chtool phast porto.ch --from 41.1496,-8.6109 -o tree.html
      chtool phast porto.ch --sources clinics.csv --nearest --reverse -o served.csv
      chtool phast porto.ch --all-nodes --summary -o closeness.csv
    """
    options.one_of(from_=source, sources=sources, all_nodes=all_nodes or None)
    if [parents, nearest, summary].count(True) > 1:
        raise click.UsageError("give only one of --parents, --nearest and --summary.")
    allowed = ["csv", "parquet"]
    if parents:
        allowed += options.GEO
    elif nearest:
        allowed += [*options.GEO, "html"]
    elif not summary:
        allowed += [*options.GEO, "html", "npy"]
    format = options.pick_format(format, output, allowed)
    if scheduler is not None and (nearest or format == "html"):
        raise click.UsageError("this takes a single sweep, so it needs no --scheduler.")
    options.check_output(output, index, sources, binary=format in options.BINARY)

    from chtool.cli.place_options import read_sources
    from chtool.cli.reports.tree_report import TreeReport
    from chtool.engine.build import store
    from chtool.engine.inputs.places import Locator, NamedPlaces
    from chtool.runtime.parallel import thread_count
    from chtool.tables.columns import Text

    router = store.load_index(index)
    network = router.network
    threads = thread_count(threads)
    if all_nodes:
        located = NamedPlaces(network.node_places(), Text.of(network.nodes))
    else:
        locator = Locator(network, max_snap, threads, columns, id_column)
        located = read_sources(locator, source, sources)
    if format == "html":
        from chtool.engine.queries.map import tree_page
        from chtool.files.output import write_text

        page = tree_page(
            router, located, threads, reverse=reverse, by_source=nearest, device=device
        )
        write_text(output, page)
        return
    report = TreeReport(router, located, reverse, device, threads, scheduler, output, format)
    if summary:
        report.write_summary()
    elif nearest:
        report.write_nearest()
    else:
        report.write_trees(with_source=source is None, with_parents=parents)
