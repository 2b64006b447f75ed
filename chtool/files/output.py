"""Writing a file so that it is either whole or not there."""

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from chtool.files.text import PathLike
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import temporary

_MAX_LINKS = 40


@contextmanager
def open_output(path: PathLike | None) -> Iterator[BinaryIO]:
    """Write to stdout (None or `-`), or to a hidden file that becomes `path` once it is whole."""
    to_stdout = path is None or os.fspath(path) == "-"
    try:
        if path is None or to_stdout:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif (descriptor := descriptor_named(path)) is not None:
            with open(
                os.dup(descriptor), "wb"
            ) as shared:  # as the shell opened it: maybe to append
                yield shared
        elif os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as device:  # a pipe or a device must not be replaced
                yield device
        else:
            with _replacing(Path(os.path.realpath(path))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "the output" if to_stdout else path
        raise Error(f"cannot write {name}: {error.strerror or error}.") from error


def descriptor_named(path: PathLike) -> int | None:
    """The open file of this process that a path such as /dev/stdout stands for, if it does."""
    name = os.path.abspath(path)
    for _ in range(_MAX_LINKS):
        folder, last = os.path.realpath(os.path.dirname(name)), os.path.basename(name)
        if last.isdecimal() and re.fullmatch(
            rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder
        ):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    with temporary(path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.partial")) as partial:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(path.stat().st_mode))
        partial.replace(path)


def write_text(path: PathLike | None, text: str) -> None:
    with open_output(path) as file:
        file.write(f"{text}\n".encode(errors="replace"))
