"""Running a job on a Dask cluster, block by block and in order.

The index and the job go to each worker once, as parcels; a task holds only its rows and the
parcels' names. A worker that lacks a parcel says so, is sent it, and the block is submitted again.
That one rule serves workers that join, restart or have cleared their shelf. Finished blocks wait on
the workers until their turn, so the caller's memory does not grow with the cluster.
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
from chtool.backends.dask.cluster import CONNECT_S, PATIENCE_S, Cluster, connect
from chtool.backends.dask.loop import in_background
from chtool.backends.dask.worker_cache import Missing, Portion
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks
from chtool.runtime.vectors import LANES

Block = tuple[slice, dict[str, Array]]

_KEEP_S = 600.0  # how long a worker keeps a parcel that nothing uses
_PORTION_BYTES = 2**25  # all that the scheduler holds of a parcel at one time
_BLOCKS_PER_THREAD = 4  # in a small job, so that one slow worker does not hold up the end
_AHEAD_PER_THREAD = 2  # blocks in flight: one running and one ready to
_ATTEMPTS = 8  # to get one block to a worker that has the parcels

_names: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class Shipment(NamedTuple):
    """An index that never changes, and how it travels. `unpack` must be picklable."""

    value: Any
    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]


def run_blocks(
    address: str, index: Shipment, job: Any, rows: Any, block_rows: int
) -> Iterator[Block]:
    """Each block of at most `block_rows` with its `job.run(index, rows, threads)`, in order."""

    async def results() -> AsyncGenerator[Block, None]:
        async with connect(address) as cluster:
            run = _Run(cluster, index, job, rows)
            try:
                await run.supply()
                run.cut(block_rows)
                while block := await run.next_block():
                    yield block
            finally:
                await run.end()

    return in_background(results())


class _Run:
    def __init__(self, cluster: Cluster, index: Shipment, job: Any, rows: Any) -> None:
        self._cluster, self._index, self._job, self._rows = cluster, index, job, rows
        self._name = uuid.uuid4().hex  # also of the job's parcel
        self._index_name = _names.get(index.value, "")
        self._waiting: deque[slice] = deque()
        self._flying: deque[tuple[slice, Any]] = deque()

    async def supply(self) -> None:
        """Send each worker the parcels that it lacks."""
        cluster, packed = self._cluster, None
        workers = await cluster.check_workers()
        if not self._index_name:  # named by content, so that other processes' runs share it
            packed = await asyncio.to_thread(self._index.pack, self._index.value)
            digest = await asyncio.to_thread(hashlib.sha256, packed)
            self._index_name = _names[self._index.value] = digest.hexdigest()
        parcels = {
            self._index_name: lambda: packed or self._index.pack(self._index.value),
            self._name: lambda: pickle.dumps(self._job),
        }
        lacking = await cluster.on_workers(
            workers, worker_cache.claim, self._name, list(parcels), _KEEP_S
        )
        for name, pack in parcels.items():
            if receivers := [worker for worker, names in lacking.items() if name in names]:
                await self._send(receivers, name, await asyncio.to_thread(pack))

    def cut(self, block_rows: int) -> None:
        """Into blocks of whole sweeps, enough of them for every thread. No rows give one block."""
        sweeps = len(self._rows) // (LANES * _BLOCKS_PER_THREAD * self._cluster.threads)
        size = min(block_rows, LANES * max(sweeps, 1))
        self._waiting.extend(blocks(len(self._rows), size) or [slice(0, 0)])

    async def next_block(self) -> Block | None:
        while self._waiting and len(self._flying) < _AHEAD_PER_THREAD * self._cluster.threads:
            self._flying.append(self._submit(self._waiting.popleft()))
        if not self._flying:
            return None
        for _ in range(_ATTEMPTS):
            answer = await self._cluster.result(self._flying[0][1])
            if isinstance(answer, Error):
                raise answer
            if not isinstance(answer, Missing):
                return self._flying.popleft()[0], answer
            await self._recover()
        raise Error("workers keep losing the index. They may be short of memory: see their logs.")

    async def end(self) -> None:
        """If the workers cannot be told, their parcels expire."""
        self._flying.clear()
        with suppress(Exception):
            telling = self._cluster.on_workers(
                None, worker_cache.release, self._name, self._index_name
            )
            await asyncio.wait_for(telling, CONNECT_S)

    async def _recover(self) -> None:
        """Supply the workers, and submit the first block again, with any others turned away."""
        await self.supply()
        await self._cluster.count_threads(PATIENCE_S)
        self._flying = deque(
            self._submit(part) if i == 0 or future.type is Missing else (part, future)
            for i, (part, future) in enumerate(self._flying)
        )

    async def _send(self, workers: list[str], name: str, data: bytes) -> None:
        parts = blocks(len(data), _PORTION_BYTES)
        for position, part in enumerate(parts):
            portion = Portion(name, position, len(parts), data[part])
            workers = list(await self._cluster.on_workers(workers, worker_cache.receive, portion))

    def _submit(self, part: slice) -> tuple[slice, Any]:
        args = (self._index_name, self._name, self._index.unpack, self._rows[part])
        return part, self._cluster.submit(-part.start, worker_cache.run_block, *args)
