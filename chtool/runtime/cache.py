"""The folders for what can be made again: compiled kernels and notes of verified files.

Loading a kernel runs its code, so nothing is read from a place that another user could have filled.
"""

import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

#: Functions to call when the first kernel of this process has to be compiled.
on_first_miss: list[Callable[[], None]] = []

_ROOT = 0


class _Folders(NamedTuple):
    readable: list[Path]
    writable: Path | None


def cache_folder() -> Path | None:
    """Return the folder for new files: the first trusted candidate that can be written, if any."""
    return _find_folders().writable


def readable_folders() -> list[Path]:
    """Return the folders to load from: `cache_folder`, after any read-only ones that precede it."""
    return _find_folders().readable


def is_trusted(status: os.stat_result) -> bool:
    """Tell whether a file or folder is this user's, or is root's and only root can write to it."""
    if not hasattr(os, "getuid") or status.st_uid == os.getuid():
        return True
    others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid == _ROOT and not others_can_write


@cache
def _find_folders() -> _Folders:
    readable = []
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_trusted(folder.stat()):
                readable.append(folder)
                tempfile.TemporaryFile(dir=folder).close()  # raises if the folder is read-only
                return _Folders(readable, writable=folder)
    return _Folders(readable, writable=None)


def _candidates() -> Iterator[Path]:
    """Yield the possible folders, in order of preference."""
    if chosen := os.environ.get("CHTOOL_CACHE_DIR"):
        yield Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            yield Path(parent, "chtool")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "chtool")
    try:
        temporary_folder = tempfile.gettempdir()
    except OSError:
        return
    user = os.getuid() if hasattr(os, "getuid") else 0
    yield Path(temporary_folder, f"chtool-{user}")
