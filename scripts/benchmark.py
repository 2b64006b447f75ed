"""Time chtool beside the installed peers, check that the answers agree, and print Markdown tables.

python scripts/benchmark.py porto.osm.pbf porto-turns.gr.gz --plots docs
"""

import importlib.metadata
import platform
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import click
from bench import (
    citywide,
    commands,
    customizing,
    graphs,
    local,
    matching,
    memory,
    papers,
    paths,
    released,
    scale,
    serving,
    sweeps,
)
from bench.harness import Subject, Tables

PARTS = {
    "contract": graphs.contraction,
    "query": graphs.queries,
    "rank": graphs.dijkstra_ranks,
    "sweep": sweeps.sweeps,
    "summary": sweeps.all_pairs,
    "labels": graphs.labels,
    "customize": customizing.customization,
    "papers": papers.variants,
    "osrm": commands.against_osrm,
    "city": citywide.against_pandana,
    "partition": citywide.partitions,
    "paths": paths.against_osrm,
    "tour": paths.tours,
    "flows": paths.loads,
    "match": matching.against_peers,
    "serve": serving.against_osrm,
    "soak": serving.soak,
    "local": local.growth,
    "release": released.against_release,
    "calls": released.calls_against_release,
    "start": commands.start_up,
    "stream": memory.large_matrix,
    "memory": scale.builds,
    "disk": memory.cold_queries,
}
PACKAGES = (
    "chtool",
    "numba",
    "numpy",
    "scipy",
    "ch-router",
    "fastmm",
    "pyvalhalla",
    "routingkit-cch",
    "osrm-bindings",
    "pandana",
    "pymetis",
    "kahip",
    "pyvroom",
)


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--only", multiple=True, type=click.Choice(list(PARTS)), help="Parts to run.")
@click.option("--threads", default=2, show_default=True)
@click.option("--plots", type=click.Path(file_okay=False, path_type=Path), help="Draw them here.")
@click.option(
    "--release",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    help="A checkout of one.",
)
@click.option(
    "--traces", type=click.Path(exists=True, path_type=Path), help="CSV of trace,time,lat,lon."
)
def main(
    files: list[Path],
    only: list[str],
    threads: int,
    plots: Path | None,
    release: Path | None,
    traces: Path | None,
) -> None:
    """FILES are OSM extracts or DIMACS graphs. A graph's .co file is used if it lies beside it."""
    versions = []
    for package in PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{package} {importlib.metadata.version(package)}")
    print(f"Python {platform.python_version()}, {', '.join(versions)}; {threads} threads")

    warnings.simplefilter("ignore", UserWarning)  # of places that move far
    tables = Tables()
    for file in files:
        with tempfile.TemporaryDirectory() as folder:
            subject = Subject(file.resolve(), threads, Path(folder), plots, release, traces)
            for name in only or PARTS:
                click.echo(f"{subject.name}: {name}", err=True)
                for title, column in PARTS[name](subject):
                    tables.add(title, subject.name, column)
    print(tables.markdown())


if __name__ == "__main__":
    main()
