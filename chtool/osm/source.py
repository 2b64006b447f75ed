"""An OSM file as streams of OPL text, decoded by pyosmium in helper processes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from chtool.files.sniffing import InputFile
from chtool.runtime.errors import Error

_BLOCK = 2**20
_QUEUES = ("INPUT", "OSMDATA", "OUTPUT", "WORK")


class Source:
    def __init__(self, file: InputFile, threads: int, cleanup: ExitStack) -> None:
        self.path = os.path.abspath(file.path)  # libosmium would fetch a name like "http:x"
        self.name = file.name
        self._format = _format_of(file)
        self._cleanup = cleanup
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "OSMIUM_POOL_THREADS": str(min(threads, 32)),
            # Blocks that are decoded ahead wait in memory.
            **{f"OSMIUM_MAX_{queue}_QUEUE_SIZE": str(min(threads, 32) + 1) for queue in _QUEUES},
        }

    def stream(self, road_keys: Sequence[str] = ()) -> Iterator[bytes]:
        """Start to decode the ways with any of these keys and the relations, or else the nodes."""
        program = Path(__file__).with_name("dump.py")
        errors = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        process = subprocess.Popen(
            [sys.executable, "-P", program, self.path, self._format, *road_keys],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,  # Ctrl-C is for us; the decoder ends when its pipe closes
            env=self._environment,
        )
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)

        def whole_lines() -> Iterator[bytes]:
            assert process.stdout
            while block := process.stdout.read(_BLOCK) + process.stdout.readline():
                if block.endswith(b"\n"):
                    yield block
            if process.wait():
                errors.seek(0)
                cause = " ".join(errors.read(300).decode(errors="replace").split())
                raise Error(
                    f"{self.name} cannot be read as OSM data ({cause or 'the decoder stopped'}). "
                    "If it is a download, it may be incomplete: fetch it again."
                )

        return whole_lines()


def _format_of(file: InputFile) -> str:
    """libosmium's name for the format, judged by content, since downloads are often misnamed."""
    _, name, start, compression = file
    if b"OSMHeader" in start[:32] and not compression:
        return "pbf"
    text = start.replace(b"\0", b"").lower()
    if b"<osm" in text and compression in ("", "gz", "bz2"):
        return f"osm.{compression}".rstrip(".")
    if not start:
        raise Error(f"{name} is empty. If it is a download, fetch it again.")
    if b"<html" in text or b"<!doctype html" in text:
        raise Error(f"{name} is a web page, not OSM data. The download probably failed.")
    if start.startswith(b"\x89CHTOOL"):
        raise Error(f"{name} is already a chtool graph or index, not OSM or DIMACS data.")
    raise Error(f"{name} is not OSM data (.osm.pbf, .osm, .osm.gz, .osm.bz2) or a DIMACS graph.")
