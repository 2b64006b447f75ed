"""How much memory there is, so that work which cannot fit is refused before it starts."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from chtool.runtime.errors import Error

_SMALL = 2**26  # bytes that are not worth a look at the limits
_UNDER_ULIMIT = (
    1.25  # a cap also counts the stacks and arenas of threads, and what is only reserved
)
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


class Need(NamedTuple):
    """The bytes that a build will take, beyond what the process has already."""

    held: float
    spilled: float = 0  # in mapped files, which count only against `ulimit`


def memory_limit() -> float:
    """Return the bytes that this process can have: the machine's, or fewer under a cap."""
    limits = [math.inf, *_ulimits().values(), *_cgroup_limits()]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def _ulimits() -> dict[str, int]:
    """Return the caps that are set, each by the line of /proc/self/status that it applies to."""
    try:
        import resource
    except ImportError:
        return {}
    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    caps = {line: resource.getrlimit(kind)[0] for line, kind in kinds.items()}
    return {line: cap for line, cap in caps.items() if cap != resource.RLIM_INFINITY}


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits of this process's control groups, and of the groups that those are in."""
    own = ["/"]
    with suppress(OSError):
        for line in (_PROC / "self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own.append(path)
    for group in {each for path in own for each in (Path(path), *Path(path).parents)}:
        for hierarchy, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
            with suppress(OSError, ValueError):
                yield int(Path(_CGROUPS, hierarchy, *group.parts[1:], name).read_text())


def _bytes_by_line(name: str) -> dict[str, int]:
    """Return the amounts of memory in a file of /proc. There are none on another system."""
    try:
        text = (_PROC / name).read_text(errors="replace")
    except OSError:
        return {}
    return {key: 1024 * int(kb) for key, kb in re.findall(r"(?m)^(\w+):\s+(\d+) kB", text)}


class Room:
    """What this process holds now, and what it can have beside what others hold."""

    def __init__(self) -> None:
        status, machine = _bytes_by_line("self/status"), _bytes_by_line("meminfo")
        self._own = status.get("RssAnon", 0)
        free = machine.get("MemAvailable", math.inf) + machine.get("SwapFree", 0)
        self._limit = min(memory_limit(), self._own + free)
        self._capped = [(status.get(line, 0), cap) for line, cap in _ulimits().items()]

    def shortfall(self, need: Need) -> tuple[float, float] | None:
        """Return what the process would have in all and what it can have, if the first is more."""
        totals = [(self._own + need.held, self._limit)]
        totals += [(used + _UNDER_ULIMIT * sum(need), cap) for used, cap in self._capped]
        total, limit = max(totals, key=lambda pair: pair[0] - pair[1])
        return (total, limit) if total > limit and need.held > _SMALL else None

    def require(self, need: Need, what: str, way_out: str) -> None:
        """Refuse a build that does not fit."""
        if short := self.shortfall(need):
            raise _too_large(what, *short, way_out)


def out_of_memory() -> Error:
    """Return the error for an allocation that failed, or for work that is already too large."""
    limit = memory_limit()
    figure = f" This process can have {limit / 1e9:,.2f} GB." if limit < math.inf else ""
    return Error(
        f"there is not enough memory for this job.{figure} Allow it more, or extract a smaller "
        "area with --clip."
    )


def _too_large(what: str, size: float, limit: float, way_out: str) -> Error:
    digits = 1 if round(size / 1e9, 1) > round(limit / 1e9, 1) and limit > 1e9 else 2
    return Error(
        f"{what} needs about {size / 1e9:,.{digits}f} GB of memory, and this process can have "
        f"{limit / 1e9:,.{digits}f} GB. {way_out}".strip()
    )


def require_memory(size: float, what: str, way_out: str = "") -> None:
    """Refuse work that needs `size` bytes if they cannot be had."""
    if size > _SMALL and size > (limit := memory_limit()):
        raise _too_large(what, size, limit, way_out)


def workers_that_fit(wanted: int, bytes_each: int, what: str) -> int:
    """Return how many of the workers can have their scratch within half of the memory.

    It is an error if the whole memory is too small for one. `what` names the job in that message.
    """
    if wanted * bytes_each <= _SMALL:
        return wanted
    require_memory(bytes_each, what)
    return int(max(min(wanted, memory_limit() / 2 / bytes_each), 1))
