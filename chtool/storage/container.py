"""The one file format: a JSON header, then named arrays that are used in place, memory-mapped.

docs/file-format.md specifies it. Every byte is under a checksum. A large file is read through once
and then remembered as sound until it changes, so that opening it stays instant.
"""

import hashlib
import io
import json
import math
import mmap
import os
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import numpy.typing as npt

from chtool.files.output import open_output
from chtool.files.text import PathLike
from chtool.runtime import paging
from chtool.runtime.cache import cache_folder
from chtool.runtime.errors import Error
from chtool.runtime.memory import require_memory

VERSION = 2
MAGIC = b"\x89CHTOOL\n"

_PREFIX = struct.Struct("<8sIII")  # magic, version, header bytes, header checksum
_DTYPE = re.compile(r"[<|][biufU]\d+")
_ALIGNMENT = 64
_BLOCK = 2**20
_MAX_HEADER_BYTES = 2**24
# Without this Linux refuses a private mapping that is larger than memory.
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


class Contents(NamedTuple):
    values: dict[str, Any]  # anything that JSON holds
    arrays: dict[str, npt.NDArray[Any]]
    version: int = VERSION  # of the file that they were read from


def save(path: PathLike, contents: Contents) -> None:
    with open_output(path) as file:
        write(file, contents)
    with suppress(OSError):
        _remember(os.stat(path))


def write(file: BinaryIO, contents: Contents) -> None:
    sections: dict[str, Any] = {}
    stored: dict[tuple[int, int], tuple[int, memoryview]] = {}  # an array given twice is kept once
    size = checksum = 0
    for name, array in contents.arrays.items():
        data = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
        key = data.ctypes.data, data.nbytes
        if key not in stored:
            stored[key] = size, data.data
            checksum = zlib.crc32(_padding(data.nbytes), zlib.crc32(data.data, checksum))
            size += data.nbytes + len(_padding(data.nbytes))
        dtype = array.dtype.newbyteorder("<").str
        sections[name] = {"dtype": dtype, "shape": array.shape, "offset": stored[key][0]}

    header = {"values": contents.values, "sections": sections, "bytes": size, "crc32": checksum}
    text = json.dumps(header, sort_keys=True).encode()
    text += b" " * len(_padding(_PREFIX.size + len(text)))
    file.write(_PREFIX.pack(MAGIC, VERSION, len(text), zlib.crc32(text)) + text)
    for _, view in stored.values():
        for start in range(0, len(view), 16 * _BLOCK):
            file.write(view[start : start + 16 * _BLOCK])
        file.write(_padding(len(view)))


def load(path: PathLike, *, verify: bool = False) -> Contents:
    """With `verify`, read the whole file even if it is remembered as sound."""
    name = os.fspath(path)
    try:
        if name == "-":
            return from_bytes(sys.stdin.buffer.read(), "the input")
        with open(path, "rb") as file:
            if not file.seekable():
                return from_bytes(file.read(), name)
            status = os.fstat(file.fileno())
            header, start = _read_header(file, name, status.st_size)
            if verify or not _is_remembered(status):
                _verify(iter(lambda: file.read(_BLOCK), b""), header, name)
                _remember(status)
            return _contents(header, _map_privately(file), start, name)
    except OSError as error:
        raise _unreadable(name, error) from error


