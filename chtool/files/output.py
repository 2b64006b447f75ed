"""Writing output atomically, so that a file is never left half written."""

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, cast

from chtool.files.text import PathLike
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import temporary

_MAX_LINKS = 40
_SPOOL_BYTES = 2**20  # a larger copy goes to a temporary file


@contextmanager
def open_output(path: PathLike | None, *, all_or_nothing: bool = False) -> Iterator[BinaryIO]:
    """Open `path` for writing, or stdout if it is None or `-`.

    A regular file is written under a hidden name, and replaces `path` only once it is complete.
    Pipes, devices and paths such as /dev/stdout are written directly or, with `all_or_nothing`, at
    the end from a copy. That is for a job that reads as it writes, and may find a bad input late.
    """
    to_stdout = path is None or os.fspath(path) == "-"
    stream = _spooled if all_or_nothing else nullcontext
    try:
        if path is None or to_stdout:
            with stream(sys.stdout.buffer) as file:
                yield file
            sys.stdout.buffer.flush()
        elif (descriptor := descriptor_named(path)) is not None:
            # Opening the path anew would truncate a file that the shell opened for appending.
            with open(os.dup(descriptor), "wb") as opened, stream(opened) as file:
                yield file
        elif os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must not be replaced.
            with open(path, "wb") as device, stream(device) as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(path))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "the output" if to_stdout else path
        raise Error(f"cannot write {name}: {error.strerror or error}.") from error


@contextmanager
def _spooled(stream: BinaryIO) -> Iterator[BinaryIO]:
    """Yield a temporary file, and copy it to the stream if there was no error."""
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES, prefix="chtool-") as copy:
        yield cast(BinaryIO, copy)
        copy.seek(0)
        shutil.copyfileobj(copy, stream)


def descriptor_named(path: PathLike) -> int | None:
    """Return the file descriptor that a path such as /dev/stdout refers to, or else None."""
    name = os.path.abspath(path)
    descriptor_folders = rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd"
    for _ in range(_MAX_LINKS):
        folder = os.path.realpath(os.path.dirname(name))
        basename = os.path.basename(name)
        if basename.isdecimal() and re.fullmatch(descriptor_folders, folder):
            return int(basename)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file beside `path`. On success it replaces `path`, keeping the permissions."""
    hidden_name = f".{path.name[:100]}.{os.urandom(4).hex()}.partial"
    with temporary(path.with_name(hidden_name)) as partial:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(path.stat().st_mode))
        partial.replace(path)


def write_text(path: PathLike | None, text: str) -> None:
    """Write `text` and a newline in UTF-8, through `open_output`."""
    with open_output(path) as file:
        file.write(f"{text}\n".encode(errors="replace"))
