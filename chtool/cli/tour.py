"""chtool tour"""

from typing import TYPE_CHECKING

import click

from chtool.cli import options
from chtool.runtime.errors import Error

if TYPE_CHECKING:
    from chtool.engine.inputs.clock import ClockTime

_FORMATS = ("csv", "parquet", *options.GEO, "html", "gpx")


@click.command()
@options.index_argument
@click.option(
    "--stops",
    type=options.FILE,
    metavar="FILE",
    required=True,
    help="The tour starts at the first.",
)
@click.option(
    "--open", "is_open", is_flag=True, help="End at the last stop, not back at the first."
)
@click.option(
    "--turn-at-stops/--no-turn-at-stops",
    default=True,
    help="Whether the tour may turn round at a stop.  [default: it may]",
)
@options.steps
@click.option(
    "--stop-minutes",
    metavar="N|COLUMN",
    callback=lambda context, option, text: _number_or_column(text),
    help="Time spent at each stop: one number for all but the start, or a column of --stops.",
)
@click.option(
    "--start",
    metavar="TIME",
    callback=lambda context, option, text: _parse_start(text),
    help="When the tour starts: 08:00, 'Tue 08:00' or 2026-03-17T08:00+01:00.",
)
@options.result(*_FORMATS, "text")
@options.columns
@options.id_column
@options.max_snap
@options.threads
@options.quiet
def tour(
    index: str,
    stops: str,
    is_open: bool,
    turn_at_stops: bool,
    steps: bool,
    stop_minutes: float | str | None,
    start: "ClockTime | None",
    output: str | None,
    format: str | None,
    columns: list[str],
    id_column: str | None,
    max_snap: float,
    threads: int | None,
) -> None:
    """Put stops in a good order to visit them.

    The result is the stops' own table in that order, each with the leg that leads to it. With
    --steps it is a sheet for the driver, unless you choose another format.

    \b
    Example:
      chtool tour porto.ch --stops deliveries.csv -o round.csv
      chtool tour porto.ch --stops deliveries.csv --open -o round.html
      chtool tour porto.ch --stops deliveries.csv --start 08:00 --stop-minutes 5 --steps
      chtool tour porto.ch --stops deliveries.csv -o round.gpx
    """
    if format is None:  # without --steps, a .txt file gets CSV
        format = options.pick_format(None, output, ("text", *_FORMATS) if steps else _FORMATS)
    options.check_output(output, index, stops, binary=format in options.BINARY)

    from chtool.cli.reports.tour_report import TourOptions, report_tour
    from chtool.engine.build import store
    from chtool.engine.inputs.places import Locator
    from chtool.runtime.parallel import thread_count

    router = store.load_index(index)
    locator = Locator(router.network, max_snap, thread_count(threads), columns, id_column)
    asked = TourOptions(
        roundtrip=not is_open,
        turn_at_stops=turn_at_stops,
        steps=steps,
        stop_minutes=stop_minutes,
        start=start,
    )
    report_tour(router, locator, stops, asked, output, format)


def _number_or_column(text: str | None) -> float | str | None:
    if text is None:
        return None
    if not text.strip():
        raise click.BadParameter("give a number of minutes, or the name of a column.")
    try:
        return float(text)
    except ValueError:
        return text


def _parse_start(text: str | None) -> "ClockTime | None":
    if text is None:
        return None
    from chtool.engine.inputs.clock import parse_time

    try:
        return parse_time(text)
    except Error as error:
        raise click.BadParameter(str(error)) from None
