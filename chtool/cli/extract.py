"""chtool extract"""

import re
import time
from glob import glob
from typing import Any, Literal

import click

from chtool.backends.neo4j.address import is_address, selection_for
from chtool.cli import options
from chtool.cli.precompile import precompile_if_compiling
from chtool.runtime.errors import Error
from chtool.runtime.progress import notice

_NO_TABLE = re.compile(r"\.(osm|pbf|gr)(\.(gz|bz2|xz))?$")


def _profiles(context: click.Context, option: click.Parameter, typed: str) -> list[str]:
    return [
        name
        for name in ("car", "truck", "bike", "foot", *glob(f"{typed}*.toml"))
        if name.startswith(typed)
    ]


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.FILE, metavar="INPUT...")
@options.saved_to("graph")
@click.option(
    "--profile",
    default="car",
    metavar="car|truck|bike|foot|FILE.toml",
    shell_complete=_profiles,
    help="Who travels.  [default: car]",
)
@click.option(
    "--metric",
    type=click.Choice(["time", "distance"]),
    default="time",
    show_default=True,
    help="What routes minimise.",
)
@click.option(
    "--clip",
    metavar="W,S,E,N|AREAS",
    help="Keep only the ways with a node in this box, or in a file's polygons.",
)
@click.option(
    "--driving-side",
    type=click.Choice(["right", "left"]),
    help="The side that traffic keeps to.  [default: the profile's]",
)
@click.option(
    "--coordinates",
    type=options.FILE,
    metavar="FILE",
    help="The nodes of an edge list, GMNS or TNTP, or a DIMACS .co file.",
)
@click.option("--weight", metavar="COLUMN", help="Make a plain graph with these weights.")
@click.option("--speed", metavar="COLUMN", help="The streets' speeds.  [default: speed]")
@click.option("--oneway", metavar="COLUMN", help="Which lines or edges are one-way.")
@click.option(
    "--column",
    multiple=True,
    metavar="ROLE=NAME",
    help="The column for name, class, speed, oneway, id, from, to or level. ROLE= uses none.",
)
@click.option(
    "--speed-unit", type=click.Choice(["kmh", "mph"]), help="Where the file does not say."
)
@click.option("--crs", metavar="CRS", help="The coordinate system, such as EPSG:2249.")
@click.option("--label", metavar="NAME", help="Neo4j: the label of the nodes.")
@click.option("--relationship", metavar="TYPE", help="Neo4j: the type of the relationships.")
@click.option("--id-property", metavar="NAME", help="Neo4j: a node's unique integer or string.")
@click.option("--weight-property", metavar="NAME", help="Neo4j: a relationship's weight.")
@click.option("--database", metavar="NAME", help="Neo4j: the database.  [default: the user's home]")
@click.option("--undirected", is_flag=True, help="Travel edges or Neo4j's relationships both ways.")
@options.threads
@options.quiet
def extract(
    inputs: tuple[str, ...],
    output: str,
    profile: str,
    metric: str,
    clip: str | None,
    driving_side: Literal["right", "left"] | None,
    coordinates: str | None,
    weight: str | None,
    speed: str | None,
    oneway: str | None,
    column: tuple[str, ...],
    speed_unit: str | None,
    crs: str | None,
    threads: int | None,
    **selection: Any,
) -> None:
    """Turn OSM data, or your own network, into a graph.

    INPUT is .osm.pbf, .osm, .osm.gz or .osm.bz2, one file or several. Or it is a GIS file of
    street lines, OSMnx's GraphML or edges, a GMNS link.csv, a TNTP network, a table of edges
    with from,to,weight, or a DIMACS .gr file. Or it is a bolt:// or neo4j:// address,
    with any login in NEO4J_USERNAME and NEO4J_PASSWORD.

    \b
    Example:
      chtool extract porto.osm.pbf -o porto.graph
      chtool extract porto.osm.pbf -o porto-bike.graph --profile bike
      chtool extract portugal.osm.pbf -o porto.graph --clip -8.69,41.14,-8.55,41.19
      chtool extract malta.osm.pbf -o malta.graph --driving-side left
      chtool extract streets.gpkg --speed kmh --oneway direction -o own.graph
      chtool extract roads.shp --column class=TYPE --speed-unit mph --crs EPSG:2249 -o own.graph
      chtool extract city.graphml --profile bike -o own.graph
      chtool extract link.csv --coordinates node.csv -o model.graph
      chtool extract edges.csv --coordinates nodes.csv --undirected -o own.graph
      chtool extract NY.gr.gz --coordinates NY.co.gz -o ny.graph
      chtool extract bolt://localhost:7687 -o rail.graph --label Station \\
        --relationship TRACK --id-property code --weight-property minutes
    """
    from chtool.readers.options import chosen_columns

    try:
        columns = chosen_columns(column, speed=speed, oneway=oneway)
        is_table = not any(is_address(name) or _NO_TABLE.search(name) for name in inputs)
        selection_for(
            inputs,
            selection | ({"undirected": False} if is_table else {}),
            lambda key: f"--{key.replace('_', '-')}",
        )
    except Error as error:
        raise click.UsageError(str(error)) from None
    options.check_output(output, *inputs, coordinates, profile, clip, binary=True)
    precompile_if_compiling("extract", threads)
    began = time.perf_counter()
    import chtool
    from chtool.cli.describe import extraction_summary
    from chtool.runtime.spill import spilling_beside

    with spilling_beside(output):
        graph = chtool.extract(
            inputs,
            profile,
            metric,
            clip=clip,
            driving_side=driving_side,
            coordinates=coordinates,
            weight=weight,
            speed=speed,
            oneway=oneway,
            column=columns,
            speed_unit=speed_unit,
            crs=crs,
            threads=threads,
            **selection,
        )
    graph.save(output)
    notice(extraction_summary(graph._network))
    notice(f"Wrote {output} in {time.perf_counter() - began:.1f} s.")
