"""An OSM file as streams of OPL text, decoded by pyosmium in helper processes."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from chtool.files.sniffing import InputFile
from chtool.files.text import read_blocks
from chtool.osm.xml_cleaning import clean_xml
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import temporary

_BLOCK = 2**20
_QUEUES = ("INPUT", "OSMDATA", "OUTPUT", "WORK")
_MAX_THREADS = 32
_TRUNCATED = re.compile(r"EOF|truncated|no element found|unclosed|partial character", re.I)


class Source:
    """One input file. `cleanup` ends its decoders and closes their pipes."""

    def __init__(self, file: InputFile, threads: int, cleanup: ExitStack) -> None:
        self._file = file
        self.format = _format_of(file)
        self._cleanup = cleanup
        self.holds_changes = self.format == "osc"
        threads = min(threads, _MAX_THREADS)
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(p for p in sys.path if p and isinstance(p, str)),
            "OSMIUM_POOL_THREADS": str(threads),
            # The queues are kept short, as blocks that are decoded ahead wait in memory.
            **{f"OSMIUM_MAX_{queue}_QUEUE_SIZE": str(threads + 1) for queue in _QUEUES},
        }

    def stream(self, what: str, road_keys: Sequence[str] = ()) -> Iterator[bytes]:
        """Start to decode "nodes", or "ways" and relations, into blocks of whole lines of OPL.

        `road_keys` are as for `dump`.
        """
        if self.format != "pbf" or ".osh" in self._file.name:
            road_keys = ()  # it may be a history that does not say so
        if python := _interpreter():
            return self._from_process(python, what, *road_keys)
        return self._from_library(what, *road_keys)

    def _from_process(self, python: str, *arguments: str) -> Iterator[bytes]:
        """Start `dump.py` with these arguments, and return its output.

        The file goes in by stdin: on Windows, libosmium cannot open names beyond ASCII.
        """
        enter = self._cleanup.enter_context
        errors = enter(tempfile.TemporaryFile())  # noqa: SIM115
        feeder = enter(ThreadPoolExecutor(1))
        process = subprocess.Popen(
            [python, "-P", Path(__file__).with_name("dump.py"), self.format, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,  # Ctrl-C is for us; the decoder ends when its pipe closes
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            env=self._environment,
        )
        assert process.stdin and process.stdout
        output = enter(process.stdout)
        _enlarge(output)
        feeding = feeder.submit(self._feed, process.stdin)
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)

        def lines() -> Iterator[bytes]:
            yield from _whole_lines(output)
            exit_status = process.wait()
            feeding.result()
            if exit_status:
                errors.seek(0)
                raise self._unreadable(errors.read(300).decode(errors="replace"))

        return lines()

    def _feed(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # a decoder that closes its pipe early gives its own error
            pipe.writelines(self._content())

    def _from_library(self, *arguments: str) -> Iterator[bytes]:
        """Decode in this process, through a temporary file, where no interpreter can be started."""
        import osmium

        from chtool.osm.dump import dump

        handle, path = tempfile.mkstemp(prefix="chtool-")
        with temporary(Path(path)), open(handle, "rb") as output:
            try:
                buffer = osmium.io.FileBuffer(b"".join(self._content()), self.format)
                dump(buffer, path, *arguments)
            except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
                raise self._unreadable(str(error)) from None
            yield from _whole_lines(output)

    def _content(self) -> Iterator[bytes]:
        """Return the bytes to decode: a PBF file as it is, and XML cleaned."""
        file = self._file
        return read_blocks(file.path, file.name) if self.format == "pbf" else clean_xml(file)

    def _unreadable(self, cause: str) -> Error:
        cause = " ".join(cause.split()) or "the decoder stopped"
        message = f"{self._file.name} cannot be read as OSM data ({cause})."
        if _TRUNCATED.search(cause):
            message += " If it is a download, it may be incomplete: fetch it again."
        return Error(message)


def _enlarge(pipe: IO[bytes]) -> None:
    """Let a pipe hold a whole block, so that the decoder goes on while the last one is scanned."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _BLOCK)


def _whole_lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield blocks that end with a line. One that does not is from a decoder that failed."""
    while block := stream.read(_BLOCK) + stream.readline():
        if block.endswith(b"\n"):
            yield block


def _interpreter() -> str | None:
    """Return the path of a Python interpreter that can be started, or None.

    Where Python is embedded, as in QGIS, `sys.executable` is the host program.
    """
    if getattr(sys, "frozen", False):
        return None
    versioned = f"bin/python{sys.version_info.major}.{sys.version_info.minor}"
    candidates = [Path(sys.executable or "")]
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        candidates += [Path(prefix, versioned), Path(prefix, "python.exe")]
    for path in candidates:
        if path.name.lower().startswith("python") and os.access(path, os.X_OK):
            return str(path)
    return None


def _format_of(file: InputFile) -> str:
    """Return libosmium's name for the format. The content decides: downloads are often misnamed."""
    name, start = file.name, file.start
    if b"OSMHeader" in start[:32]:
        return "pbf"
    text = start.replace(b"\0", b"").lower()  # without the zeros, UTF-16 reads as ASCII
    if re.search(rb"<action\s+type=", text):
        raise Error(
            f"{name} is an augmented diff. Give an extract, with any osmChange (.osc) files."
        )
    if b"<osm" in text:
        return "osc" if b"<osmchange" in text else "osm"
    if not start:
        raise Error(f"{name} is empty. If it is a download, fetch it again.")
    if b"<html" in text or b"<!doctype html" in text:
        raise Error(f"{name} is a web page, not OSM data. The download probably failed.")
    if b'"elements"' in text:
        raise Error(f"{name} is OSM data as JSON. Ask Overpass for [out:xml].")
    if start.startswith(b"\x89CHTOOL"):
        raise Error(f"{name} is already a chtool graph or index, not OSM or DIMACS data.")
    raise Error(f"{name} is not OSM data (.osm.pbf, .osm, .osm.gz, .osm.bz2) or a DIMACS graph.")
