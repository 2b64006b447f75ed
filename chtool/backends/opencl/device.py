"""Finding an OpenCL device, and running the kernels of `gphast.cl` on it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array

cl = import_extra("pyopencl", "opencl", "the device 'opencl'")

Buffer = Any

_GROUP_SIZE = 256  # work items; some drivers compile anew for every size, so there is only one
_DEFINES: dict[type, str] = {
    np.uint32: f"-D CELL=uint -D NO_ROUTE={NO_COST}U -D SHIFT=0",
    np.int64: f"-D CELL=ulong -D NO_ROUTE={INFINITY}UL -D SHIFT={EXTRA_BITS}",
}

_open_lock = threading.Lock()


class Program:
    """The kernels, compiled for cells of uint32 or of int64."""

    def __init__(self, queue: Any, kind: type) -> None:
        source = resources.files(__package__).joinpath("gphast.cl").read_text("utf-8")
        built = cl.Program(queue.context, source).build(_DEFINES[kind])
        self._queue = queue
        self._kernels = {kernel.function_name: kernel for kernel in built.all_kernels()}
        limit = cl.kernel_work_group_info.WORK_GROUP_SIZE
        limits = [k.get_work_group_info(limit, queue.device) for k in self._kernels.values()]
        self.group_size: int = min(_GROUP_SIZE, queue.device.max_work_item_sizes[0], *limits)

    def launch(self, name: str, items: int, *args: int | Buffer) -> None:
        """Queue a kernel for so many work items. It gets that number as its first argument."""
        if items:
            values = [np.uint32(arg) if isinstance(arg, int) else arg for arg in (items, *args)]
            padded = items + (-items % self.group_size)  # up to whole work groups
            self._kernels[name](self._queue, (padded,), (self.group_size,), *values)


class Device:
    """An OpenCL device whose commands run in order. Give them only inside `locked`."""

    def __init__(self, chosen: Any) -> None:
        self.name: str = chosen.name.strip()
        self.memory: int = chosen.global_mem_size
        self.largest_buffer: int = chosen.max_mem_alloc_size
        self._context = cl.Context([chosen])
        self._queue = cl.CommandQueue(self._context)
        self._programs: dict[type, Program] = {}
        self._lock = threading.Lock()
        self._process = os.getpid()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Reserve the device for this thread, and report the driver's failures as `Error`s.

        Threads cannot share it: kernels hold their arguments, and memory holds only one batch.
        """
        if os.getpid() != self._process:
            raise Error("OpenCL does not survive a fork. Start processes with the 'spawn' method.")
        with self._lock, _as_error(f"the OpenCL device {self.name} failed"):
            yield

    def program(self, kind: type) -> Program:
        if kind not in self._programs:
            self._programs[kind] = Program(self._queue, kind)
        return self._programs[kind]

    def allocate(self, size: int) -> Buffer:
        """Allocate `size` bytes. They are freed once the buffer is dropped and no longer in use."""
        return cl.Buffer(self._context, cl.mem_flags.READ_WRITE, max(size, 1))  # 0 is refused

    def upload(self, array: Array) -> Buffer:
        buffer = self.allocate(array.nbytes)
        if array.size:
            cl.enqueue_copy(self._queue, buffer, np.ascontiguousarray(array))
        return buffer

    def download(self, buffer: Buffer, shape: tuple[int, ...], kind: type) -> Array:
        array: Array = np.empty(shape, kind)
        if array.size:
            cl.enqueue_copy(self._queue, array, buffer)
        return array


def open_device() -> Device:
    """Return the device that PYOPENCL_CTX names, or else the best one. All sweeps share it."""
    with _open_lock, _as_error("OpenCL failed to start"):
        chosen = _named_device() if os.environ.get("PYOPENCL_CTX") else _best_device()
        return _opened(chosen)


@cache
def _opened(chosen: Any) -> Device:
    return Device(chosen)


def _named_device() -> Any:
    try:
        return cl.create_some_context(interactive=False).devices[0]
    except (cl.Error, RuntimeError) as error:
        names = ", ".join(f"{place} ({device.name})" for place, device in _devices().items())
        raise Error(
            f"PYOPENCL_CTX={os.environ['PYOPENCL_CTX']} names no OpenCL device. "
            f"Unset it, or choose from: {names}."
        ) from error


def _best_device() -> Any:
    """Choose a GPU if there is one. Prefer a device with memory of its own, then more memory."""

    def preference(device: Any) -> tuple[bool, bool, int]:
        is_gpu = bool(device.type & cl.device_type.GPU)
        return is_gpu, not device.host_unified_memory, device.global_mem_size

    return max(_devices().values(), key=preference)


def _devices() -> dict[str, Any]:
    """Return the usable devices, each under its value for PYOPENCL_CTX."""
    found = {}
    with suppress(cl.Error):  # how OpenCL says that there is no platform, or no device on one
        for i, platform in enumerate(cl.get_platforms()):
            with suppress(cl.Error):
                for j, device in enumerate(platform.get_devices()):
                    if device.available and device.compiler_available:
                        found[f"{i}:{j}"] = device
    if not found:
        raise Error(
            "no OpenCL device was found. Install your GPU's OpenCL driver, or PoCL to run on the "
            "processor (apt install pocl-opencl-icd), or use the device 'cpu'."
        )
    return found


@contextmanager
def _as_error(what: str) -> Iterator[None]:
    """Turn a failure of OpenCL into an `Error` whose message starts with `what`."""
    try:
        yield
    except cl.Error as error:
        raise Error(
            f"{what}: {error}. Choose another device with PYOPENCL_CTX, or use the device 'cpu'."
        ) from error
