"""What runs on a Dask worker: a shelf of parcels, and the blocks of rows that use them.

A parcel is an index or a job, as bytes. It is kept here and not as Dask data, which would draw all
tasks to the first worker that has it, be dropped between blocks, and end with its client.

Only `run_block` is a task. The rest runs on the worker's event loop, so it must be quick.
"""

import asyncio
import pickle
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from chtool.runtime.errors import Error


class Missing:
    """The answer of a worker that lacks a parcel: it is new, or was restarted, or waited long."""


class Portion(NamedTuple):
    parcel: str
    position: int
    portions: int
    data: bytes


class _Parcel:
    def __init__(self) -> None:
        self.runs: set[str] = set()  # that have claimed it and not ended
        self.used = time.monotonic()
        self.complete = False
        self._portions: dict[int, bytes] = {}
        self._value: Any = None
        self._opening = threading.Lock()

    def add(self, portion: Portion) -> None:
        self.used = time.monotonic()
        if not self.complete:
            self._portions[portion.position] = portion.data
            self.complete = len(self._portions) == portion.portions

    def open(self, unpack: Callable[[bytes], Any]) -> Any:
        self.used = time.monotonic()
        with self._opening:
            if self._value is None:
                if len(self._portions) > 1:
                    self._portions = {
                        0: b"".join(data for _, data in sorted(self._portions.items()))
                    }
                self._value = unpack(self._portions[0])
                self._portions = {}
            return self._value


_shelf: dict[str, _Parcel] = {}


def claim(run: str, names: list[str], keep_s: float) -> list[str]:
    """Keep these parcels for a run. Returns those that must still be sent."""
    for name in names:
        if name not in _shelf:
            _shelf[name] = _Parcel()
            _expire(name, keep_s)
        _shelf[name].runs.add(run)
        _shelf[name].used = time.monotonic()
    return [name for name in names if not _shelf[name].complete]


def receive(portion: Portion) -> None:
    if parcel := _shelf.get(portion.parcel):
        parcel.add(portion)


def release(run: str, keep: str) -> None:
    """Drop what no run needs any more, except one parcel that the next may well want."""
    for name, parcel in list(_shelf.items()):
        parcel.runs.discard(run)
        if not parcel.runs and name != keep:
            del _shelf[name]


def _expire(name: str, keep_s: float) -> None:
    """Drop a parcel once it has lain unused, claimed or not: its client may have been killed."""
    if name in _shelf:
        left = _shelf[name].used + keep_s - time.monotonic()
        if left > 0:
            asyncio.get_running_loop().call_later(left, _expire, name, keep_s)
        else:
            del _shelf[name]


def run_block(index_name: str, job_name: str, unpack: Callable[[bytes], Any], rows: Any) -> Any:
    """The block's results, `Missing`, or an `Error`, which Dask would log if it were raised."""
    index, job = _shelf.get(index_name), _shelf.get(job_name)
    if not (index and job and index.complete and job.complete):
        return Missing()
    try:
        return job.open(pickle.loads).run(index.open(unpack), rows, 1)
    except Error as error:
        return error
    except MemoryError:
        return Error("a worker has not enough memory for this job.")
