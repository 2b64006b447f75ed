"""chtool match"""

import os

import click

from chtool.cli import options

_OUTPUT = click.Path(dir_okay=False, allow_dash=True)


@click.command()
@options.index_argument
@click.argument("files", metavar="TRACES...", nargs=-1, required=True, type=options.FILE)
@click.option("--trace", metavar="COLUMN", help="Which trace each point is of.  [default: trace]")
@click.option("--time", metavar="COLUMN", help="Seconds or ISO 8601.  [default: time]")
@click.option(
    "--accuracy",
    metavar="METRES|COLUMN",
    help="The noise of the fixes.  [default: accuracy, or estimated]",
)
@click.option(
    "--points", type=_OUTPUT, metavar="FILE", help="Also write each point's matched place."
)
@click.option(
    "--speeds", type=_OUTPUT, metavar="FILE", help="Also write speeds, for customize --speeds."
)
@click.option("--passes", is_flag=True, help="With --speeds: add how often each piece was timed.")
@options.result(*options.GEO, "csv", "parquet", "html")
@options.columns
@options.threads
@options.quiet
def match(
    index: str,
    files: tuple[str, ...],
    trace: str | None,
    time: str | None,
    accuracy: str | None,
    points: str | None,
    speeds: str | None,
    passes: bool,
    output: str | None,
    format: str | None,
    columns: list[str],
    threads: int | None,
) -> None:
    """Find the roads that GPS traces followed.

    TRACES are GPX files, tables of points, or lines. The result has a route for each unbroken part
    of a trace.

    \b
    Example:
      chtool match porto.ch ride.gpx -o ride.html
      chtool match porto.ch taxis.csv -o matched.geojson --speeds traffic.csv
    """
    if passes and not speeds:
        raise click.UsageError("--passes adds a column to --speeds. Give that too.")
    format = options.pick_format(format, output, [*options.GEO, "csv", "parquet", "html"])
    point_format = options.pick_format(None, points, ["csv", "parquet", *options.GEO])
    written = [os.path.abspath(path) for path in (output or "-", points, speeds) if path]
    if len(set(written)) < len(written):
        raise click.UsageError("-o, --points and --speeds must go to different places.")
    options.check_output(output, index, *files, binary=format in options.BINARY)
    for path in (points, speeds):
        if path:
            options.check_output(path, index, *files)

    from chtool.cli.reports.match_report import Outputs, report_match
    from chtool.engine.build import store
    from chtool.engine.inputs.trace_formats import TraceColumns
    from chtool.runtime.parallel import thread_count

    metres = accuracy_column = None
    if accuracy is not None:
        try:
            metres = float(accuracy)
        except ValueError:
            accuracy_column = accuracy
    trace_columns = TraceColumns(trace, time, accuracy_column, tuple(columns))
    outputs = Outputs(output, format, points, point_format, speeds, passes)
    router = store.load_index(index)
    report_match(router, files, trace_columns, metres, outputs, thread_count(threads))
