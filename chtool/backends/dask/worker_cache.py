"""What runs on a Dask worker: a cache of indexes and jobs, and the blocks of rows that use them.

An index or a job arrives as bytes, under a key. It is kept here and not as Dask data, which would
draw all tasks to the first worker that has it, be dropped between blocks, and end with its client.

Only `run_block` is a task. The rest runs on the worker's event loop, so it must be quick.
"""

import asyncio
import pickle
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from chtool.runtime.errors import Error


class CacheMiss:
    """The answer of a worker that lacks the index or the job.

    It has just joined or been restarted, or the entry has expired.
    """


class Chunk(NamedTuple):
    """One of the pieces in which an entry's bytes are sent."""

    key: str
    position: int
    total: int  # chunks in the entry
    data: bytes


class _Entry:
    """An index or a job. It is collected chunk by chunk, and unpacked when it is first used."""

    def __init__(self) -> None:
        self.runs: set[str] = set()  # the runs that have reserved it and not ended
        self.last_used = time.monotonic()
        self.complete = False
        self._chunks: dict[int, bytes] = {}
        self._value: Any = None
        self._lock = threading.Lock()

    def add(self, chunk: Chunk) -> None:
        self.last_used = time.monotonic()
        if not self.complete:
            self._chunks[chunk.position] = chunk.data
            self.complete = len(self._chunks) == chunk.total

    def value(self, unpack: Callable[[bytes], Any]) -> Any:
        """Return the index or the job. The first call unpacks it, and frees the bytes."""
        self.last_used = time.monotonic()
        with self._lock:
            if self._value is None:
                # The joined bytes replace the chunks, which frees those before unpacking starts.
                self._chunks = {0: b"".join(data for _, data in sorted(self._chunks.items()))}
                self._value = unpack(self._chunks[0])
                self._chunks = {}
            return self._value


_cache: dict[str, _Entry] = {}


def reserve(run: str, keys: list[str], keep_s: float) -> list[str]:
    """Keep an entry under each key for a run. Returns the keys whose bytes must still be sent."""
    for key in keys:
        if key not in _cache:
            _cache[key] = _Entry()
            _expire(key, keep_s)
        _cache[key].runs.add(run)
        _cache[key].last_used = time.monotonic()
    return [key for key in keys if not _cache[key].complete]


def receive(chunk: Chunk) -> None:
    """Add a chunk to its entry, or ignore it if no such entry is reserved."""
    if entry := _cache.get(chunk.key):
        entry.add(chunk)


def release(run: str, keep: str) -> None:
    """End a run, and drop the entries that no run needs, except `keep`, which the next may want."""
    for key, entry in list(_cache.items()):
        entry.runs.discard(run)
        if not entry.runs and key != keep:
            del _cache[key]


def _expire(key: str, keep_s: float) -> None:
    """Drop an entry once it has been unused for `keep_s` seconds.

    A reserved entry expires too, since its client may have been killed.
    """
    if key in _cache:
        left_s = _cache[key].last_used + keep_s - time.monotonic()
        if left_s > 0:
            asyncio.get_running_loop().call_later(left_s, _expire, key, keep_s)
        else:
            del _cache[key]


def run_block(index_key: str, job_key: str, unpack: Callable[[bytes], Any], rows: Any) -> Any:
    """Run the cached job on the cached index for these rows, on one thread.

    Returns the results, a `CacheMiss`, or an `Error`, which Dask would log if it were raised.
    """
    index, job = _cache.get(index_key), _cache.get(job_key)
    if not (index and job and index.complete and job.complete):
        return CacheMiss()
    try:
        return job.value(pickle.loads).run(index.value(unpack), rows, 1)
    except Error as error:
        return error
    except MemoryError:
        return Error("a worker has not enough memory for this job.")
