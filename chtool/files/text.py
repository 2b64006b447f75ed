"""Reading text as people save it: compressed or not, in any usual encoding, with any line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any

from chtool.core.limits import MAX_LINE_BYTES
from chtool.runtime.errors import Error
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import warn

PathLike = str | os.PathLike[str]

_BLOCK = 2**20
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"PAR1\x15": "a Parquet file. Save the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip, bzip2 or xz",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def checked_path(path: Any) -> PathLike:
    if not isinstance(path, str | os.PathLike) or "\0" in str(os.fspath(path)):
        raise Error(f"{shown(str(path))} is not the path of a file.")
    return path


def display_name(path: PathLike) -> str:
    """What messages call the file."""
    return "standard input" if os.fspath(checked_path(path)) == "-" else os.fspath(path)


def shown(text: str) -> str:
    """A piece of a file as messages quote it: short, on one line, with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_text(path: PathLike) -> str:
    """A whole file, or stdin for `-`, with `\\n` line ends and no line over the limit."""
    name = display_name(path)
    text = decode_text(read_bytes(path), name)
    require_short_lines(text.encode(), name)
    return text


def read_bytes(path: PathLike) -> bytes:
    """A whole file, or stdin for `-`, decompressed."""
    blocks: list[bytes] = []
    for block in read_blocks(path):
        blocks.append(block)
        require_memory(8 * _BLOCK * len(blocks), f"reading {display_name(path)}", "Split the file.")
    return b"".join(blocks)


def read_start(path: PathLike, name: str) -> tuple[bytes, str]:
    """A file's first bytes, decompressed, and its compression: gz, bz2, xz or ""."""
    with closing(read_blocks(path, name, 2**14)) as blocks:
        start = next(blocks, b"")
    with open(path, "rb") as file:
        magic = file.read(16)
    kinds = zip(_DECOMPRESSORS, ("gz", "bz2", "xz"), strict=True)
    return start, next((kind for pattern, kind in kinds if re.match(pattern, magic)), "")


def read_lines(path: PathLike) -> Iterator[tuple[int, bytes]]:
    """Stream a file as runs of whole lines, each run with the number of its first line.

    Every line ends in `\\n`. ASCII stays ASCII; other characters are in UTF-8 or a code page.
    """
    name = display_name(path)
    line, rest = 1, b""
    for block in without_wide_encoding(read_blocks(path), name):
        data = rest + block
        held = b"\r" if data.endswith(b"\r") else b""  # its \n may open the next block
        data = _plain_line_ends(data.removesuffix(held))
        require_short_lines(data, name, line)
        end = data.rfind(b"\n") + 1
        rest = data[end:] + held
        if end:
            yield line, data[:end]
            line += data.count(b"\n")
    if rest := rest.rstrip(b"\r\x1a"):
        yield line, rest + b"\n"


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-16 or UTF-32, else UTF-8, else Windows-1252. Line ends become `\\n`."""
    data = b"".join(without_wide_encoding(iter([data]), name))
    data = _plain_line_ends(data).rstrip(b"\x1a")  # DOS ended files with Ctrl-Z
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise Error(f"{name}, line {line}: a zero byte is binary data, not text. Remove it.")
    try:
        return data.decode()
    except UnicodeDecodeError:
        warn(f"{name} is not UTF-8, so it is read as Windows-1252.")
        return _decode_legacy(data)


def decode_leniently(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _decode_legacy(data)


def require_short_lines(data: bytes, name: str, first_line: int = 1) -> None:
    """Refuse text with a line of more than `MAX_LINE_BYTES`."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise Error(
                f"{name}, line {line}: the line is longer than the limit of "
                f"{MAX_LINE_BYTES:,} bytes. Is this the right file?"
            )
        start = end + 1


def _decode_legacy(data: bytes) -> str:
    """Decode Windows-1252, or UTF-8 into which a few letters of it were pasted."""
    valid = data.decode(errors="ignore")
    stray_bytes = len(data) - len(valid.encode())
    if stray_bytes > len(valid) - len(valid.encode("ascii", errors="ignore")):
        return data.decode("cp1252", errors="replace")
    letters = bytes(range(128, 256)).decode("cp1252", errors="replace")
    return data.decode(errors="surrogateescape").translate(dict(enumerate(letters, 0xDC80)))


def _plain_line_ends(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def without_wide_encoding(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The blocks without a byte-order mark, and in UTF-8 if they were in a wider encoding."""
    first = next(blocks, b"")
    encoding = _wide_encoding(first)
    if encoding is None:
        _require_text(first, name)
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    try:
        for index, text in enumerate(codecs.iterdecode(chain([first], blocks), encoding)):
            block = text.encode()
            if index == 0:
                _require_text(block, name)
            yield block
    except UnicodeError as error:
        raise Error(
            f"{name} starts as {encoding.upper()} text, but is damaged or cut short. "
            "Save it again as UTF-8."
        ) from error


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if 4 * max(even, odd) > len(data[:4096]) and 10 * min(even, odd) < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _require_text(start: bytes, name: str) -> None:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise Error(f"{name} is {kind}.")
    sample = start[:4096]
    if len(_CONTROL.findall(sample)) > 1 + len(sample) // 50:
        raise Error(f"{name} holds binary data, not text. Is this the right file?")


def read_blocks(path: PathLike, name: str = "", size: int = _BLOCK) -> Generator[bytes, None, None]:
    """The file's content, decompressed if its first bytes say so."""
    name = name or display_name(path)
    try:
        with ExitStack() as stack:
            file = sys.stdin.buffer if os.fspath(path) == "-" else None
            file = file or stack.enter_context(open(path, "rb"))
            start = file.read(16)
            stream = io.BufferedReader(_Rewound(start, file))
            for magic, decompress in _DECOMPRESSORS.items():
                if re.match(magic, start):
                    stream = stack.enter_context(decompress(stream))
            while block := stream.read(size):
                yield block
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        if reason := getattr(error, "strerror", None):
            raise Error(f"cannot read {name}: {reason}.") from error
        fault = "cut short. Fetch it again" if isinstance(error, EOFError) else "damaged"
        raise Error(f"{name} is a compressed file that is {fault}.") from error


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: Any) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._start.readinto(buffer) or self._rest.readinto(buffer)
