"""Converting a column of times to seconds, from numbers, text or a frame's own time types."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.columns import cell_text
from chtool.tables.conversions import python_values, to_numpy
from chtool.tables.time_text import DAY_S, Date, Timestamp, parse_timestamp

_MAX_SECONDS = 1e11  # the year 5138; a greater number must be in a smaller unit
_EPOCH = datetime(1970, 1, 1)
_BASIC_CLOCK = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d([.,]\d+)?Z?")
#: A clock that goes back by more than this has passed midnight.
_NEXT_DAY_S = 12 * 3600
#: A clock that goes forward by more than this is a late fix from before midnight.
_PREVIOUS_DAY_S = 22 * 3600


class _Times(NamedTuple):
    seconds: Array  # float64, NaN where a cell is no time
    is_clock: Array  # bool, where a cell has no date, so that its seconds count from midnight


def to_seconds(values: Any, name: str = "times", *, traces: Any = None) -> Array:
    """Return the seconds since 1970 of each time in a column, or NaN where it cannot be read.

    A time without a zone is taken as UTC. A number that is too large for seconds is taken as
    milliseconds, microseconds or nanoseconds.

    Clock times without dates start on 1 January 1970, and go on to the next day at midnight. That
    is judged for each trace apart, if `traces` has a label for each row. Among times that have
    dates, a clock time alone cannot be read.

    The order of day and month, as in 01/02/2024, must show in some cell. If it does not, the error
    starts with `name`.
    """
    values = to_numpy(values)
    seconds, is_clock = _read_times(values, name)
    if is_clock.any() and values.dtype.kind != "m":  # durations count their own days
        if np.isnan(seconds[~is_clock]).all():
            return _past_midnight(seconds, traces)
        seconds[is_clock] = np.nan
    return seconds


def date_and_time_to_seconds(dates: Any, times: Any, name: str = "times") -> Array:
    """Return the seconds since 1970 for a column of dates and a column of clock times.

    A date may also be a number such as 20090117, and the times may all be like 202737. A row gives
    NaN if either cell cannot be read. A time that is a number or has its own date needs no other,
    and is read as by `to_seconds`, which also explains `name`.
    """
    clocks = to_numpy(times)
    if clocks.dtype.kind in "OU":
        texts = [cell_text(cell).strip() for cell in clocks.tolist()]
        if all(_BASIC_CLOCK.fullmatch(text) for text in texts if text):
            clocks = np.array([text and f"T{text}" for text in texts], object)
    seconds, is_clock = _read_times(clocks, name)
    days = [cell_text(cell) for cell in python_values(dates)]
    if len(days) != len(seconds):
        raise Error(f"{name}: there are {len(days):,} dates for {len(seconds):,} times.")
    if is_clock.any():
        midnights = _midnights(_dates_in(days), name)
        seconds[is_clock] += np.array([midnights.get(day, np.nan) for day in days])[is_clock]
    return seconds


def needs_no_other_cell(values: Array) -> bool:
    """Return whether a column's first time is a number, a datetime or the usual ISO 8601.

    In other forms a time may depend on a column of dates, or on the rows before it.
    """
    if values.dtype.kind in "iufM":
        return True
    first = next((cell for cell in values if cell_text(cell).strip()), 0)
    is_basic_clock = isinstance(first, str) and _BASIC_CLOCK.fullmatch(first)
    return not is_basic_clock and not math.isnan(_common_form(first))


def _read_times(values: Array, name: str) -> _Times:
    is_clock = np.zeros(len(values), np.bool_)
    if values.dtype.kind in "mM":
        microseconds = values.astype(f"{values.dtype.kind}8[us]")  # timedelta64 or datetime64
        seconds = np.where(np.isnat(microseconds), np.nan, microseconds.astype(np.int64) / 1e6)
        if values.dtype.kind == "m":
            is_clock[:] = True
        return _Times(seconds, is_clock)
    if values.dtype.kind in "iuf":
        return _Times(_in_seconds(values.astype(np.float64)), is_clock)
    cells = values.tolist()
    seconds = _in_seconds(np.array([_common_form(cell) for cell in cells], np.float64))
    stamps = {}
    for row in np.flatnonzero(np.isnan(seconds)).tolist():
        with suppress(ValueError):
            stamps[row] = _other_form(cells[row])
    examples = {stamp.date: cells[row] for row, stamp in reversed(stamps.items()) if stamp.date}
    dates = {cell_text(cell): day for day, cell in reversed(examples.items())}
    by_text = _midnights(dates, name)
    midnights = {day: by_text[text] for text, day in dates.items()}
    for row, (day, clock_s, _, _) in stamps.items():
        is_clock[row] = day is None
        seconds[row] = clock_s if day is None else midnights[day] + clock_s
    return _Times(seconds, is_clock)


def _in_seconds(numbers: Array) -> Array:
    """Scale numbers that are too large for seconds, and turn infinity to NaN."""
    numbers[~np.isfinite(numbers)] = np.nan
    with suppress(ValueError):
        return _digits_to_seconds(numbers)
    for _ in ("milli", "micro", "nano"):
        numbers = np.where(numbers >= _MAX_SECONDS, numbers / 1000, numbers)
    return numbers


def _digits_to_seconds(numbers: Array) -> Array:
    """Read numbers such as 20090117202737 as dates and times. Raise `ValueError` unless all are."""
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() < 1.97e13 or known.max() >= 2.1e13 or (known % 1).any():
        raise ValueError("not 14 digits from the years 1970 to 2099")
    texts = (f"{number:.0f}" for number in known.tolist())
    moments = [datetime.fromisoformat(f"{text[:8]}T{text[8:]}") for text in texts]
    seconds = numbers.copy()
    seconds[~np.isnan(numbers)] = [(moment - _EPOCH).total_seconds() for moment in moments]
    return seconds


def _common_form(value: Any) -> float:
    """Convert a number, a datetime or the usual ISO 8601 quickly. Anything else gives NaN."""
    try:
        if isinstance(value, str):
            has_extended_seconds = value[16:17] == ":"
            if not has_extended_seconds:
                starts_with_year = value[4:5] == "-" and value[3] not in "eE"
                if not starts_with_year and value[8:9] != "T":
                    return float(value.replace(",", "."))
                # Python takes a fraction of an hour or of a minute for one of a second.
                if "." in value or "," in value:
                    return math.nan
            value = datetime.fromisoformat(value.removesuffix(" UTC"))
        if isinstance(value, datetime):
            return value.timestamp() if value.tzinfo else (value - _EPOCH).total_seconds()
        return math.nan if isinstance(value, np.datetime64 | np.timedelta64) else float(value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def _other_form(value: Any) -> Timestamp:
    """Parse a cell that `_common_form` left, or raise `ValueError`."""
    if isinstance(value, timedelta | np.timedelta64):
        return Timestamp(None, float(np.timedelta64(value) / np.timedelta64(1, "s")))
    if isinstance(value, str | date | time | np.datetime64):
        return parse_timestamp(cell_text(value))
    raise ValueError("no time")


def _dates_in(texts: Iterable[str]) -> dict[str, Date]:
    """Return the date in each distinct text that has one."""
    dates = {}
    for text in dict.fromkeys(texts):
        with suppress(ValueError):
            if day := parse_timestamp(text).date:
                dates[text] = day
    return dates


def _midnights(dates: dict[str, Date], name: str) -> dict[str, float]:
    """Return when each of a column's dates starts, in seconds since 1970, by its text."""
    day_first = _shown_order(dates, name)
    if short := [text for text, day in dates.items() if day.has_short_year]:
        warn(f"{name}: in dates such as {quoted(short[0])}, the year is taken to come last.")
    midnights = {}
    for text, day in dates.items():
        days = day.day_first if day_first else day.month_first
        midnights[text] = math.nan if days is None else float(days * DAY_S)
    return midnights


