"""GPS traces from files, frames and arrays. A bad fix is dropped, with a word."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from chtool.files.sniffing import InputFile, is_binary_table, open_input, split_layer
from chtool.files.text import PathLike, quoted
from chtool.formats.gpx import read_tracks
from chtool.matching.traces import Traces
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables import headers
from chtool.tables.checks import chosen_role
from chtool.tables.chunks import read_chunks
from chtool.tables.columns import Text, cell_text
from chtool.tables.frames import Frame, as_frame
from chtool.tables.headers import ACCURACY, ID, TIME, TRACE, Form, normalized_name, role_named
from chtool.tables.numbers import read_floats
from chtool.tables.place_files import read_places
from chtool.tables.readers import Table, open_table
from chtool.tables.times import are_spreadsheet_days, to_seconds

_BATCH = 2**16  # fixes
_LIST = list, np.ndarray


class TraceColumns(NamedTuple):
    """As the user chose them."""

    trace: str | None = None
    time: str | None = None
    accuracy: str | None = None
    coordinates: tuple[str, ...] = ()

    def forms(self) -> list[Form]:
        if self.coordinates:
            return [Form(tuple(map(role_named, self.coordinates[:2])))]
        return [headers.PLACE_COORDINATES, headers.PLACE_ANY_PAIR, headers.PLACE_SHAPES]


def traces_given(points: Any, times: Any, labels: Any) -> Traces:
    """`times` and `labels` are values, or the names of columns, or None."""
    chosen = TraceColumns(
        labels if isinstance(labels, str) else None, times if isinstance(times, str) else None
    )
    if isinstance(points, str | os.PathLike):
        traces = Traces.joined(list(traces_in(points, chosen)))
    elif (frame := as_frame(points, "points")) is not None:
        traces = _of_table(frame.require(chosen.forms()), chosen, 0)
    elif chosen.trace or chosen.time:
        raise Error("an array of points has no columns to name. Give the values themselves.")
    else:
        traces = Traces.bare(_bare_degrees(points), 0)
    for name, given in (("times", times), ("traces", labels)):
        if (
            given is not None
            and not isinstance(given, str)
            and np.shape(given) != traces.times.shape
        ):
            raise Error(
                f"{name} has the shape {np.shape(given)}, for {len(traces.times):,} points."
            )
    if times is not None and not chosen.time:
        traces = traces._replace(times=to_seconds(times))
        _warn_of(
            np.flatnonzero(np.isnan(traces.times)).tolist(), lambda row: f"times[{row}] is no time"
        )
    if labels is not None and not chosen.trace:
        traces = traces._replace(
            trace=np.array(
                [cell_text(x) if x != x else x for x in np.asarray(labels, object)], object
            )
        )
    return traces


def traces_in(path: PathLike, chosen: TraceColumns) -> Iterator[Traces]:
    """Batches of whole traces. A trace that has no name of its own has the file's."""
    with ExitStack() as cleanup:
        if split_layer(path)[1]:
            yield _of_table(open_table(path, chosen.forms()), chosen, os.fspath(path))
            return
        file = open_input(path, cleanup)
        if file.text.startswith(b"<"):
            yield from _regrouped(_of_gpx(file))
        elif is_binary_table(file.start) or file.text.startswith(b"{"):
            yield _of_table(
                open_table(file.path, chosen.forms(), name=file.name), chosen, file.name
            )
        elif os.path.getsize(file.path) > 2**20 and _is_grouped(file, chosen):
            yield from _regrouped(_of_text(file, chosen))
        else:
            yield Traces.joined(list(_of_text(file, chosen)))


def _of_text(file: InputFile, chosen: TraceColumns) -> Iterator[Traces]:
    for page in read_chunks(file.path, file.name, chosen.forms()):
        yield _of_table(page, chosen, file.name)


def _is_grouped(file: InputFile, chosen: TraceColumns) -> bool:
    hashes, last = [], None
    for page in read_chunks(file.path, file.name, chosen.forms()):
        if role := chosen_role(page, chosen.trace, TRACE):
            labels = np.array([last, *page.texts(role)], object)
            hashes.append(np.fromiter(map(hash, labels[1:][labels[1:] != labels[:-1]]), np.int64))
            last = labels[-1]
    return not hashes or bool(np.diff(np.sort(np.concatenate(hashes))).all())


def _regrouped(parts: Iterator[Traces]) -> Iterator[Traces]:
    """So that no trace is split, and few batches are small."""
    held, size = list[Traces](), 0
    for part in parts:
        if size >= _BATCH and len(part.trace):
            cut = part.run_starts()[-1]
            if cut or part.trace[0] != held[-1].trace[-1]:
                yield Traces.joined([*held, part.rows(slice(cut))])
                held, size, part = [], 0, part.rows(slice(cut, None))
        if len(part.trace):
            held.append(part)
            size += len(part.trace)
    yield Traces.joined(held)


