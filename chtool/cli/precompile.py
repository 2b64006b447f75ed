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

_MIN_MEMORY_BYTES = 2 * 10**9  # with less, a second compiler could starve the command
_STREET = """<osm version="0.6">
<node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.001"/>
<way id="1"><nd ref="1"/><nd ref="2"/>
<tag k="highway" v="residential"/><tag k="oneway" v="yes"/></way>
</osm>"""


def precompile_if_compiling(command: str, threads: int | None) -> None:
    """Arrange for the second process to start if this command has to compile a kernel."""
    if os.name == "posix" and threads != 1:
        cache.on_first_miss.append(lambda: _start(command))


def _start(command: str) -> None:
    import subprocess

    from chtool.runtime.memory import memory_limit

    if cache.cache_folder() and _has_second_core() and memory_limit() >= _MIN_MEMORY_BYTES:
        program = f"from {__name__} import {precompile.__name__} as run; run({command!r})"
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        atexit.register(helper.communicate)  # closes its stdin, and waits for it to end


def _has_second_core() -> bool:
    """Check the CPU quota too: a container sees all the host's cores, whatever it may use."""
    from chtool.runtime.parallel import thread_count

    cgroup_v2 = ["cpu.max"]
    cgroup_v1 = ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]
    for files in (cgroup_v2, cgroup_v1):
        with suppress(OSError, ValueError):
            words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split()
            quota, period = map(int, words)
            if 0 < quota < 2 * period:
                return False
    return thread_count(None) > 1


def _stop_with_the_command() -> None:
    """Wait until the command closes this process's stdin, and then stop."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def precompile(after: str) -> None:
    """Compile the kernels that follow the command `after`. This is the second process."""
    import chtool
    from chtool import cli
    from chtool.runtime.interrupts import stop_on_signals, temporary

    gc.set_threshold(200_000)  # importing Numba would otherwise set off hundreds of collections
    stop_on_signals()
    threading.Thread(target=_stop_with_the_command, daemon=True).start()
    if after == "extract":
        chtool.contract(chtool.Graph.from_arcs([0], [1], [1]), threads=1)
    with temporary(Path(str(cache.cache_folder()), f"street-{os.getpid()}")) as path:
        _save_street(path)
        if after != "query":
            query = ["query", str(path), "--from=0,0", "--to=2", "--threads=1"]
            cli.chtool(query, standalone_mode=False)
        cli.chtool(["phast", str(path), "--from=1", "--threads=1"], standalone_mode=False)


def _save_street(path: Path) -> None:
    """Save an index of the street. It has one vertex, so no contraction has to be compiled."""
    import numpy as np

    import chtool
    from chtool.core.hierarchy import Hierarchy, blank_side
    from chtool.engine.build import store
    from chtool.engine.router import Router

    path.write_text(_STREET)
    no_arcs = blank_side(1, 0)
    no_arcs.first[0] = 0
    identity = np.zeros(1, np.uint32)
    hierarchy = Hierarchy(no_arcs, no_arcs, identity, identity)
    store.save(path, Router(chtool.extract(path)._network, hierarchy))