def _shown_order(dates: dict[str, Date], name: str) -> bool:
    """Return whether the day comes first. Raise an error if that matters and is not clear."""
    day_first = [text for text, day in dates.items() if day.month_first is None]
    month_first = [text for text, day in dates.items() if day.day_first is None]
    if day_first and month_first:
        raise Error(
            f"{name}: {quoted(day_first[0])} has the day first, but {quoted(month_first[0])} the "
            "month. Write dates as 2024-01-31."
        )
    if day_first or month_first:
        return bool(day_first)
    unclear = [text for text, day in dates.items() if day.day_first != day.month_first]
    if not all(dates[text].has_dots for text in unclear):
        raise Error(
            f"{name}: the day or the month could come first. Write times as seconds or ISO 8601, "
            f"not {quoted(unclear[0])}."
        )
    if unclear:
        warn(f"{name}: in dates such as {quoted(unclear[0])}, the day is taken to come first.")
    return True


def _past_midnight(clocks: Array, traces: Any) -> Array:
    """Add a day to each trace's clock times whenever they pass midnight."""
    labels = [""] * len(clocks) if traces is None else map(cell_text, python_values(traces))
    latest: dict[str, float] = {}
    seconds = []
    for label, clock in zip(labels, clocks.tolist(), strict=True):
        before = latest.get(label, math.nan)
        if not math.isnan(before) and clock < DAY_S:  # a greater one counts its own days
            clock += DAY_S * (before // DAY_S)
            if clock < before - _NEXT_DAY_S:
                clock += DAY_S
            elif clock > before + _PREVIOUS_DAY_S:
                clock -= DAY_S
        if not math.isnan(clock):
            latest[label] = clock
        seconds.append(clock)
    return np.array(seconds, np.float64)


def are_spreadsheet_days(seconds: Array) -> bool:
    """Return whether the numbers look like a spreadsheet's dates, which count days, not seconds.

    They do if all stand for dates from 1954 to 2119, and the median step between them is tiny.
    """
    known = np.unique(seconds[~np.isnan(seconds)])
    return (
        len(known) > 2
        and 20_000 < known[0] < known[-1] < 80_000
        and bool(np.median(np.diff(known)) < 0.005)
    )
