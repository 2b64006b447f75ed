"""Speeds and turn penalties as callers pass them: files, frames, rows or mappings."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from chtool.runtime.errors import Error
from chtool.tables import changes
from chtool.tables.changes import ChangeFile


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def speeds_given(given: Any) -> ChangeFile:
    if is_path(given):
        return changes.read_speeds(given)
    table = _table(given, "speeds", (2, 3), "(way, km/h) or (from node, to node, km/h)")
    if not ((table.values >= 0) & (table.values <= changes.MAX_SPEED)).all():
        raise Error(f"speeds must be from 0 to {changes.MAX_SPEED:,} km/h.")
    return table


def turns_given(given: Any) -> ChangeFile:
    if is_path(given):
        return changes.read_turns(given)
    return _table(given, "turns", (4,), "(from node, via node, to node, seconds)")


def _table(given: Any, name: str, widths: tuple[int, ...], form: str) -> ChangeFile:
    """Read rows of ids and a value, with one of these widths, or a mapping from ids to a value."""
    wrong = Error(f"{name} must be a file, or rows of {form}.")
    if (file := changes.changes_from_frame(given, name)) is not None:
        return file
    try:
        if isinstance(given, Mapping):
            given = [(*_as_tuple(key), value) for key, value in given.items()]
        rows = given if isinstance(given, np.ndarray) else np.asarray(given, object)
        if rows.shape == (0,):
            rows = rows.reshape(0, widths[0])
        if rows.ndim != 2 or rows.shape[1] not in widths:
            raise wrong
        with np.errstate(invalid="ignore"):
            keys, values = rows[:, :-1].astype(np.int64), rows[:, -1].astype(np.float64)
        if (keys != rows[:, :-1]).any():
            raise wrong
    except (OverflowError, TypeError, ValueError):
        raise wrong from None
    if np.isnan(values).any():
        raise Error(f"{name} must not be NaN.")
    return ChangeFile(name, keys, values, np.arange(1, len(rows) + 1), {})


def _as_tuple(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)
