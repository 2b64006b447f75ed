"""GPS traces from a call's arguments or from files, which are read in batches of whole traces."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from chtool.engine.inputs.trace_formats import (
    TraceColumns,
    UniqueNames,
    has_simple_times,
    trace_names,
    traces_of_array,
    traces_of_gpx,
    traces_of_table,
    warn_of_dropped,
)
from chtool.files.sniffing import InputFile, is_binary_table, open_input, split_layer
from chtool.files.text import PathLike
from chtool.matching.traces import Traces
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import chosen_role
from chtool.tables.chunks import read_chunks
from chtool.tables.frames import as_frame
from chtool.tables.headers import TRACE
from chtool.tables.readers import open_table
from chtool.tables.times import to_seconds

_FIXES_PER_BATCH = 2**16
_SMALL_FILE_BYTES = 2**20  # a text file up to this size is read whole


def traces_given(points: Any, times: Any, names: Any) -> Traces:
    """Return the traces for the arguments of `Index.match`.

    `times` and the traces' `names` are each a value for every point, the name of a column, or None.
    """
    columns = TraceColumns(
        trace=names if isinstance(names, str) else None,
        time=times if isinstance(times, str) else None,
    )
    if isinstance(points, str | os.PathLike):
        traces = Traces.concatenate(list(read_traces([points], columns)))
    elif (frame := as_frame(points, "points")) is not None:
        traces = traces_of_table(frame.require(columns.forms()), columns, default_name=0)
    elif columns.trace is not None or columns.time is not None:
        raise Error("an array of points has no columns to name. Give the values themselves.")
    else:
        traces = traces_of_array(points)

    _require_one_per_point(times, "times", len(traces.times))
    _require_one_per_point(names, "traces", len(traces.times))
    if names is not None and columns.trace is None:
        traces = traces._replace(trace=trace_names(_as_cells(names)))
    if times is not None and columns.time is None:
        traces = traces._replace(times=to_seconds(times, traces=traces.trace))
        untimed = np.flatnonzero(np.isnan(traces.times)).tolist()
        warn_of_dropped(untimed, lambda row: f"times[{row}] is no time")
    return traces


def _as_cells(values: Any) -> Array:
    """Return an array as it is, and anything else as objects, so that 1 and "1" stay apart."""
    return np.asarray(
        values, None if type(values) is np.ndarray and values.dtype.kind in "iufU" else object
    )


def _require_one_per_point(given: Any, argument: str, points: int) -> None:
    """Raise an error if an argument has values, but not one for each point."""
    if given is None or isinstance(given, str):
        return
    try:
        shape = np.shape(given)
    except ValueError:
        raise Error(f"{argument} must have one value for each point, not lists.") from None
    if shape != (points,):
        raise Error(f"{argument} has the shape {shape}, for {points:,} points.")


def read_traces(paths: Iterable[PathLike], columns: TraceColumns) -> Iterator[Traces]:
    """Yield the files' traces, in batches of whole traces. One that has no name takes its file's.

    GPX is streamed, and so are large text files whose rows are grouped by trace and whose times
    are numbers or ISO 8601. Others are one batch.
    """
    track_names = UniqueNames()
    for path in paths:
        yield from _read_file(path, columns, track_names)


def _read_file(path: PathLike, columns: TraceColumns, track_names: UniqueNames) -> Iterator[Traces]:
    with ExitStack() as cleanup:
        _, layer = split_layer(path)
        if layer:
            yield traces_of_table(open_table(path, columns.forms()), columns, os.fspath(path))
            return
        file = open_input(path, cleanup)
        if file.text.startswith(b"<"):
            yield from _in_batches(traces_of_gpx(file, track_names))
        elif not _suits_chunks(file, columns):
            table = open_table(file.path, columns.forms(), name=file.name)
            yield traces_of_table(table, columns, file.name)
        elif _is_grouped(file, columns):
            yield from _in_batches(_text_chunks(file, columns))
        else:
            yield Traces.concatenate(list(_text_chunks(file, columns)))


def _text_chunks(file: InputFile, columns: TraceColumns) -> Iterator[Traces]:
    """Yield the fixes of a text file in chunks, which may end in the middle of a trace."""
    for chunk in read_chunks(file.path, file.name, columns.forms()):
        yield traces_of_table(chunk, columns, file.name)


def _suits_chunks(file: InputFile, columns: TraceColumns) -> bool:
    """Return whether a file is a large CSV file whose times do not depend on other rows."""
    is_csv = not (is_binary_table(file.start) or file.text.startswith(b"{"))
    if not is_csv or os.path.getsize(file.path) <= _SMALL_FILE_BYTES:
        return False
    first_chunk = next(read_chunks(file.path, file.name, columns.forms()))
    return has_simple_times(first_chunk, columns)


def _is_grouped(file: InputFile, columns: TraceColumns) -> bool:
    """Return whether each trace's rows are consecutive. It keeps only a hash for each run."""
    hashes = []
    last_name = None
    for chunk in read_chunks(file.path, file.name, columns.forms()):
        if role := chosen_role(chunk, columns.trace, TRACE):
            names = np.array([last_name, *chunk.texts(role)], object)
            run_names = names[1:][names[1:] != names[:-1]]
            hashes.append(np.fromiter(map(hash, run_names), np.int64))
            last_name = names[-1]
    if not hashes:
        return True
    ordered = np.sort(np.concatenate(hashes))
    return bool((ordered[1:] != ordered[:-1]).all())


def _in_batches(chunks: Iterator[Traces]) -> Iterator[Traces]:
    """Join and cut chunks into batches that split no trace. Only the last batch is small."""
    pending: list[Traces] = []
    pending_fixes = 0
    for chunk in chunks:
        if not len(chunk.trace):
            continue
        if pending_fixes >= _FIXES_PER_BATCH:
            cut = chunk.run_starts()[-1]  # the chunk's last trace may go on in the next
            is_trace_start = cut > 0 or chunk.trace[0] != pending[-1].trace[-1]
            if is_trace_start:
                yield Traces.concatenate([*pending, chunk.take(slice(cut))])
                chunk = chunk.take(slice(cut, None))
                pending = []
                pending_fixes = 0
        pending.append(chunk)
        pending_fixes += len(chunk.trace)
    yield Traces.concatenate(pending)
