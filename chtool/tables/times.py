"""Converting timestamps to seconds, from numbers, ISO 8601 text or a frame's own time types."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from chtool.runtime.jit import Array

_MAX_SECONDS = 1e11  # the year 5138; a greater number must be in a smaller unit


def to_seconds(values: Any) -> Array:
    """Return the seconds since 1970 of each timestamp, or NaN where it cannot be read.

    A timestamp without a time zone is taken as UTC. A number that is too large for seconds is taken
    as milliseconds, microseconds or nanoseconds.
    """
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        microseconds = values.astype(f"{values.dtype.kind}8[us]")  # timedelta64 or datetime64
        return np.where(np.isnat(microseconds), np.nan, microseconds.astype(np.int64) / 1e6)
    if values.dtype.kind in "iuf":
        seconds = values.astype(np.float64)
    else:
        parsed = [_parse_timestamp(value) for value in values.ravel().tolist()]
        seconds = np.array(parsed, np.float64).reshape(values.shape)
    seconds[~np.isfinite(seconds)] = np.nan
    for _ in ("milli", "micro", "nano"):
        seconds = np.where(seconds >= _MAX_SECONDS, seconds / 1000, seconds)
    return seconds


def _parse_timestamp(value: Any) -> float:
    """Convert ISO 8601 text, a datetime or a number to a float. Anything else gives NaN."""
    try:
        if isinstance(value, str) and (":" in value or value.count("-") > 1):
            value = datetime.fromisoformat(value.strip().upper().removesuffix(" UTC"))
        if isinstance(value, datetime):
            return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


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
