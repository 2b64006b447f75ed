"""Running a job on a Dask cluster, block by block and in order.

The index and the job go once to each worker's cache; a task holds only its rows and their two keys.
A worker that lacks either reports a cache miss, is sent it, and the block is submitted again. That
one rule serves workers that join, restart or have let an entry expire. Finished blocks wait on the
workers until their turn, so the caller's memory does not grow with the cluster.
"""

import asyncio
import hashlib
import pickle
import uuid
from collections import deque
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from chtool.backends.dask import worker_cache
from chtool.backends.dask.cluster import CONNECT_S, TIMEOUT_S, Cluster, connect
from chtool.backends.dask.loop import in_background
from chtool.backends.dask.worker_cache import CacheMiss, Chunk
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks
from chtool.runtime.vectors import LANES

Block = tuple[slice, dict[str, Array]]

_KEEP_S = 600.0  # how long a worker caches an index or a job that nothing uses
_CHUNK_BYTES = 2**25  # all that the scheduler holds of an index or a job at one time
_BLOCKS_PER_THREAD = 4  # in a small job, so that one slow worker does not hold up the end
_IN_FLIGHT_PER_THREAD = 2  # blocks: one running, and one ready to run
_ATTEMPTS = 8  # to get one block to a worker that has the index and the job

_index_keys: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class SerializableIndex(NamedTuple):
    """An index that never changes, with the functions that turn it into bytes and back."""

    value: Any
    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]  # runs on the workers, so it must be picklable


class _Task(NamedTuple):
    """A block that has been submitted."""

    part: slice  # of the rows
    future: Any


def run_blocks(
    address: str, index: SerializableIndex, job: Any, rows: Any, block_rows: int
) -> Iterator[Block]:
    """Run `job.run(index, rows, threads)` on the cluster at `address`, for each block of the rows.

    Yields each block's slice of `rows` and its results, in order. None has over `block_rows` rows.
    """

    async def results() -> AsyncGenerator[Block, None]:
        async with connect(address) as cluster:
            run = _Run(cluster, index, job, rows)
            try:
                await run.fill_caches()
                run.split_rows(block_rows)
                while block := await run.next_block():
                    yield block
            finally:
                await run.end()

    return in_background(results())


class _Run:
    """One job in progress on a cluster."""

    def __init__(self, cluster: Cluster, index: SerializableIndex, job: Any, rows: Any) -> None:
        self._cluster = cluster
        self._index = index
        self._job = job
        self._rows = rows
        self._id = uuid.uuid4().hex  # also the job's key in the workers' caches
        self._index_key = _index_keys.get(index.value, "")
        self._pending: deque[slice] = deque()
        self._in_flight: deque[_Task] = deque()

    async def fill_caches(self) -> None:
        """Send the index and the job to each worker that lacks them."""
        workers = await self._cluster.check_workers()
        packed_index = None
        if not self._index_key:  # a hash of the content, so that other processes' runs share it
            packed_index = await asyncio.to_thread(self._index.pack, self._index.value)
            digest = await asyncio.to_thread(hashlib.sha256, packed_index)
            self._index_key = _index_keys[self._index.value] = digest.hexdigest()
        packers = {
            self._index_key: lambda: packed_index or self._index.pack(self._index.value),
            self._id: lambda: pickle.dumps(self._job),
        }
        missing = await self._cluster.on_workers(
            workers, worker_cache.reserve, self._id, list(packers), _KEEP_S
        )
        for key, pack in packers.items():
            if receivers := [worker for worker, keys in missing.items() if key in keys]:
                await self._send(receivers, key, await asyncio.to_thread(pack))

    def split_rows(self, block_rows: int) -> None:
        """Split the rows into blocks of whole sweeps, enough of them for every thread.

        A job with no rows gets one empty block.
        """
        sweeps_per_block = len(self._rows) // (LANES * _BLOCKS_PER_THREAD * self._cluster.threads)
        size = min(block_rows, LANES * max(sweeps_per_block, 1))
        self._pending.extend(blocks(len(self._rows), size) or [slice(0, 0)])

    async def next_block(self) -> Block | None:
        """Submit as many blocks as may be in flight, and return the oldest, or None at the end."""
        max_in_flight = _IN_FLIGHT_PER_THREAD * self._cluster.threads
        while self._pending and len(self._in_flight) < max_in_flight:
            self._in_flight.append(self._submit(self._pending.popleft()))
        if not self._in_flight:
            return None
        for _ in range(_ATTEMPTS):
            answer = await self._cluster.result(self._in_flight[0].future)
            if isinstance(answer, Error):
                raise answer
            if not isinstance(answer, CacheMiss):
                return self._in_flight.popleft().part, answer
            await self._retry_misses()
        raise Error("workers keep losing the index. They may be short of memory: see their logs.")

    async def end(self) -> None:
        """Drop the tasks, and release the cache entries. Those expire if that call fails."""
        self._in_flight.clear()
        with suppress(Exception):
            call = self._cluster.on_workers(None, worker_cache.release, self._id, self._index_key)
            await asyncio.wait_for(call, CONNECT_S)

    async def _retry_misses(self) -> None:
        """Fill the caches, and resubmit the oldest block and any other that met a cache miss."""
        await self.fill_caches()
        await self._cluster.count_threads(TIMEOUT_S)
        for i, task in enumerate(list(self._in_flight)):
            if i == 0 or task.future.type is CacheMiss:
                self._in_flight[i] = self._submit(task.part)

    async def _send(self, workers: list[str], key: str, data: bytes) -> None:
        """Send the bytes of one cache entry in chunks, to those of the workers that stay alive."""
        parts = blocks(len(data), _CHUNK_BYTES)
        for position, part in enumerate(parts):
            chunk = Chunk(key, position, len(parts), data[part])
            workers = list(await self._cluster.on_workers(workers, worker_cache.receive, chunk))

    def _submit(self, part: slice) -> _Task:
        priority = -part.start  # earlier rows run first
        args = (self._index_key, self._id, self._index.unpack, self._rows[part])
        return _Task(part, self._cluster.submit(priority, worker_cache.run_block, *args))
