"""Stopping at once on Ctrl-C, with no temporary file left behind."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_temporary: set[Path] = set()


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Whatever is at `path` is removed when the block ends, or if the program is stopped."""
    _temporary.add(path)
    try:
        yield path
    finally:
        _remove(path)


def stop_on_signals() -> None:
    """For the command line only.

    Python runs a signal handler only once the main thread's kernel or compilation has returned.
    A thread that watches for the signal need not wait, as kernels release the GIL.
    """
    if os.name != "posix":
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
    threading.Thread(target=_watch, args=(reader,), daemon=True).start()


def _watch(reader: int) -> None:
    number = None
    while number not in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        number = os.read(reader, 1)[0]
    for path in list(_temporary):
        _remove(path)
    with suppress(OSError):
        os.write(sys.stderr.fileno(), b"\nStopped.\n")
    os._exit(128 + number)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    _temporary.discard(path)
