"""GPS traces from each kind of input: tables of points or lines, GPX, and arrays.

A bad fix gets a warning. It keeps its row, with NaN, so that results line up with the input.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from chtool.files.sniffing import InputFile
from chtool.files.text import quoted
from chtool.formats.gpx import read_tracks
from chtool.matching.traces import Traces
from chtool.network.geometry import PER_DEGREE, metres
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables import headers
from chtool.tables.checks import chosen_role
from chtool.tables.columns import Text, cell_text
from chtool.tables.frames import Frame
from chtool.tables.headers import (
    ACCURACY,
    DATE,
    ID,
    TIME,
    TRACE,
    ZONED_TIME,
    Form,
    Role,
    normalized_name,
    role_named,
)
from chtool.tables.numbers import read_floats
from chtool.tables.place_files import read_places
from chtool.tables.readers import Table
from chtool.tables.times import (
    are_spreadsheet_days,
    date_and_time_to_seconds,
    needs_no_other_cell,
    to_seconds,
)

_LIST_TYPES = list, np.ndarray
_INDENTATION = re.compile(r"\A\s*\n\s*|\s*\n\s*\Z")  # which pretty-printed XML has round a name
#: Two parts of a line are separate recordings if they are this many times its median step apart.
_MAX_STEPS_BETWEEN_PARTS = 3


class TraceColumns(NamedTuple):
    """The columns that the user named. The others are recognised by their headers."""

    trace: str | None = None
    time: str | None = None
    accuracy: str | None = None
    coordinates: tuple[str, ...] = ()

    def forms(self) -> list[Form]:
        """Return the forms in which a table may give its coordinates."""
        if self.coordinates:
            return [Form(tuple(map(role_named, self.coordinates[:2])))]
        return [headers.PLACE_COORDINATES, headers.PLACE_ANY_PAIR, headers.PLACE_SHAPES]


def traces_of_table(table: Table, columns: TraceColumns, default_name: object) -> Traces:
    """Read a table of points or of lines. With no trace column, its points are one trace."""
    trace_role = chosen_role(table, columns.trace, TRACE)
    time_role = _time_role(table, columns)
    if table.form is headers.PLACE_SHAPES:
        lines = _traces_of_lines(table, trace_role, time_role)
        if lines is not None:
            return lines

    places = read_places(table)
    traces = Traces.single(places.values, default_name)
    problems = dict(places.problems)
    if trace_role and isinstance(table, Frame):
        traces.trace[:] = trace_names(table.values(trace_role))
    elif trace_role:
        traces.trace[:] = table.texts(trace_role)
    if trace_role is TRACE:
        _warn_if_vehicles_share_a_trace(table)
    if time_role:
        traces.times[:] = _read_times(table, time_role, traces.trace, problems)
    if accuracy_role := chosen_role(table, columns.accuracy, ACCURACY):
        accuracy_m = table.numbers(accuracy_role, {})
        traces.accuracy[:] = np.where(accuracy_m > 0, accuracy_m, np.nan)
    traces.degrees[list(problems)] = np.nan
    warn_of_dropped(sorted(problems), lambda row: f"{table.where(row)}: {problems[row]}")
    return traces


def trace_names(cells: Array) -> Array:
    """Return the names of traces as objects that can be compared and hashed.

    NaN differs from itself, pandas' NA cannot be compared and a list has no hash: they become text.
    """
    if cells.dtype.kind in "iuU" or (cells.dtype.kind == "f" and not np.isnan(cells).any()):
        return cells.astype(object)
    return np.fromiter(map(_comparable, cells.tolist()), object, len(cells))


def _comparable(name: Any) -> Any:
    try:
        hash(name)
        return name if name == name else cell_text(name)
    except (TypeError, ValueError):
        return cell_text(name)


def has_simple_times(table: Table, columns: TraceColumns) -> bool:
    """Return whether any part of the table has the same times when it is read by itself."""
    role = _time_role(table, columns)
    return role is None or needs_no_other_cell(_time_cells(table, role))


def _time_role(table: Table, columns: TraceColumns) -> Role | None:
    """Return the role of the column of times. With no other, that is the column of dates."""
    role = chosen_role(table, columns.time, TIME)
    return role or next(filter(table.has, (ZONED_TIME, DATE)), None)


def _time_cells(table: Table, role: Role) -> Array:
    return table.values(role) if isinstance(table, Frame) else np.array(table.texts(role), object)


def _read_times(table: Table, role: Role, trace: Array, problems: dict[int, str]) -> Array:
    """Return a column's times in seconds, or NaN. A bad cell that is not blank joins `problems`."""
    cells = _time_cells(table, role)
    may_lack_dates = not needs_no_other_cell(cells)
    if may_lack_dates and table.has(DATE) and table.title(DATE) != table.title(role):
        seconds = _with_dates(table, cells, problems)
    else:
        seconds = to_seconds(cells, table.name, traces=trace)
    is_missing = np.isnan(seconds)
    if is_missing.all() and any(texts := table.texts(role)):
        raise Error(f"{table.name}: times must be seconds or ISO 8601, not {quoted(max(texts))}.")
    if are_spreadsheet_days(seconds):
        raise Error(
            f"{table.name}: the times look like a spreadsheet's days. Give seconds or ISO 8601."
        )
    if is_missing.any():
        is_blank = np.array(table.texts(role), object) == ""
        table.add_problems(is_missing & ~is_blank, role, problems, lambda cell: "is no time")
    return seconds


