"""Detecting an input file's kind from its first bytes, and making a pipe readable twice."""

import os
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from chtool.files.output import descriptor_named
from chtool.files.text import PathLike, display_name, read_start
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import temporary

# The bytes that each format starts with.
PARQUET = b"PAR1\x15"
ZIP = b"PK\x03\x04"
SHAPEFILE = b"\0\0\x27\x0a"
GEOPACKAGE = b"SQLite format 3\0"
_FLATGEOBUF = b"fgb\x03"


class InputFile(NamedTuple):
    """A file that can be read more than once, with its first bytes."""

    path: PathLike
    name: str  # what messages call it
    start: bytes  # its first bytes, decompressed
    compression: str  # "gz", "bz2", "xz" or ""

    @property
    def text(self) -> bytes:
        """The first bytes without a byte-order mark or leading whitespace.

        Zero bytes are dropped, so that ASCII characters read the same in UTF-16 and UTF-32.
        """
        return self.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")

    def is_dimacs(self) -> bool:
        """Return whether it starts with a DIMACS line, or is named .gr or .co and is not XML."""
        text = self.text.lower()
        name = self.name.lower().removesuffix(f".{self.compression}")
        if name.endswith((".gr", ".co")) and not text.startswith(b"<"):
            return True
        return text[:1] in (b"c", b"p", b"a") and text[1:2].isspace()


def open_input(path: PathLike, cleanup: ExitStack) -> InputFile:
    """Read the start of a file, or of stdin for `-`.

    Stdin or a pipe is first copied to a temporary file, which lasts until `cleanup` closes.
    """
    name = display_name(path)
    from_stdin = os.fspath(path) == "-"
    if from_stdin or not os.path.isfile(path) or descriptor_named(path) is not None:
        try:
            handle, copy_name = tempfile.mkstemp(prefix="chtool-")
            copy = cleanup.enter_context(temporary(Path(copy_name)))
            with ExitStack() as files:
                target = files.enter_context(open(handle, "wb"))
                source = sys.stdin.buffer if from_stdin else files.enter_context(open(path, "rb"))
                shutil.copyfileobj(source, target)
        except OSError as error:
            raise Error(f"cannot read {name}: {error.strerror or error}.") from error
        path = copy
    return InputFile(path, name, *read_start(path, name))


def is_binary_table(start: bytes) -> bool:
    """Return whether a file starts like a binary table: Parquet, a zip archive or a GIS format."""
    return start.startswith((PARQUET, ZIP, SHAPEFILE, GEOPACKAGE, _FLATGEOBUF))


def split_layer(path: PathLike) -> tuple[PathLike, str | None]:
    """Split `FILE:LAYER` into the file and the layer, or else return the path and None.

    The path is split only if FILE exists and nothing has the whole name.
    """
    file, _, layer = display_name(path).rpartition(":")
    if not os.path.exists(path) and os.path.isfile(file):
        return file, layer
    return path, None
