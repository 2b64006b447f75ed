"""Moments as seconds, from numbers, ISO 8601 or a frame's own types."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from chtool.runtime.jit import Array

_TOO_LATE = 1e11  # as seconds, that would be the year 5138


def seconds_of(values: Any) -> Array:
    """NaN for what is no moment. One with no time zone is taken for UTC."""
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        unit = values.astype(f"{values.dtype.kind}8[us]")
        return np.where(np.isnat(unit), np.nan, unit.astype(np.int64) / 1e6)
    if values.dtype.kind in "iuf":
        seconds = values.astype(np.float64)
    else:
        seconds = np.array(
            [_moment(value) for value in values.ravel().tolist()], np.float64
        ).reshape(values.shape)
    seconds[~np.isfinite(seconds)] = np.nan
    for _ in ("milli", "micro", "nano"):
        seconds = np.where(seconds >= _TOO_LATE, seconds / 1000, seconds)
    return seconds


def _moment(value: Any) -> float:
    try:
        if isinstance(value, str) and (":" in value or value.count("-") > 1):
            value = datetime.fromisoformat(value.strip().upper().removesuffix(" UTC"))
        if isinstance(value, datetime):
            return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def are_spreadsheet_days(seconds: Array) -> bool:
    """Dates as a spreadsheet holds them: a number from 1954 to 2119, in tiny steps."""
    known = np.unique(seconds[~np.isnan(seconds)])
    return (
        len(known) > 2
        and 20_000 < known[0] < known[-1] < 80_000
        and bool(np.median(np.diff(known)) < 0.005)
    )