def _with_dates(table: Table, clocks: Array, problems: dict[int, str]) -> Array:
    """Return the seconds for clock times and the column of dates. A bad date joins `problems`."""
    seconds = date_and_time_to_seconds(_time_cells(table, DATE), clocks, table.name)
    has_bad_date = np.isnan(seconds)
    has_bad_date[has_bad_date] = ~np.isnan(to_seconds(clocks[has_bad_date], table.name))
    if has_bad_date.all():
        example = quoted(max(table.texts(DATE)))
        raise Error(f"{table.name}: dates must be like 2024-01-31, not {example}.")
    table.add_problems(has_bad_date, DATE, problems, lambda cell: "is no date")
    return seconds


def _warn_if_vehicles_share_a_trace(table: Table) -> None:
    """Warn if a trace has rows of several vehicles, as when each vehicle numbers its own trips."""
    vehicle_columns = [name for name in table.header if normalized_name(name) in TRACE.fallbacks]
    has_trace_column = any(normalized_name(name) in TRACE.spellings for name in table.header)
    if not vehicle_columns or not has_trace_column:
        return
    column = vehicle_columns[0]
    role = role_named(column)
    if table.header.count(column) != 1 or not table.has(role):
        return
    vehicle_of: dict[str, str] = {}
    for name, vehicle in zip(table.texts(TRACE), table.texts(role), strict=True):
        if vehicle_of.setdefault(name, vehicle) != vehicle:
            fault = f"{table.name}: the trace {quoted(name)} has several values of {column}"
            warn(f"{fault}, but is matched as one. Name a column that tells traces apart.")
            return


def _traces_of_lines(
    table: Table, trace_role: Role | None, time_role: Role | None
) -> Traces | None:
    """Return a trace for each line in a table of shapes, or None if it has no lines."""
    import shapely

    from chtool.tables.shapes import LINES, in_degrees

    shapes, system = table.shapes()
    is_line = np.isin(shapely.get_type_id(shapes), LINES)
    if not is_line.any():
        return None
    other_rows = np.flatnonzero(~is_line).tolist()
    warn_of_dropped(other_rows, lambda row: f"{table.where(row)} is not a line")

    if trace_role is None and table.has(ID):
        trace_role = ID
    names: Sequence[object] = range(len(table))
    if trace_role:
        names = list(map(UniqueNames(), table.texts(trace_role), range(1, len(table) + 1)))
    times = table.values(time_role) if time_role and isinstance(table, Frame) else None
    lines = in_degrees(shapes[is_line], system, table.name, allow_outliers=True)
    traces = []
    for row, line in zip(np.flatnonzero(is_line).tolist(), lines, strict=True):
        lat_lon = shapely.get_coordinates(line)[:, ::-1]
        trace = Traces.single(_valid_or_nan(lat_lon), names[row])
        _warn_of_bad_coordinates(trace, table.where(row))
        _set_segments_of_line(trace, shapely.get_num_coordinates(shapely.get_parts(line)))
        if times is not None and isinstance(times[row], _LIST_TYPES):
            _set_times_of_line(trace, times[row], table.where(row))
        traces.append(trace)
    return Traces.concatenate(traces)


