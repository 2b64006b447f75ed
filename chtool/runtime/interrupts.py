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
    """Remove whatever is at `path` when the block ends, or if the program is stopped."""
    _temporary.add(path)
    try:
        yield path
    finally:
        _remove(path)


def stop_on_signals() -> None:
    """Make SIGINT, SIGTERM and SIGHUP end the process at once. Only the command line calls this.

    Python runs a signal handler only once the main thread's kernel or compilation has returned.
    A thread that watches for the signal need not wait, as kernels release the GIL. A signal that
    was inherited as ignored, as under `nohup`, stays ignored.
    """
    if os.name != "posix":
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    stop_signals = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    for number in stop_signals:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: None)  # Python then writes the number to the pipe
    threading.Thread(target=_watch, args=(reader, stop_signals), daemon=True).start()


def _watch(reader: int, stop_signals: tuple[int, ...]) -> None:
    """Wait for one of these signals on the pipe, remove the temporary files, and exit."""
    while (number := os.read(reader, 1)[0]) not in stop_signals:
        continue
    for path in list(_temporary):
        _remove(path)
    with suppress(OSError):
        os.write(sys.stderr.fileno(), b"\nStopped.\n")
    os._exit(128 + number)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    _temporary.discard(path)
