"""Progress bars and notices on stderr. The library only warns, until the command line asks."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_enabled = _warns = False


def enable(*, quiet: bool) -> None:
    global _enabled, _warns
    _enabled, _warns = not quiet, True


def notice(message: str) -> None:
    if _enabled:
        _print(message)


def warn(message: str) -> None:
    """Unlike a notice, this is printed under --quiet too. In a program it is a `UserWarning`."""
    if _warns:
        _print(f"Warning: {message}")
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("chtool."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _print(line: str) -> None:
    if "tqdm" in sys.modules:  # which first clears any bar, and then draws it again
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)
    sys.stderr.flush()


@contextmanager
def progress(label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the units just done. Work under half a second shows no bar."""
    if not (_enabled and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=label, total=total, unit=f" {unit}", unit_scale=True, delay=0.5, leave=False
    ) as bar:
        yield bar.update
