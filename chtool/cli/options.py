"""Options that several commands share, and the checks on them."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from chtool.files.sniffing import split_layer
from chtool.runtime import progress
from chtool.runtime.errors import Error

#: It serves shell completion, and checks nothing: a file's reader says what is wrong with it.
FILE = click.Path(readable=False, allow_dash=True)

_FORMAT_OF_EXTENSION = {"txt": "text", "htm": "html", "pq": "parquet"}
_FORMATS = {"gpkg", "geoparquet", "csv", "geojson", "gpx", "html", "json", "npy", "parquet", "text"}
#: Extensions of formats that chtool does not write. An unknown one, such as .out, gets the default.
_UNSUPPORTED = {
    *("gz", "bz2", "xz", "zip", "zst", "xlsx", "xls", "ods", "tsv", "npz", "jsonl", "feather"),
    *("kml", "kmz", "shp", "fgb", "wkt", "xml", "png", "svg", "pdf"),
}

GEO = ("geojson", "gpkg", "geoparquet")
BINARY = ("npy", "parquet", "gpkg", "geoparquet")

index_argument = click.argument("index", type=FILE)
threads = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads to use.  [default: all cores]",
)
quiet = click.option(
    "--quiet",
    "-q",
    is_flag=True,
    expose_value=False,
    callback=lambda context, option, value: progress.enable(quiet=value),
    help="Print no progress or summary.",
)
max_snap = click.option(
    "--max-snap",
    type=click.FloatRange(min=0),
    default=1000,
    metavar="METRES",
    help="How far from a road a coordinate may lie.  [default: 1000]",
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the batch on this Dask cluster."
)
source = click.option("--from", "source", metavar="PLACE", help="LAT,LON or a node id.")
sources = click.option(
    "--sources", type=FILE, metavar="FILE", help="Places: CSV, xlsx, Parquet or a GIS file."
)
id_column = click.option(
    "--id", "id_column", metavar="COLUMN", help="The column that names places."
)
columns = click.option(
    "--columns",
    metavar="LAT,LON[,LAT,LON]",
    callback=lambda context, option, text: _parse_columns(text),
    help="The columns of coordinates, where a file has several pairs.",
)
steps = click.option("--steps", is_flag=True, help="Add directions.")
reverse = click.option("--reverse", is_flag=True, help="Travel to the places, not from them.")

all_nodes = click.option("--all-nodes", is_flag=True, help="Take every junction as a source.")
minutes = click.option(
    "--minutes",
    metavar="N,N,...",
    callback=lambda context, option, text: _parse_limits(text),
    help="Limits on travel time.",
)
limits = click.option(
    "--limits",
    metavar="N,N,...",
    callback=lambda context, option, text: _parse_limits(text),
    help="Limits in the index's unit: seconds, metres, or a plain graph's own.",
)


def measure(default: str, opening: str) -> Callable[[Any], Any]:
    """Return the option `--measure`, whose help begins with the words `opening`."""
    return click.option(
        "--measure",
        type=click.Choice(["cost", "duration", "distance", "both"]),
        help=f"{opening} to report of each route; cost is the metric.  [default: {default}]",
    )


def saved_to(what: str) -> Callable[[Any], Any]:
    """Return the required `--output` of a command that writes a graph or an index."""
    return click.option(
        "--output", "-o", required=True, type=FILE, metavar="FILE", help=f"The {what} to write."
    )


def result(*formats: str) -> Callable[[Any], Any]:
    """Return a decorator that adds `--output`, and `--format` with these choices."""
    add_output = click.option(
        "--output", "-o", type=FILE, metavar="FILE", help="Where to write.  [default: stdout]"
    )
    add_format = click.option(
        "--format", type=click.Choice(formats), help="[default: by the extension of --output]"
    )
    return lambda command: add_output(add_format(command))


def pick_format(format: str | None, output: str | None, allowed: Sequence[str]) -> str:
    """Return the format that was asked for, else that of the extension, else the first allowed."""
    if format is None:
        extension = Path(output or "").suffix.lower().lstrip(".")
        format = _FORMAT_OF_EXTENSION.get(extension, extension)
        if format == "json" and "json" not in allowed and "geojson" in allowed:
            return "geojson"
        if format == "parquet" and "parquet" not in allowed and "geoparquet" in allowed:
            return "geoparquet"
        if format in _UNSUPPORTED:
            raise click.UsageError(
                f"chtool does not write .{format} files. Write {allowed[0]} and convert or pipe it."
            )
        if format not in _FORMATS or (format == "text" and "text" not in allowed):
            return allowed[0]
    if format not in allowed:
        raise click.UsageError(f"this result can be {', '.join(allowed)}, but not {format}.")
    return format


def check_output(output: str | None, *inputs: str | None, binary: bool = False) -> None:
    """Raise an error now, before the work, if the output cannot be written or is also an input."""
    if inputs.count("-") > 1:
        raise click.UsageError("only one input can be stdin.")
    if output is None or output == "-":
        if binary and os.isatty(1):
            raise click.UsageError("this result is not text. Give -o FILE, or redirect stdout.")
        return
    if os.path.isdir(output) or not os.path.basename(output):
        raise Error(f"cannot write {output}: it is a folder. Name a file in it.")
    folder = os.path.dirname(os.path.realpath(output))
    if not os.path.exists(output) and not os.path.isdir(folder):
        raise Error(f"cannot write {output}: its folder does not exist.")
    for path in inputs:
        if path and os.path.isfile(output) and _same_file(path, output):
            raise Error(
                f"{output} is also an input, and would be lost. Choose another name for the output."
            )


def one_of(**given: object) -> None:
    """Raise a usage error unless exactly one of these options has a value other than None."""
    if sum(value is not None for value in given.values()) != 1:
        names = " or ".join(f"--{name.rstrip('_').replace('_', '-')}" for name in given)
        raise click.UsageError(f"give either {names}.")


def _parse_columns(text: str | None) -> list[str]:
    names = [] if text is None else [name.strip() for name in text.split(",")]
    if len(names) not in (0, 2, 4) or not all(names):
        raise click.BadParameter("name a latitude and a longitude, or two of each.")
    return names


def _parse_limits(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        numbers = [float(item) for item in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between, as in 5,10,15.") from None
    if not all(0 < number < math.inf for number in numbers):
        raise click.BadParameter("every limit must be finite and greater than 0.")
    return numbers


def _same_file(path: str, output: str) -> bool:
    """Return whether an input, which may be stdin or one layer of a file, is the output file."""
    try:
        return os.path.samestat(
            os.fstat(0) if path == "-" else os.stat(split_layer(path)[0]), os.stat(output)
        )
    except OSError:
        return False