def _set_segments_of_line(trace: Traces, part_sizes: Array) -> None:
    """Start a segment at each part of a line that does not just go on from the part before."""
    starts = np.cumsum(part_sizes)[:-1]
    starts = starts[(starts > 0) & (starts < len(trace.degrees))]
    if len(starts):
        lat, lon = (trace.degrees * PER_DEGREE).T
        step_m = np.nan_to_num(metres(lat[:-1], lon[:-1], lat[1:], lon[1:]))
        is_apart = step_m[starts - 1] > _MAX_STEPS_BETWEEN_PARTS * np.median(step_m)
        trace.segment[:] = np.searchsorted(starts[is_apart], np.arange(len(lat)), "right")


def _set_times_of_line(trace: Traces, times: Any, where: str) -> None:
    """Give a line's trace its times: a list, or for a line in several parts a list of lists."""
    flat: list[Any] = []
    for item in times:
        flat.extend(item if isinstance(item, _LIST_TYPES) else [item])
    if len(flat) == len(trace.times):
        trace.times[:] = to_seconds(np.fromiter(flat, object))
    else:
        sizes = f"{len(flat):,} times for {len(trace.times):,} points"
        warn(f"{where} has {sizes}. It is matched without them.")


class UniqueNames:
    """Hands out names as they are, but adds a number to one that was handed out before."""

    def __init__(self) -> None:
        self.used: set[str] = set()

    def __call__(self, name: str, number: int) -> str:
        while name in self.used:
            name = f"{name} ({number})"
        self.used.add(name)
        return name


def traces_of_gpx(file: InputFile, unique: UniqueNames) -> Iterator[Traces]:
    """Yield a trace for each track or route that has points. A repeated name gets a number."""
    segments_before = 0
    tracks = (track for track in read_tracks(file.path, file.name) if track.points)
    for number, track in enumerate(tracks, 1):
        name = _INDENTATION.sub("", track.name) if track.name.strip() else file.name
        lat, lon, times = zip(*track.points, strict=True)
        degrees = np.stack([read_floats(Text.of(lat)), read_floats(Text.of(lon))], axis=1)
        trace = Traces.single(_valid_or_nan(degrees), unique(name, number))
        trace.times[:] = to_seconds(np.array(times, object))
        own_segment = np.searchsorted(track.segment_starts, np.arange(len(degrees)), "right")
        trace.segment[:] = segments_before + own_segment
        segments_before = trace.segment[-1] + 1
        _warn_of_bad_coordinates(trace, f"{file.name}, track {number}")
        yield trace
    if not segments_before:
        warn(f"{file.name} has no points in a track or a route.")


def traces_of_array(points: Any) -> Traces:
    """Return (lat, lon) rows as one trace, named 0."""
    message = "points must be (lat, lon) rows, a frame, or the path of a file."
    try:
        degrees = np.array(points, np.float64)
    except (OverflowError, TypeError, ValueError):
        raise Error(message) from None
    if degrees.size and (degrees.ndim != 2 or degrees.shape[1] != 2):
        raise Error(message)
    trace = Traces.single(_valid_or_nan(degrees.reshape(-1, 2)), name=0)
    bad_rows = np.flatnonzero(~trace.has_coordinates()).tolist()
    warn_of_dropped(bad_rows, lambda row: f"points[{row}] is not a (lat, lon) pair")
    return trace


def _valid_or_nan(degrees: Array) -> Array:
    """Return (lat, lon) rows, with NaN throughout each that is out of range."""
    is_valid = (np.abs(degrees) <= (90, 180)).all(axis=1, keepdims=True)
    return np.where(is_valid, degrees, np.nan)


def _warn_of_bad_coordinates(trace: Traces, where: str) -> None:
    bad_rows = np.flatnonzero(~trace.has_coordinates()).tolist()
    warn_of_dropped(bad_rows, lambda row: f"{where}, point {row + 1} has no valid coordinates")


def warn_of_dropped(rows: list[int], fault: Callable[[int], str]) -> None:
    """Warn once that rows are left out, if there are any. `fault` says what is wrong with a row."""
    if rows:
        more = f", like {len(rows) - 1:,} more" if len(rows) > 1 else ""
        warn(f"{fault(rows[0])}. It is left out{more}.")
