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
TIMEOUT_S = 60.0  # in mid-run, for a silent scheduler or for any worker to come back

_EXAMPLE = "as in tcp://10.0.0.5:8786"


@asynccontextmanager
async def connect(address: str) -> AsyncIterator["Cluster"]:
    """Connect to the scheduler at `address`, and yield the cluster once it has a worker."""
    if not isinstance(address, str) or not address.strip():
        raise Error(f"the scheduler must be an address, {_EXAMPLE}, not {address!r}.")
    client = distributed.Client(
        address, timeout=CONNECT_S, asynchronous=True, set_as_default=False, name="chtool"
    )
    try:
        await _start_client(client, address)
        cluster = Cluster(client, address)
        await cluster.count_threads(CONNECT_S)
        yield cluster
    except (OSError, CancelledError) as error:
        raise _connection_lost(address) from error
    finally:
        with suppress(Exception):  # a broken connection cannot be closed cleanly
            await client.close(timeout=CONNECT_S)
        client.status = "closed"  # or its finaliser tries again, when the loop is gone


async def _start_client(client: Any, address: str) -> None:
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
    """A connected Dask client. Each call that waits also checks that the cluster is still there."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self.threads = 0  # of all workers, when last counted

    async def count_threads(self, timeout_s: float) -> None:
        """Update `threads`. If there is no worker, wait up to `timeout_s` seconds for one."""
        deadline = time.monotonic() + timeout_s
        while not (workers := await asyncio.wait_for(self._running_client().nthreads(), TIMEOUT_S)):
            if time.monotonic() > deadline:
                raise Error(
                    f"the cluster at {self._address} has no workers. "
                    f"Start some with `dask worker {self._address}`."
                )
            await asyncio.sleep(0.1)
        self.threads = sum(workers.values())

    async def check_workers(self) -> list[str]:
        """Return the workers' addresses, or raise an `Error` if one lacks this chtool version."""
        call = self._running_client().run(
            pkgutil.resolve_name, "chtool:__version__", on_error="return"
        )
        versions = _from_live_workers(await self._wait_for(call))
        for worker, version in versions.items():
            if version != __version__:
                has = f"chtool {version}" if isinstance(version, str) else f"no chtool ({version})"
                raise Error(
                    f"the worker at {worker} has {has}. "
                    f"Install chtool {__version__} on every worker, and restart them."
                )
        return list(versions)

    async def on_workers(
        self, workers: list[str] | None, function: Callable[..., Any], *args: Any
    ) -> dict[str, Any]:
        """Call `function(*args)` on these workers, or on all of them if `workers` is None.

        Returns each worker's answer by its address. A worker that dies meanwhile is left out.
        """
        call = self._running_client().run(function, *args, workers=workers, on_error="return")
        answers = _from_live_workers(await self._wait_for(call))
        for worker, answer in answers.items():
            if isinstance(answer, Exception):
                raise Error(f"the worker at {worker} failed: {answer!r}.") from answer
        return answers

    def submit(self, priority: int, function: Callable[..., Any], *args: Any) -> Any:
        """Submit `function(*args)` as a task, and return its future.

        The scheduler sees only bytes, so it needs no chtool, and no particular version.
        """
        call = pickle.dumps(_Call(function, args))
        key = f"chtool-{uuid.uuid4().hex}"
        return self._running_client().submit(pickle.loads, call, key=key, priority=priority)

    async def result(self, future: Any) -> Any:
        """Wait for a task, and return its result.

        If a worker dies with the task or its result, the scheduler has it run again.
        """
        try:
            return await self._wait_for(self._running_client().gather(future))
        except distributed.KilledWorker as error:
            raise Error(
                "workers keep dying on the same rows. They may be short of memory: see their logs."
            ) from error
        except Exception as error:
            if future.status != "error":
                raise
            await self.check_workers()  # the likeliest cause is a new worker with the wrong version
            raise Error(f"a worker failed: {error!r}. Its log has the details.") from error

    async def _wait_for(self, awaitable: Awaitable[Any]) -> Any:
        """Await a result with no time limit, but check every second that there are workers."""
        task = asyncio.ensure_future(awaitable)
        try:
            while True:
                done, _ = await asyncio.wait([task], timeout=1)
                if done:
                    break
                await self.count_threads(TIMEOUT_S)
            if task.cancelled():
                raise _connection_lost(self._address)
            return task.result()
        finally:
            task.cancel()

    def _running_client(self) -> Any:
        if self._client.status != "running":
            raise _connection_lost(self._address)
        return self._client


class _Call(NamedTuple):
    """A function call that is made when it is unpickled, and unpickles as the call's result."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return self.function, self.args


def _from_live_workers(answers: dict[str, Any]) -> dict[str, Any]:
    """Drop the answers that are connection errors, which come from workers that have died."""
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


def _connection_lost(address: str) -> Error:
    return Error(f"lost the Dask scheduler at {address}. Check that it is running, and run again.")
