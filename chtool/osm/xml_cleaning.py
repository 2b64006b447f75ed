"""OSM XML as editors and Overpass write it, turned into the plain UTF-8 that libosmium reads."""

import codecs
import html
import re
from collections.abc import Iterator
from itertools import chain

from chtool.files.sniffing import InputFile
from chtool.files.text import decode_leniently, read_blocks, without_wide_encoding
from chtool.runtime.errors import Error

_DECLARATION = re.compile(rb"\s*<\?xml\b[^>]*>")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.:-]+)""")
_REMARK = re.compile(rb"<remark>([^<]*)</remark>")
_FAILURE = re.compile(r"error|timed out|out of memory", re.IGNORECASE)
# What is removed from the text. Each pattern comes with substrings, one of which every match
# contains, and which are far quicker to look for.
_REMOVED = (
    # Overpass's `out center`
    ((b"<center",), re.compile(rb"<center\b[^>]*/>")),
    # The points that Overpass's `out geom` lists with no node id
    ((b"<nd lat", b"<nd/"), re.compile(rb"<nd(?: lat=[^>]*)?/>")),
    # Objects that were deleted in JOSM
    (
        (b"delete'", b'delete"'),
        re.compile(
            rb"""<(node|way|relation)\b[^<>]*\baction=["']delete["'][^<>]*?(?:/>|>.*?</\1>)""",
            re.DOTALL,
        ),
    ),
)
_OBJECT_STARTS = (b"<node ", b"<way ", b"<relation ")
_MAX_OBJECT_BYTES = 2**26


def clean_xml(file: InputFile) -> Iterator[bytes]:
    """Yield the file in blocks of valid UTF-8, without the elements that libosmium cannot take."""
    for block in _whole_objects(_in_utf8(file), file.name):
        _refuse_failed_query(block, file.name)
        for substrings, pattern in _REMOVED:
            if any(substring in block for substring in substrings):
                block = pattern.sub(b"", block)
        yield block


def _refuse_failed_query(block: bytes, name: str) -> None:
    """Raise an error if the block has the remark with which Overpass reports a failure."""
    if b"<remark" not in block:
        return
    for remark in _REMARK.findall(block):
        text = " ".join(html.unescape(remark.decode()).split())
        if _FAILURE.search(text):
            raise Error(
                f"{name} is the reply to an Overpass query that failed, so data is "
                f"missing: {text[:300]!r}. Try a longer timeout or a smaller area."
            )


def _in_utf8(file: InputFile) -> Iterator[bytes]:
    """Return the file's text without its XML declaration, recoded from the encoding named there."""
    blocks = without_wide_encoding(read_blocks(file.path, file.name), file.name)
    first = next(blocks, b"")
    encoding = "utf-8"
    if declaration := _DECLARATION.match(first):
        first = first[declaration.end() :]
        if named := _ENCODING.search(declaration[0]):
            encoding = named[1].decode()
    try:
        needs_recoding = not codecs.lookup(encoding).name.startswith(("utf", "ascii"))
        b"<".decode(encoding, "replace")  # some codecs are not for text
    except (LookupError, UnicodeError):
        raise Error(
            f"{file.name} is in the unknown encoding {encoding}. Save it as UTF-8."
        ) from None
    blocks = chain([first], blocks)
    if needs_recoding:
        return map(str.encode, codecs.iterdecode(blocks, encoding, "replace"))
    return blocks


def _whole_objects(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Yield the text as valid UTF-8, in blocks that are cut only before a node, way or relation."""
    rest = b""
    for block in blocks:
        rest += block
        last_object = max(rest.rfind(start) for start in _OBJECT_STARTS)
        if last_object > 0:
            yield _valid_utf8(rest[:last_object])
            rest = rest[last_object:]
        if len(rest) > _MAX_OBJECT_BYTES:
            raise Error(f"{name} has over 64 MB with no node, way or relation. Is it OSM data?")
    yield _valid_utf8(rest)


def _valid_utf8(text: bytes) -> bytes:
    """Recode any bytes that are not UTF-8, taking them for Windows-1252."""
    return text if text.isascii() else decode_leniently(text).encode()
