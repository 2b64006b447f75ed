"""A connection to a Dask cluster that never waits for ever, and whose failures are `Error`s."""

import asyncio
import pickle
import pkgutil
import time
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import CancelledError
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from chtool import __version__
from chtool.runtime.errors import Error, import_extra

distributed = import_extra("distributed", "dask", "running on a cluster")

CONNECT_S = 5.0  # for the scheduler to answer, and again for a first worker
PATIENCE_S = 60.0  # in mid-run, for a silent scheduler or for any worker to come back

_EXAMPLE = "as in tcp://10.0.0.5:8786"


@asynccontextmanager
async def connect(address: str) -> AsyncIterator["Cluster"]:
    if not isinstance(address, str) or not address.strip():
        raise Error(f"the scheduler must be an address, {_EXAMPLE}, not {address!r}.")
    client = distributed.Client(
        address, timeout=CONNECT_S, asynchronous=True, set_as_default=False, name="chtool"
    )
    try:
        await _started(client, address)
        cluster = Cluster(client, address)
        await cluster.count_threads(CONNECT_S)
        yield cluster
    except (OSError, CancelledError) as error:
        raise _lost(address) from error
    finally:
        with suppress(Exception):  # a connection that is broken needs no farewell
            await client.close(timeout=CONNECT_S)
        client.status = "closed"  # or its finaliser tries again, when the loop is gone


async def _started(client: Any, address: str) -> None:
    try:
        await client
    except OSError as error:
        raise Error(
            f"no Dask scheduler answers at {address}. Check the address, and that "
            "`dask scheduler` is running there."
        ) from error
    except Exception as error:  # each transport has its own ways to refuse an address
        raise Error(
            f"cannot use {address} as a Dask scheduler ({error}). Give its address, {_EXAMPLE}."
        ) from error


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.threads = 0  # of all workers, when last counted

    async def count_threads(self, patience_s: float) -> None:
        """Waits that long for there to be a worker."""
        deadline = time.monotonic() + patience_s
        while not (workers := await asyncio.wait_for(self._live().nthreads(), PATIENCE_S)):
            if time.monotonic() > deadline:
                raise Error(
                    f"the cluster at {self._address} has no workers. "
                    f"Start some with `dask worker {self._address}`."
                )
            await asyncio.sleep(0.1)
        self.threads = sum(workers.values())

    async def check_workers(self) -> list[str]:
        """The workers' addresses, if all have this version of chtool."""
        asking = self._live().run(pkgutil.resolve_name, "chtool:__version__", on_error="return")
        found = await self._watched(asking)
        for worker, version in _without_the_dead(found).items():
            if version != __version__:
                has = f"chtool {version}" if isinstance(version, str) else f"no chtool ({version})"
                raise Error(
                    f"the worker at {worker} has {has}. "
                    f"Install chtool {__version__} on every worker, and restart them."
                )
        return list(_without_the_dead(found))

    async def on_workers(
        self, workers: list[str] | None, function: Callable[..., Any], *args: Any
    ) -> dict[str, Any]:
        """The answers of these workers, or of all, except any that die meanwhile."""
        asking = self._live().run(function, *args, workers=workers, on_error="return")
        answers = _without_the_dead(await self._watched(asking))
        for worker, answer in answers.items():
            if isinstance(answer, Exception):
                raise Error(f"the worker at {worker} failed: {answer!r}.") from answer
        return answers

    def submit(self, priority: int, function: Callable[..., Any], *args: Any) -> Any:
        """The scheduler sees only bytes, so it needs no chtool, and no particular version."""
        call, key = pickle.dumps(_Call(function, args)), f"chtool-{uuid.uuid4().hex}"
        return self._live().submit(pickle.loads, call, key=key, priority=priority)

    async def result(self, future: Any) -> Any:
        """If a worker dies with the task or its result, the scheduler has it run again."""
        try:
            return await self._watched(self._live().gather(future))
        except distributed.KilledWorker as error:
            raise Error(
                "workers keep dying on the same rows. They may be short of memory: see their logs."
            ) from error
        except Exception as error:
            if future.status != "error":
                raise
            await self.check_workers()  # the likeliest cause is a newcomer with the wrong software
            raise Error(f"a worker failed: {error!r}. Its log has the details.") from error

    async def _watched(self, awaitable: Awaitable[Any]) -> Any:
        """Work may take any time, as long as there is a cluster left to do it."""
        task = asyncio.ensure_future(awaitable)
        try:
            while not (await asyncio.wait([task], timeout=1))[0]:
                await self.count_threads(PATIENCE_S)
            if task.cancelled():
                raise _lost(self._address)
            return task.result()
        finally:
            task.cancel()

    def _live(self) -> Any:
        if self._client.status != "running":
            raise _lost(self._address)
        return self._client


class _Call(NamedTuple):
    """Unpickling it makes the call."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return self.function, self.args


def _without_the_dead(answers: dict[str, Any]) -> dict[str, Any]:
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


def _lost(address: str) -> Error:
    return Error(f"lost the Dask scheduler at {address}. Check that it is running, and run again.")
