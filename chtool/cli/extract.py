"""chtool extract"""

import time

import click

from chtool.cli import options
from chtool.core.progress import notice


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.FILE, metavar="INPUT...")
@options.saved_to("graph")
@click.option(
    "--profile",
    default="car",
    metavar="car|bike|foot|FILE.toml",
    help="Who travels.  [default: car]",
)
@click.option(
    "--metric",
    type=click.Choice(["time", "distance"]),
    default="time",
    show_default=True,
    help="What routes minimise.",
)
@click.option("--coordinates", type=options.FILE, metavar="FILE", help="A DIMACS graph's .co file.")
@options.threads
@options.quiet
def extract(
    inputs: tuple[str, ...],
    output: str,
    profile: str,
    metric: str,
    coordinates: str | None,
    threads: int | None,
) -> None:
    """Turn OSM or DIMACS data into a graph.

    INPUT is .osm.pbf, .osm, .osm.gz or .osm.bz2, one file or several, or a DIMACS .gr file.

    \b
    Example:
      chtool extract porto.osm.pbf -o porto.graph
      chtool extract porto.osm.pbf -o porto-bike.graph --profile bike
      chtool extract NY.gr.gz --coordinates NY.co.gz -o ny.graph
    """
    options.check_output(output, *inputs, coordinates, profile, binary=True)
    began = time.perf_counter()
    import chtool
    from chtool.cli.describe import extraction_summary

    graph = chtool.extract(inputs, profile, metric, coordinates=coordinates, threads=threads)
    graph.save(output)
    notice(extraction_summary(graph._network))
    notice(f"Wrote {output} in {time.perf_counter() - began:.1f} s.")
