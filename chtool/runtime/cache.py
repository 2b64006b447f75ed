"""The folder for what can be made again: compiled kernels and notes of verified files."""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

#: What the command line wants done once a kernel has to be compiled.
on_first_miss: list[Callable[[], None]] = []


@cache
def cache_folder() -> Path | None:
    """The first candidate that is this user's and can be written, if any."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Compiled code is loaded from here, so another user's folder will not do.
            if not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("CHTOOL_CACHE_DIR"):
        yield Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            yield Path(parent, "chtool")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "chtool")
    try:
        yield Path(tempfile.gettempdir(), f"chtool-{os.getuid() if hasattr(os, 'getuid') else 0}")
    except OSError:
        return
