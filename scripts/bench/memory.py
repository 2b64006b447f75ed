"""Memory and disk. These read /proc, so they run on Linux only."""

import ctypes
import json
import mmap
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import chtool
from bench.harness import CHTOOL, Results, Subject, duration, run
from chtool.ch import assemble

_RESIDENT = """
import json, sys, chtool
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * 4096
index, trips = chtool.load(sys.argv[1]), json.loads(sys.argv[2])
for a, b in trips:
    index.route(a, b)
    print(resident())
"""


class Peak(NamedTuple):
    """The most bytes that a process and its children had at once."""

    resident: int
    anonymous: int  # without mapped files


def large_matrix(subject: Subject) -> Results:
    if not subject.is_osm or sys.platform != "linux":
        return
    places = subject.folder / "places.csv"
    np.savetxt(places, subject.places(50_000), "%.6f", ",", header="lat,lon", comments="")
    (one := subject.folder / "one.csv").write_text("\n".join(places.read_text().split()[:2]))
    matrix = [*CHTOOL, "matrix", subject.files[1], "--threads", subject.threads, "-o", os.devnull]
    column = {}
    for name, sources, targets, format in (
        ("1 x 50,000, CSV", one, places, "csv"),
        ("50,000 x 1, CSV", places, one, "csv"),
        ("50,000 x 50,000, .npy", places, places, "npy"),
        ("50,000 x 50,000, CSV", places, places, "csv"),
    ):
        run(*matrix, "--sources", one, "--format", format)  # loads or compiles the kernels
        seconds, peak = watch(
            *matrix, "--sources", sources, "--targets", targets, "--format", format
        )
        column[name] = f"{duration(seconds)}, {peak.resident / 1e6:,.0f} MB"
    yield "`chtool matrix`, whole process", column


def watch(*command: object, **options: Any) -> tuple[float, Peak]:
    """A command's seconds, and its memory."""
    start, peak = time.perf_counter(), np.zeros(2, int)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), **quiet, **options) as process:
        while process.poll() is None:
            with suppress(OSError):
                own = Path(f"/proc/{process.pid}")
                children = (own / f"task/{process.pid}/children").read_text().split()
                folders = [own, *(Path("/proc", child) for child in children)]
                pages = [(folder / "statm").read_text().split()[1:3] for folder in folders]
                resident, shared = np.array(pages, int).sum(axis=0)
                peak = np.maximum(peak, [resident, resident - shared])
            time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, Peak(*(peak * mmap.PAGESIZE).tolist())


def cold_queries(subject: Subject) -> Results:
    """Blocks that one search reads from a cold cache, with and without the layout for locality."""
    if not subject.is_osm or sys.platform != "linux":
        return
    file, by_level = subject.files[1], subject.folder / "by-level.ch"
    with mock.patch.object(assemble, "arrange", lambda top_first, anchor: top_first):
        chtool.contract(subject.extracted).save(by_level)
    trips = subject.places(200).reshape(-1, 2, 2)
    column = {"file": f"{file.stat().st_size / 1e6:,.0f} MB"}
    for name, path in (("by level", by_level), ("for locality", file)):
        for call in ("query", "route"):
            counts = [_blocks_read(path, call, *trip) for trip in trips[:30]]
            column[f"4 KB blocks per `{call}`, laid out {name}"] = f"{np.mean(counts):.0f}"

    chtool.load(file)  # so that it is known to be sound, and is not read through
    _evict(file)
    sizes = run(sys.executable, "-c", _RESIDENT, file, json.dumps(trips.tolist())).split()
    for count in (1, 25, 100):
        resident = int(sizes[count - 1])
        share = resident / file.stat().st_size
        column[f"whole process after route {count}"] = f"{resident / 1e6:,.0f} MB, {share:.1%}"
    yield "From a cold cache", column


def _blocks_read(path: Path, call: str, source: np.ndarray, target: np.ndarray) -> int:
    index = chtool.load(path)
    _evict(path)
    before = _cached_blocks(path)
    getattr(index, call)(source, target)
    return _cached_blocks(path) - before


def _evict(path: Path) -> None:
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _cached_blocks(path: Path) -> int:
    mapped = np.memmap(path, mode="r")
    pages = np.zeros(-(-len(mapped) // mmap.PAGESIZE), np.uint8)
    address, flags = (ctypes.c_void_p(array.ctypes.data) for array in (mapped, pages))
    if ctypes.CDLL(None).mincore(address, ctypes.c_size_t(len(mapped)), flags):
        raise OSError("mincore failed")
    return int((pages & 1).sum()) * mmap.PAGESIZE // 4096
