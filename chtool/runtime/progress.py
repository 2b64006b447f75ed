"""Progress bars and notices on stderr. The library only warns, until the command line asks."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_enabled = False  # whether notices and progress bars are shown
_warns = False  # whether warnings are printed, rather than issued through `warnings`


def enable(*, quiet: bool) -> None:
    """Print warnings from now on, and unless `quiet` also notices and progress bars."""
    global _enabled, _warns
    _enabled = not quiet
    _warns = True


def notice(message: str) -> None:
    if _enabled:
        _print(message)


def warn(message: str) -> None:
    """Print a warning, even under --quiet. Outside the command line, issue a `UserWarning`."""
    if _warns:
        _print(f"Warning: {message}")
        return
    # The warning is to name the first caller outside chtool.
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("chtool."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def _print(line: str) -> None:
    if "tqdm" in sys.modules:  # its `write` clears any bar first, and then draws it again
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
