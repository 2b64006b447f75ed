"""Input files whose kind is told from their first bytes, and which can be read more than once."""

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

PARQUET, ZIP, SHAPEFILE = b"PAR1\x15", b"PK\x03\x04", b"\0\0\x27\x0a"
_GEOPACKAGE, _FLATGEOBUF = b"SQLite format 3\0", b"fgb\x03"


class InputFile(NamedTuple):
    path: PathLike
    name: str  # as messages call it
    start: bytes  # decompressed
    compression: str

    @property
    def text(self) -> bytes:
        """Its start from the first character that shows, as ASCII in whatever encoding it is."""
        return self.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")

    def is_dimacs(self) -> bool:
        text = self.text.lower()
        by_name = self.name.lower().removesuffix(f".{self.compression}").endswith((".gr", ".co"))
        return (by_name and not text.startswith(b"<")) or (
            text[:1] in (b"c", b"p", b"a") and text[1:2].isspace()
        )


def open_input(path: PathLike, cleanup: ExitStack) -> InputFile:
    """Stdin or a pipe is copied to a temporary file, which lasts as long as `cleanup`."""
    name, from_stdin = display_name(path), os.fspath(path) == "-"
    if from_stdin or not os.path.isfile(path) or descriptor_named(path) is not None:
        try:
            handle, made = tempfile.mkstemp(prefix="chtool-")
            copy = cleanup.enter_context(temporary(Path(made)))
            with ExitStack() as files:
                into = files.enter_context(open(handle, "wb"))
                source = sys.stdin.buffer if from_stdin else files.enter_context(open(path, "rb"))
                shutil.copyfileobj(source, into)
        except OSError as error:
            raise Error(f"cannot read {name}: {error.strerror or error}.") from error
        path = copy
    return InputFile(path, name, *read_start(path, name))


def is_typed(start: bytes) -> bool:
    return start.startswith((PARQUET, ZIP, SHAPEFILE, _GEOPACKAGE, _FLATGEOBUF))


def split_layer(path: PathLike) -> tuple[PathLike, str | None]:
    """`FILE:LAYER`, unless a file has that very name."""
    file, _, layer = display_name(path).rpartition(":")
    return (file, layer) if not os.path.exists(path) and os.path.isfile(file) else (path, None)
