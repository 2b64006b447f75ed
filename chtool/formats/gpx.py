"""The tracks and routes of a GPX file, one at a time. No entity is ever expanded or fetched."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from chtool.files.text import PathLike, decode_leniently, read_blocks, without_wide_encoding
from chtool.runtime.errors import Error
from chtool.runtime.progress import warn

_DECLARATION = re.compile(rb"\A\s*(<\?xml[^>]*>)?")
_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["']((?:shift.jis|euc-|gb|big5|koi8|windows-|iso-8859-)[\w-]*)""",
    re.IGNORECASE,
)
_LOOSE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_LONGEST_TEXT = 2**24  # bytes between two tags


@dataclass
class Track:
    name: str = ""
    points: list[list[str]] = field(default_factory=list)  # lat, lon and time, as written


def read_tracks(path: PathLike, name: str) -> Iterator[Track]:
    """Of a file that breaks off, as when a battery dies, what is there counts."""
    reader = _GpxReader(name)
    try:
        for text in _texts(path, name):
            reader.parser.Parse(_CONTROL.sub("", _LOOSE_AMPERSAND.sub("&amp;", text)))
            yield from reader.take()
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        fault = f"{name}, line {error.lineno}: {expat.ErrorString(error.code)}"
        if not reader.has_points:
            raise Error(f"{fault}. It is not valid GPX.") from None
        warn(f"{fault}. Only the points before that are read.")
        reader.done.append(reader.track)
    yield from reader.take()


def _texts(path: PathLike, name: str) -> Iterator[str]:
    """Cut after a tag, so never within a character."""
    rest, is_first, encoding = b"", True, "utf-8"
    for block in without_wide_encoding(read_blocks(path, name), name):
        data, mark, rest = (rest + block).rpartition(b">")
        if len(rest) > _LONGEST_TEXT:
            raise Error(f"{name} has over {_LONGEST_TEXT:,} bytes without a tag. It is not GPX.")
        if mark:
            data += mark
            if is_first and (declared := _ENCODING.match(data)):
                encoding = declared[1].decode()
            yield _decoded(_DECLARATION.sub(b"", data) if is_first else data, encoding)
            is_first = False


def _decoded(data: bytes, declared: str) -> str:
    """Declarations are often wrong, so they count only for what is not UTF-8."""
    for encoding in ("utf-8", declared):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    return decode_leniently(data)


class _GpxReader:
    def __init__(self, name: str) -> None:
        self.done: list[Track] = []
        self.track, self.has_points, self._name = Track(), False, name
        self._open: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler, self.parser.EntityDeclHandler = self._text, self._refuse

    def take(self) -> list[Track]:
        done, self.done = self.done, []
        return done

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2].lower())
        if len(self._open) == 1 and tag != "gpx":
            raise Error(f"{self._name} is XML, but not GPX: it starts with <{tag[:40]}>.")
        if tag in ("trkpt", "rtept"):
            self.track.points.append([attributes.get("lat", ""), attributes.get("lon", ""), ""])
            self.has_points = True

    def _end(self, tag: str) -> None:
        if self._open.pop() in ("trk", "rte"):
            self.done.append(self.track)
            self.track = Track()

    def _text(self, text: str) -> None:
        match self._open[-2:]:
            case ["trkpt" | "rtept", "time"] if self.track.points:
                self.track.points[-1][2] += text
            case ["trk" | "rte", "name"]:
                self.track.name += text

    def _refuse(self, *declaration: Any) -> None:
        raise Error(f"{self._name} declares XML entities, which GPX has no use for. Remove them.")
