"""Progress bars and notices on stderr. The library is silent until the command line asks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_enabled = False


def enable(on: bool) -> None:
    global _enabled
    _enabled = on


def notice(message: str) -> None:
    if _enabled:
        print(message, file=sys.stderr, flush=True)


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
