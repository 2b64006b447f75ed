"""The one file format: a JSON header, then named arrays that are used in place, memory-mapped.

docs/file-format.md specifies it. Every byte is under a checksum. A large file is read through once
and then remembered as verified until it changes, so that opening it stays instant.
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

#: The newest format that can be read, and the one that is written unless a file needs that.
VERSION, USUAL_VERSION = 3, 2
MAGIC = b"\x89CHTOOL\n"

_PREFIX = struct.Struct("<8sIII")  # magic, version, header bytes, header checksum
_DTYPE = re.compile(r"[<|][biufU]\d+")
_ALIGNMENT = 64
_READ_BYTES = 2**20
_WRITE_BYTES = 2**24
_MAX_HEADER_BYTES = 2**24


class Contents(NamedTuple):
    """What a file holds, by name."""

    values: dict[str, Any]  # anything that JSON holds
    arrays: dict[str, npt.NDArray[Any]]
    version: int = USUAL_VERSION  # of their file


def save(path: PathLike, contents: Contents) -> None:
    """Write a file atomically, and remember it as verified."""
    with open_output(path) as file:
        write(file, contents)
    with suppress(OSError):
        _mark_verified(os.stat(path))


def write(file: BinaryIO, contents: Contents) -> None:
    """Write the prefix, the header and then the arrays, each padded to the alignment."""
    sections: dict[str, Any] = {}
    offsets: dict[tuple[int, int], int] = {}  # by address and size, to store a shared array once
    to_write: list[memoryview] = []
    size = checksum = 0
    for name, array in contents.arrays.items():
        little_endian = array.dtype.newbyteorder("<")
        data = np.ascontiguousarray(array, little_endian).reshape(-1).view(np.uint8)
        key = data.ctypes.data, data.nbytes
        if key not in offsets:
            offsets[key] = size
            to_write.append(data.data)
            padding = _padding(data.nbytes)
            checksum = zlib.crc32(data.data, checksum)
            checksum = zlib.crc32(padding, checksum)
            size += data.nbytes + len(padding)
        sections[name] = {"dtype": little_endian.str, "shape": array.shape, "offset": offsets[key]}

    header = {"values": contents.values, "sections": sections, "bytes": size, "crc32": checksum}
    text = json.dumps(header, sort_keys=True).encode()
    text += b" " * len(_padding(_PREFIX.size + len(text)))
    file.write(_PREFIX.pack(MAGIC, contents.version, len(text), zlib.crc32(text)) + text)
    for view in to_write:
        for start in range(0, len(view), _WRITE_BYTES):
            file.write(view[start : start + _WRITE_BYTES])
        file.write(_padding(len(view)))


def load(path: PathLike, *, verify: bool = False) -> Contents:
    """Memory-map a file and return its contents. A pipe, or "-" for standard input, is copied.

    With `verify`, the data is checked against its checksum even if it is remembered as verified.
    """
    name = os.fspath(path)
    try:
        if name == "-":
            return from_bytes(sys.stdin.buffer.read(), "the input")
        with open(path, "rb") as file:
            if not file.seekable():
                return from_bytes(file.read(), name)
            status = os.fstat(file.fileno())
            header, start = _read_header(file, name, status.st_size)
            if verify or not _is_verified(status):
                _verify(iter(lambda: file.read(_READ_BYTES), b""), header, name)
                _mark_verified(status)
            return _contents(header, paging.map_privately(file), start, name)
    except OSError as error:
        raise _unreadable(name, error) from error


def read(path: PathLike) -> Contents:
    """Copy a file into memory and verify it. Later changes to the file cannot harm the result."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            return _read_into_memory(file, os.fstat(file.fileno()).st_size, name)
    except OSError as error:
        raise _unreadable(name, error) from error


def from_bytes(data: bytes, name: str) -> Contents:
    return _read_into_memory(io.BytesIO(data), len(data), name)


def _read_into_memory(file: io.BufferedIOBase, size: int, name: str) -> Contents:
    """Read a file of `size` bytes into memory, and verify it. Messages call it `name`."""
    header, start = _read_header(file, name, size)
    require_memory(size, f"holding {name}")
    data_bytes = size - start
    memory = paging.dense_memory(data_bytes)
    file.readinto(memory)
    _verify(iter([memoryview(memory)[:data_bytes]]), header, name)
    return _contents(header, memory, 0, name)


def _unreadable(name: str, error: OSError) -> Error:
    return Error(f"cannot read {name}: {error.strerror or error}.")


def damaged(name: str, how: str) -> Error:
    """Return the error for a damaged file. `how` is a clause, such as "it is cut short"."""
    return Error(f"{name} is damaged: {how}. Copy or build it again.")


def _padding(size: int) -> bytes:
    """Return the zero bytes that bring `size` up to a multiple of the alignment."""
    return bytes(-size % _ALIGNMENT)


def _read_header(file: io.BufferedIOBase, name: str, size: int) -> tuple[dict[str, Any], int]:
    """Read and check the header of a file of `size` bytes. Returns it and the data's offset."""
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
    """Raise an `Error` unless the blocks of data have the checksum that the header gives."""
    checksum = 0
    for block in blocks:
        checksum = zlib.crc32(block, checksum)
    if checksum != header.get("crc32"):
        raise damaged(name, "its data fails its checksum")


def _contents(header: dict[str, Any], memory: mmap.mmap, start: int, name: str) -> Contents:
    """Return the header's values, and its arrays as views of the data at `start` in `memory`."""
    arrays = {}
    try:
        for key, section in header["sections"].items():
            dtype, shape, offset = section["dtype"], section["shape"], section["offset"]
            counts = (offset, shape[0], *shape)  # `shape[0]` refuses an empty shape
            counts_are_valid = all(type(n) is int and n >= 0 for n in counts)
            if not (_DTYPE.fullmatch(dtype) and counts_are_valid and offset % _ALIGNMENT == 0):
                raise ValueError
            flat = np.frombuffer(memory, dtype, math.prod(shape), start + offset)
            arrays[key] = flat.reshape(shape)
        return Contents(dict(header["values"]), arrays, header["version"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged(name, "its header does not describe its data") from None


class _Stamp(NamedTuple):
    """A small file in the cache folder, which records that a large file has been verified."""

    path: Path  # named for the large file's device and inode
    text: str  # its size and times, which differ once it has changed


def _stamp(status: os.stat_result) -> _Stamp | None:
    """Return the stamp for a file, or None if the file is small or there is no cache folder."""
    if status.st_size <= paging.LARGE_FILE_BYTES or (folder := cache_folder()) is None:
        return None
    name = hashlib.sha256(f"{status.st_dev} {status.st_ino}".encode()).hexdigest()[:20]
    text = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return _Stamp(folder / "verified" / name, text)


def _mark_verified(status: os.stat_result) -> None:
    if stamp := _stamp(status):
        with suppress(OSError):
            stamp.path.parent.mkdir(exist_ok=True)
            stamp.path.write_text(stamp.text)


def _is_verified(status: os.stat_result) -> bool:
    with suppress(OSError, ValueError):
        if stamp := _stamp(status):
            return stamp.path.read_text() == stamp.text
    return False