def _of_table(table: Table, chosen: TraceColumns, label: object) -> Traces:
    trace, time = chosen_role(table, chosen.trace, TRACE), chosen_role(table, chosen.time, TIME)
    if table.form is headers.PLACE_SHAPES and (lines := _of_lines(table, trace, time)):
        return lines
    places = read_places(table)
    traces, problems = Traces.bare(places.values, label), dict(places.problems)
    if trace:
        traces.trace[:] = (
            table.values(trace).tolist() if isinstance(table, Frame) else table.texts(trace)
        )
    if trace is TRACE:
        _warn_of_shared_traces(table)
    if time:
        traces.times[:] = to_seconds(
            table.values(time) if isinstance(table, Frame) else np.array(table.texts(time), object)
        )
        if np.isnan(traces.times).all() and any(texts := table.texts(time)):
            raise Error(
                f"{table.name}: times must be seconds or ISO 8601, not {quoted(max(texts))}."
            )
        if are_spreadsheet_days(traces.times):
            raise Error(
                f"{table.name}: the times look like a spreadsheet's days. Give seconds or ISO 8601."
            )
        blank = np.array(table.texts(time), object) == "" if np.isnan(traces.times).any() else False
        table.add_problems(
            np.isnan(traces.times) & ~np.asarray(blank), time, problems, lambda cell: "is no time"
        )
    if accuracy := chosen_role(table, chosen.accuracy, ACCURACY):
        metres = table.numbers(accuracy, {})
        traces.accuracy[:] = np.where(metres > 0, metres, np.nan)
    traces.degrees[list(problems)] = np.nan
    _warn_of(sorted(problems), lambda row: f"{table.where(row)}: {problems[row]}")
    return traces


def _warn_of_shared_traces(table: Table) -> None:
    """As when each vehicle numbers its own trips."""
    names = [name for name in table.header if normalized_name(name) in TRACE.fallbacks]
    if not names or not any(normalized_name(name) in TRACE.spellings for name in table.header):
        return
    role, whose = role_named(names[0]), dict[str, str]()
    if table.header.count(names[0]) == 1 and table.has(role):
        for label, vehicle in zip(table.texts(TRACE), table.texts(role), strict=True):
            if whose.setdefault(label, vehicle) != vehicle:
                fault = f"{table.name}: the trace {quoted(label)} has several values of {names[0]}"
                warn(f"{fault}, but is matched as one. Name a column that tells traces apart.")
                return


def _of_lines(table: Table, trace: Any, time: Any) -> Traces | None:
    """Each line is a trace. None for a table that has no lines."""
    import shapely

    from chtool.tables.shapes import LINES, in_degrees

    shapes, system = table.shapes()
    if not (is_line := np.isin(shapely.get_type_id(shapes), LINES)).any():
        return None
    _warn_of(np.flatnonzero(~is_line).tolist(), lambda row: f"{table.where(row)} is not a line")
    trace = trace or (ID if table.has(ID) else None)
    labels = _told_apart(table.texts(trace)) if trace else range(len(table))
    moments = table.values(time) if time and isinstance(table, Frame) else None
    found, lines = [], in_degrees(shapes[is_line], system, table.name, allow_outliers=True)
    for row, line in zip(np.flatnonzero(is_line).tolist(), lines, strict=True):
        own = Traces.bare(_on_earth(shapely.get_coordinates(line)[:, ::-1]), labels[row])
        found.append(own)
        lost = np.flatnonzero(np.isnan(own.degrees[:, 0])).tolist()
        _warn_of(lost, partial(_astray, table.where(row)))
        if moments is not None and isinstance(moments[row], _LIST):
            flat = [
                t for each in moments[row] for t in (each if isinstance(each, _LIST) else [each])
            ]
            if len(flat) == len(own.times):
                own.times[:] = to_seconds(np.fromiter(flat, object))
            else:
                sizes = f"{len(flat):,} times for {len(own.times):,} points"
                warn(f"{table.where(row)} has {sizes}. It is matched without them.")
    return Traces.joined(found)


def _of_gpx(file: InputFile) -> Iterator[Traces]:
    names, count = set[str](), 0
    for count, track in enumerate(
        filter(lambda track: track.points, read_tracks(file.path, file.name)), 1
    ):
        lat, lon, times = zip(*track.points, strict=True)
        name = track.name.strip() or file.name
        label = f"{name} ({count})" if name in names else name
        names.add(name)
        traces = Traces.bare(
            _on_earth(np.stack([read_floats(Text.of(axis)) for axis in (lat, lon)], axis=1)), label
        )
        traces.times[:] = to_seconds(np.array(times, object))
        lost = np.flatnonzero(np.isnan(traces.degrees[:, 0])).tolist()
        _warn_of(lost, partial(_astray, f"{file.name}, track {count}"))
        yield traces
    if not count:
        warn(f"{file.name} has no points in a track or a route.")


def _bare_degrees(points: Any) -> Array:
    try:
        degrees = np.array(points, np.float64)
    except (TypeError, ValueError):
        degrees = np.empty(1)
    if degrees.size and (degrees.ndim != 2 or degrees.shape[1] != 2):
        raise Error("points must be (lat, lon) rows, a frame, or the path of a file.")
    degrees = _on_earth(degrees.reshape(-1, 2))
    _warn_of(
        np.flatnonzero(np.isnan(degrees[:, 0])).tolist(),
        "points[{}] is not a (lat, lon) pair".format,
    )
    return degrees


def _on_earth(degrees: Array) -> Array:
    return np.where((np.abs(degrees) <= (90, 180)).all(axis=1, keepdims=True), degrees, np.nan)


def _told_apart(names: list[str]) -> list[str]:
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    return [name if first[name] == row else f"{name} ({row + 1})" for row, name in enumerate(names)]


def _astray(where: str, point: int) -> str:
    return f"{where}, point {point + 1} has no valid coordinates"


def _warn_of(rows: list[int], fault: Callable[[int], str]) -> None:
    if rows:
        more = f", like {len(rows) - 1:,} more" if len(rows) > 1 else ""
        warn(f"{fault(rows[0])}. It is left out{more}.")
