"""chtool query"""

import click

from chtool.cli import options
from chtool.cli.precompile import precompile_if_compiling

NO_ROUTE = 3  # the exit status


@click.command()
@options.index_argument
@options.source
@click.option("--via", multiple=True, metavar="PLACE", help="A stop on the way. May be repeated.")
@click.option("--to", "target", metavar="PLACE", help="LAT,LON or a node id.")
@click.option(
    "--pairs",
    type=options.FILE,
    metavar="FILE",
    help="Trips: CSV with from_lat,from_lon,to_lat,to_lon or from,to.",
)
@click.option("--turn-at-stops", is_flag=True, help="With --via: allow turning round at a stop.")
@options.steps
@click.option(
    "--alternatives",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Add up to N other routes.",
)
@options.measure("both", "With --pairs: what")
@click.option("--snaps", is_flag=True, help="With --pairs: add where each end joined the network.")
@click.option("--geometry", is_flag=True, help="With --pairs: add each route's line.")
@options.result("text", "json", *options.GEO, "html", "csv", "parquet", "gpx")
@options.columns
@options.max_snap
@options.threads
@options.scheduler
@options.quiet
def query(
    index: str,
    source: str | None,
    via: tuple[str, ...],
    target: str | None,
    pairs: str | None,
    turn_at_stops: bool,
    steps: bool,
    alternatives: int,
    measure: str | None,
    snaps: bool,
    geometry: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """Find one route, or many.

    With --pairs, every row keeps its columns and gains duration_s, distance_m and a status: ok,
    unreachable, off_network, unknown_node or invalid.

    \b
    Example:
      chtool query porto.ch --from 41.1876,-8.4896 --to 41.1782,-8.6343
      chtool query porto.ch --from 41.1876,-8.4896 --to 41.1782,-8.6343 -o route.html
      chtool query porto.ch --from 41.1876,-8.4896 --to 41.1782,-8.6343 -o route.gpx
      chtool query porto.ch --from 41.18,-8.49 --via 41.15,-8.61 --to 41.17,-8.63 --steps
      chtool query porto.ch --pairs trips.csv -o times.csv
      chtool query porto.ch --pairs trips.csv -o routes.gpkg
    """
    is_one_route = source is not None and target is not None and pairs is None
    is_batch = source is None and target is None and pairs is not None
    if not (is_one_route or is_batch):
        raise click.UsageError("give either --from and --to, or --pairs.")
    if is_one_route and (scheduler is not None or measure is not None):
        raise click.UsageError("--scheduler and --measure are for a batch: give --pairs.")
    if is_batch and (via or steps or alternatives):
        raise click.UsageError("--via, --steps and --alternatives are for one route, not --pairs.")
    if via and alternatives:
        raise click.UsageError("give only one of --via and --alternatives.")
    if is_batch:
        allowed = ["csv", "parquet", *options.GEO, "html", "gpx"]
    else:
        allowed = ["text", "json", *options.GEO, "html", "csv", "gpx"]
    format = options.pick_format(format, output, allowed)
    options.check_output(output, index, pairs, binary=format in options.BINARY)
    precompile_if_compiling("query", threads)
    from chtool.engine.build import store

    router = store.load_index(index)
    if pairs is not None:
        from chtool.cli.reports.pairs_report import report_pairs

        report_pairs(
            router,
            pairs,
            output,
            format,
            measure=measure,
            with_snaps=snaps,
            with_geometry=geometry,
            columns=columns,
            max_snap=max_snap,
            threads=threads,
            scheduler=scheduler,
        )
        return
    from chtool.cli.reports.route_report import RouteOptions, report_route

    assert source is not None and target is not None
    asked = RouteOptions(turn_at_stops, steps, alternatives)
    if not report_route(router, [source, *via, target], asked, output, format, max_snap):
        raise click.exceptions.Exit(NO_ROUTE)