def read(path: PathLike) -> Contents:
    """Into memory, and checked byte by byte. Nothing that happens to the file can then harm it."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            return _copied(file, os.fstat(file.fileno()).st_size, name)
    except OSError as error:
        raise _unreadable(name, error) from error


def from_bytes(data: bytes, name: str) -> Contents:
    return _copied(io.BytesIO(data), len(data), name)


def _copied(file: io.BufferedIOBase, size: int, name: str) -> Contents:
    header, start = _read_header(file, name, size)
    require_memory(size, f"holding {name}")
    memory = paging.dense_memory(size - start)
    file.readinto(memory)
    _verify(iter([memoryview(memory)[: size - start]]), header, name)
    return _contents(header, memory, 0, name)


def _unreadable(name: str, error: OSError) -> Error:
    return Error(f"cannot read {name}: {error.strerror or error}.")


def _map_privately(file: BinaryIO) -> mmap.mmap:
    """Map a file so that writes stay in this process. Kernels then see ordinary arrays."""
    if not _NO_RESERVE:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    return mmap.mmap(file.fileno(), 0, flags=mmap.MAP_PRIVATE | _NO_RESERVE)


def damaged(name: str, how: str) -> Error:
    return Error(f"{name} is damaged: {how}. Copy or build it again.")


def _padding(size: int) -> bytes:
    return bytes(-size % _ALIGNMENT)


def _read_header(file: io.BufferedIOBase, name: str, size: int) -> tuple[dict[str, Any], int]:
    prefix = file.read(_PREFIX.size)
    if not prefix:
        raise Error(f"{name} is empty.")
    if not MAGIC.startswith(prefix[: len(MAGIC)]):
        raise Error(
            f"{name} is not a chtool graph or index. `chtool extract` makes a graph from OSM or "
            "DIMACS data, and `chtool contract` an index from that."
        )
    if len(prefix) < _PREFIX.size:
        raise damaged(name, "it is cut short")
    _, version, length, checksum = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise Error(
            f"{name} has format version {version}, and this chtool reads up to version {VERSION}. "
            "Upgrade chtool."
        )
    text = file.read(min(length, _MAX_HEADER_BYTES))
    if len(text) < length:
        raise damaged(name, "it is cut short")
    try:
        if version < 1 or zlib.crc32(text) != checksum:
            raise ValueError
        header = json.loads(text)
        expected = _PREFIX.size + length + int(header["bytes"])
    except (ArithmeticError, KeyError, RecursionError, TypeError, ValueError):
        raise damaged(name, "its header fails its checksum") from None
    if size != expected:
        how = "it is cut short" if size < expected else "it is too long"
        raise damaged(name, f"{how}, {size:,} bytes in place of {expected:,}")
    return header | {"version": version}, _PREFIX.size + length


def _verify(blocks: Iterator[Any], header: dict[str, Any], name: str) -> None:
    checksum = 0
    for block in blocks:
        checksum = zlib.crc32(block, checksum)
    if checksum != header.get("crc32"):
        raise damaged(name, "its data fails its checksum")


def _contents(header: dict[str, Any], memory: mmap.mmap, start: int, name: str) -> Contents:
    arrays = {}
    try:
        for key, section in header["sections"].items():
            dtype, shape, offset = section["dtype"], section["shape"], section["offset"]
            counts_are_valid = all(type(n) is int and n >= 0 for n in (offset, shape[0], *shape))
            if not (_DTYPE.fullmatch(dtype) and counts_are_valid and offset % _ALIGNMENT == 0):
                raise ValueError
            arrays[key] = np.frombuffer(memory, dtype, math.prod(shape), start + offset)
            arrays[key] = arrays[key].reshape(shape)
        return Contents(dict(header["values"]), arrays, header["version"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged(name, "its header does not describe its data") from None


def _note(status: os.stat_result) -> tuple[Path, str] | None:
    """Where the note on a large file goes, and what it says while the file is unchanged."""
    if status.st_size <= paging.LARGE_FILE_BYTES or (folder := cache_folder()) is None:
        return None
    name = hashlib.sha256(f"{status.st_dev} {status.st_ino}".encode()).hexdigest()[:20]
    return folder / "verified" / name, f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _remember(status: os.stat_result) -> None:
    if note := _note(status):
        with suppress(OSError):
            note[0].parent.mkdir(exist_ok=True)
            note[0].write_text(note[1])


def _is_remembered(status: os.stat_result) -> bool:
    with suppress(OSError, ValueError):
        if note := _note(status):
            return note[0].read_text() == note[1]
    return False
