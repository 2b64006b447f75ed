"""Hard limits. Input beyond them is refused before anything large is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from chtool.core.errors import Error

MAX_VERTICES = 2**31 - 1
MAX_ARCS = 2**32 - 1
#: Greatest cost of a path, in ticks. Two costs and "no route" add up within 32 bits.
MAX_COST = 2**31 - 2
MAX_LINE_BYTES = 2**20


def memory_limit() -> float:
    """The bytes this process may hope for: the machine's, or less under a cap."""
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
    if size > 2**26 and size > (limit := memory_limit()):
        raise Error(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and this process can have "
            f"{limit / 1e9:,.1f} GB. {way_out}".strip()
        )


def require_graph_size(vertices: int, arcs: int, what: str = "the graph") -> None:
    """Refuse a graph that is too large for the format or for this machine."""
    if vertices > MAX_VERTICES:
        raise Error(f"{what} has {vertices:,} vertices; the limit is {MAX_VERTICES:,}.")
    if arcs > MAX_ARCS:
        raise Error(f"{what} has {arcs:,} arcs; the limit is {MAX_ARCS:,}.")
    require_memory(40 * vertices + 40 * arcs, f"{what}, with {vertices:,} vertices,")
