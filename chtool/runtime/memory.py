"""How much memory there is, so that work which cannot fit is refused before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from chtool.runtime.errors import Error

_SMALL = 2**26  # bytes that are not worth a look at the limits


def memory_limit() -> float:
    """Return the bytes that this process can have: the machine's, or fewer under a cap."""
    limits = [float("inf")]
    with suppress(AttributeError, ImportError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap)
    for cgroup in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", cgroup).read_text()))
    return min(limits)


def require_memory(size: float, what: str, way_out: str = "") -> None:
    """Refuse work that needs `size` bytes if they cannot be had."""
    if size > _SMALL and size > (limit := memory_limit()):
        raise Error(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and this process can have "
            f"{limit / 1e9:,.1f} GB. {way_out}".strip()
        )


def workers_that_fit(wanted: int, bytes_each: int, what: str) -> int:
    """Return how many of the workers can have their scratch within half of the memory.

    It is an error if the whole memory is too small for one. `what` names the job in that message.
    """
    if wanted * bytes_each <= _SMALL:
        return wanted
    require_memory(bytes_each, what)
    return int(max(min(wanted, memory_limit() / 2 / bytes_each), 1))
