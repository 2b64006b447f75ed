"""chtool flows"""

import click

from chtool.cli import options


@click.command()
@options.index_argument
@click.option("--pairs", type=options.FILE, metavar="FILE", help="Trips, as for query.")
@click.option(
    "--sources", type=options.FILE, metavar="FILE", help="Places, with a trip between every two."
)
@click.option(
    "--weight",
    metavar="COLUMN",
    help="What each trip counts for; between places, the product of theirs.  [default: 1]",
)
@options.result("csv", "parquet", *options.GEO, "html")
@options.columns
@options.max_snap
@options.threads
@options.quiet
def flows(
    index: str,
    pairs: str | None,
    sources: str | None,
    weight: str | None,
    output: str | None,
    format: str | None,
    columns: list[str],
    max_snap: float,
    threads: int | None,
) -> None:
    """Put trips on their routes, and sum the load on each street.

    The result has a row for each directed segment that has a load.

    \b
    Example:
      chtool flows porto.ch --pairs demand.csv --weight trips -o loads.geojson
      chtool flows porto.ch --sources places.csv -o betweenness.html
    """
    options.one_of(pairs=pairs, sources=sources)
    format = options.pick_format(format, output, ["csv", "parquet", *options.GEO, "html"])
    options.check_output(output, index, pairs, sources, binary=format in options.BINARY)

    from chtool.cli.reports.loads_report import write_loads
    from chtool.engine.build import store
    from chtool.engine.inputs.amounts import amounts_in
    from chtool.engine.inputs.places import Locator
    from chtool.engine.queries.flows import demand_of_all_pairs, demand_of_trips, loaded_streets
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    network = router.network
    threads = thread_count(threads)
    weight_columns = [] if weight is None else [weight]
    if format not in ("csv", "parquet"):
        network.require_geography("this format", ", or choose CSV")
    locator = Locator(network, max_snap, threads, columns)
    if sources is not None:
        ((places, table),) = locator.tables_in(sources)
        demand = demand_of_all_pairs(network, places, amounts_in(table, weight_columns)[:, 0])
    else:
        trips, table = locator.trips_in(str(pairs))
        demand = demand_of_trips(trips, amounts_in(table, weight_columns)[:, 0])
    write_loads(network, loaded_streets(router, demand, threads), output, format)
