"""While a first run compiles its own kernels, an idle core compiles those of the usual next steps.

Numba compiles on one core, and only what is called. So a second process does the main job on a map
of one street. It ends with the command, however far it has got.
"""

import atexit
import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from chtool.runtime import cache

_LEAST_BYTES = 2 * 10**9  # of memory, for a second compiler to be harmless
_STREET = """<osm version="0.6">
<node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.001"/>
<way id="1"><nd ref="1"/><nd ref="2"/>
<tag k="highway" v="residential"/><tag k="oneway" v="yes"/></way>
</osm>"""


def precompile_if_compiling(command: str, threads: int | None) -> None:
    if os.name == "posix" and threads != 1:
        cache.on_first_miss.append(lambda: _start(command))


def _start(command: str) -> None:
    import subprocess

    from chtool.runtime.memory import memory_limit

    if cache.cache_folder() and _has_second_core() and memory_limit() >= _LEAST_BYTES:
        quiet = subprocess.DEVNULL
        program = f"from {__name__} import {precompile.__name__} as run; run({command!r})"
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=quiet,
            stderr=quiet,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        atexit.register(helper.communicate)  # which closes its input, and waits


def _has_second_core() -> bool:
    """A container sees all the host's cores, even if it may use the time of only one."""
    from chtool.runtime.parallel import thread_count

    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split()
            quota, period = map(int, words)
            if 0 < quota < 2 * period:
                return False
    return thread_count(None) > 1


def _stop_with_the_command() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def precompile(after: str) -> None:
    """The second process."""
    import chtool
    from chtool import cli
    from chtool.runtime.interrupts import stop_on_signals, temporary

    gc.set_threshold(200_000)
    stop_on_signals()
    threading.Thread(target=_stop_with_the_command, daemon=True).start()
    if after == "extract":
        chtool.contract(chtool.Graph.from_arcs([0], [1], [1]), threads=1)
    with temporary(Path(str(cache.cache_folder()), f"street-{os.getpid()}")) as path:
        _save_street(path)
        if after != "query":
            cli.chtool(
                ["query", str(path), "--from=0,0", "--to=2", "--threads=1"], standalone_mode=False
            )
        cli.chtool(["phast", str(path), "--from=1", "--threads=1"], standalone_mode=False)


def _save_street(path: Path) -> None:
    """Its one vertex is a hierarchy as it is, so this does not wait for contraction's kernels."""
    import numpy as np

    import chtool
    from chtool.core.hierarchy import Hierarchy, blank_side
    from chtool.engine.build import store
    from chtool.engine.router import Router

    path.write_text(_STREET)
    side, only = blank_side(1, 0), np.zeros(1, np.uint32)
    side.first[0] = 0
    store.save(path, Router(chtool.extract(path)._network, Hierarchy(side, side, only, only)))
