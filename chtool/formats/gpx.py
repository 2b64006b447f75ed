"""Reading a GPX file's tracks and routes one at a time. No XML entity is expanded or fetched."""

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
_CDATA = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))", re.DOTALL)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_LONGEST_TEXT = 2**24  # bytes between two tags
_TIME = 2  # the position of the time in a point of a `Track`


@dataclass
class Track:
    name: str = ""
    points: list[list[str]] = field(default_factory=list)  # lat, lon and time, as written
    segment_starts: list[int] = field(default_factory=list)  # among the points


def read_tracks(path: PathLike, name: str) -> Iterator[Track]:
    """Yield each track and route of a file. `name` is the file's name in messages.

    If the file breaks off, as when a battery dies, the points before that are kept, with a warning.
    """
    reader = _GpxReader(name)
    try:
        for text in _text_chunks(path, name):
            reader.parser.Parse(_repaired(text))
            yield from reader.take_finished()
        reader.parser.Parse("", True)  # the end of the document
    except expat.ExpatError as error:
        fault = f"{name}, line {error.lineno}: {expat.ErrorString(error.code)}"
        if not reader.has_points:
            raise Error(f"{fault}. It is not valid GPX.") from None
        warn(f"{fault}. Only the points before that are read.")
        reader.finished.append(reader.track)
    yield from reader.take_finished()


def _repaired(text: str) -> str:
    """Remove control characters, and outside CDATA escape each & that starts no entity."""
    parts = _CDATA.split(_CONTROL.sub("", text))
    parts[::2] = [_LOOSE_AMPERSAND.sub("&amp;", part) for part in parts[::2]]
    return "".join(parts)


def _text_chunks(path: PathLike, name: str) -> Iterator[str]:
    """Yield a file's text without its XML declaration.

    Each chunk ends after a tag, so that no character and no CDATA is split between two chunks.
    """
    rest = b""
    is_first = True
    encoding = "utf-8"
    for block in without_wide_encoding(read_blocks(path, name), name):
        data, tag_end, rest = (rest + block).rpartition(b">")
        if (cdata := data.rfind(b"<![CDATA[")) > (data + tag_end).rfind(b"]]>"):
            whole = data + tag_end + rest
            data, tag_end, _ = data[:cdata].rpartition(b">")
            rest = whole[len(data + tag_end) :]
        if len(rest) > _LONGEST_TEXT:
            raise Error(f"{name} has over {_LONGEST_TEXT:,} bytes without a tag. It is not GPX.")
        if not tag_end:
            continue
        data += tag_end
        if is_first:
            if declared := _ENCODING.match(data):
                encoding = declared[1].decode()
            data = _DECLARATION.sub(b"", data)
            is_first = False
        yield _decode(data, encoding)


def _decode(data: bytes, declared: str) -> str:
    """Try UTF-8, and only then the declared encoding, since declarations are often wrong."""
    for encoding in ("utf-8", declared):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    return decode_leniently(data)


class _GpxReader:
    """An expat parser whose handlers collect tracks."""

    def __init__(self, name: str) -> None:
        self.finished: list[Track] = []
        self.track = Track()  # the one that is being read
        self.has_points = False
        self._name = name
        self._open_tags: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entities

    def take_finished(self) -> list[Track]:
        """Return the tracks that have ended since the last call."""
        finished = self.finished
        self.finished = []
        return finished

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()  # without a namespace prefix
        self._open_tags.append(tag)
        if len(self._open_tags) == 1 and tag != "gpx":
            raise Error(f"{self._name} is XML, but not GPX: it starts with <{tag[:40]}>.")
        if tag == "trkseg":
            self.track.segment_starts.append(len(self.track.points))
        if tag in ("trkpt", "rtept"):
            self.track.points.append([attributes.get("lat", ""), attributes.get("lon", ""), ""])
            self.has_points = True

    def _end(self, tag: str) -> None:
        if self._open_tags.pop() in ("trk", "rte"):
            self.finished.append(self.track)
            self.track = Track()

    def _text(self, text: str) -> None:
        match self._open_tags[-2:]:
            case ["trkpt", "time"] if self.track.points:  # a route's say when its points were made
                self.track.points[-1][_TIME] += text
            case ["trk" | "rte", "name"]:
                self.track.name += text

    def _refuse_entities(self, *declaration: Any) -> None:
        raise Error(f"{self._name} declares XML entities, which GPX has no use for. Remove them.")
