"""chtool customize"""

import time

import click

from chtool.cli import options
from chtool.runtime.progress import notice, warn


@click.command()
@options.index_argument
@options.saved_to("new index")
@click.option(
    "--speeds",
    type=options.FILE,
    metavar="FILE",
    help="from_osm_node,to_osm_node,km/h as for OSRM, or way,km/h. Speed 0 closes the road.",
)
@click.option("--turns", type=options.FILE, metavar="FILE", help="from,via,to,seconds as for OSRM.")
@click.option(
    "--weights",
    type=options.FILE,
    metavar="FILE|ADDRESS",
    help="from,to,weight for a plain graph; inf closes the arc. Or the Neo4j server it came from.",
)
@click.option(
    "--areas",
    type=options.FILE,
    metavar="FILE",
    help="Polygons whose roads are closed, or slowed to their `speed`.",
)
@options.threads
@options.quiet
def customize(
    index: str,
    output: str,
    speeds: str | None,
    turns: str | None,
    weights: str | None,
    areas: str | None,
    threads: int | None,
) -> None:
    """Give an index new speeds or weights, without contracting again.

    INDEX must come from `chtool contract --customizable`. Changes apply to the weights that the
    graph was made with, not on top of earlier changes.

    \b
    Example:
      chtool customize porto.ch --speeds traffic.csv -o live.ch
      chtool customize porto.ch --areas flood.geojson -o live.ch
      chtool customize rail.ch --weights bolt://localhost:7687 -o live.ch
    """
    if speeds is None and turns is None and weights is None and areas is None:
        raise click.UsageError("give --speeds, --turns, --areas or --weights.")
    options.check_output(output, index, speeds, turns, weights, areas, binary=True)
    began = time.perf_counter()
    from chtool.engine.build import store
    from chtool.engine.build.customize import customize
    from chtool.runtime.parallel import thread_count
    from chtool.runtime.spill import spilling_beside

    threads = thread_count(threads)
    router = store.load_index(index)
    if router.customization:
        router.customization.is_used_once = True
    with spilling_beside(output):
        customized = customize(router, weights, speeds, turns, areas, threads)
    if router.labels:
        warn("hub labels hold for one set of weights, so the new index has none.")
    for line in customized.warnings:
        warn(line)
    store.save(output, customized.router, threads)
    wrote = f"Wrote {output} in {time.perf_counter() - began:.1f} s."
    notice("\n".join([*customized.applied, wrote]))
