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
from contextlib import ExitStack, closing, suppress
from itertools import chain
from typing import Any

from chtool.core.limits import MAX_LINE_BYTES
from chtool.runtime.errors import Error
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import warn

PathLike = str | os.PathLike[str]

_BLOCK = 2**20
_SAMPLE_BYTES = 4096  # how much of a file is examined to tell UTF-16 and binary data
#: The key is a pattern that matches the start of a compressed file.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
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
    """Return `path` as it is, or raise an error if it cannot be the path of a file."""
    with suppress(UnicodeEncodeError):
        if isinstance(path, str | os.PathLike) and b"\0" not in os.fsencode(path):
            return path
    raise Error(f"{quoted(str(path))} is not the path of a file.")


def display_name(path: PathLike) -> str:
    """Return the name by which messages refer to a file."""
    return "standard input" if os.fspath(checked_path(path)) == "-" else os.fspath(path)


def quoted(text: str) -> str:
    """Quote a user's text for a message: short, on one line, with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_text(path: PathLike) -> str:
    """Read a whole file, or stdin for `-`, with `\\n` line ends. Too long a line is an error."""
    name = display_name(path)
    text = decode_text(read_bytes(path), name)
    require_short_lines(text.encode(), name)
    return text


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file, or stdin for `-`, and decompress it if need be."""
    blocks: list[bytes] = []
    for block in read_blocks(path):
        blocks.append(block)
        require_memory(8 * _BLOCK * len(blocks), f"reading {display_name(path)}", "Split the file.")
    return b"".join(blocks)


def read_start(path: PathLike, name: str) -> tuple[bytes, str]:
    """Return a file's first bytes, decompressed, and its compression: "gz", "bz2", "xz" or ""."""
    with closing(read_blocks(path, name, 2**14)) as blocks:
        start = next(blocks, b"")
    with open(path, "rb") as file:
        magic = file.read(16)
    for pattern, compression in zip(_DECOMPRESSORS, ("gz", "bz2", "xz"), strict=True):
        if re.match(pattern, magic):
            return start, compression
    return start, ""


def read_line_chunks(path: PathLike) -> Iterator[tuple[int, bytes]]:
    """Yield a file in chunks of whole lines, each as the number of its first line and its bytes.

    Every line ends in `\\n`. ASCII stays ASCII; other characters are in UTF-8 or a code page.
    """
    name = display_name(path)
    line = 1
    rest = b""  # the start of a line that the next block continues
    for block in without_wide_encoding(read_blocks(path), name):
        data = rest + block
        held = b"\r" if data.endswith(b"\r") else b""  # its \n may open the next block
        data = _normalize_newlines(data.removesuffix(held))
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
    data = _normalize_newlines(data).rstrip(b"\x1a")  # DOS ended files with Ctrl-Z
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise Error(f"{name}, line {line}: a zero byte is binary data, not text. Remove it.")
    try:
        return data.decode()
    except UnicodeDecodeError:
        warn(f"{name} is not UTF-8, so it is read as Windows-1252.")
        return _decode_legacy(data)


def decode_leniently(data: bytes) -> str:
    """Decode UTF-8, or else Windows-1252, without a warning."""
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
    """Decode bytes that are not valid UTF-8.

    If invalid bytes outnumber the valid non-ASCII characters, all is read as Windows-1252. If not,
    it is UTF-8 with a few pasted letters, and only the invalid bytes are read as Windows-1252.
    """
    valid = data.decode(errors="ignore")
    invalid_bytes = len(data) - len(valid.encode())
    non_ascii_characters = len(valid) - len(valid.encode("ascii", errors="ignore"))
    if invalid_bytes > non_ascii_characters:
        return data.decode("cp1252", errors="replace")
    # surrogateescape turns the invalid bytes 0x80 to 0xFF into U+DC80 to U+DCFF.
    letters = bytes(range(0x80, 0x100)).decode("cp1252", errors="replace")
    return data.decode(errors="surrogateescape").translate(dict(enumerate(letters, 0xDC80)))


def _normalize_newlines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def without_wide_encoding(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Yield the blocks without a byte-order mark, converted to UTF-8 if in UTF-16 or UTF-32.

    Raises an error if the first block is binary data.
    """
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
    """Return the name of the UTF-16 or UTF-32 encoding that the data is in, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    sample = data[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if 4 * more > len(sample) and 10 * fewer < more:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _require_text(start: bytes, name: str) -> None:
    """Raise an error if a file starts like a binary format, or has over 2% control characters."""
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise Error(f"{name} is {kind}.")
    sample = start[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > 1 + len(sample) // 50:
        raise Error(f"{name} holds binary data, not text. Is this the right file?")


def read_blocks(path: PathLike, name: str = "", size: int = _BLOCK) -> Generator[bytes, None, None]:
    """Yield a file, or stdin for `-`, in blocks of `size` bytes, decompressed if need be."""
    name = name or display_name(path)
    try:
        with ExitStack() as stack:
            from_stdin = os.fspath(path) == "-"
            file = sys.stdin.buffer if from_stdin else stack.enter_context(open(path, "rb"))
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
