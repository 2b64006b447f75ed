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
# Each pattern comes with words that it cannot match without, which are far quicker to look for.
_LEFT_OUT = (
    ((b"<center",), re.compile(rb"<center\b[^>]*/>")),
    ((b"<nd lat", b"<nd/"), re.compile(rb"<nd(?: lat=[^>]*)?/>")),  # shapes, not references
    (
        (b"delete'", b'delete"'),
        re.compile(
            rb"""<(node|way|relation)\b[^<>]*\baction=["']delete["'][^<>]*?(?:/>|>.*?</\1>)""",
            re.DOTALL,
        ),
    ),
)
_LONGEST_OBJECT = 2**26


def clean_xml(file: InputFile) -> Iterator[bytes]:
    for block in _whole_objects(_in_utf8(file), file.name):
        for remark in _REMARK.findall(block) if b"<remark" in block else ():
            if _FAILURE.search(text := " ".join(html.unescape(remark.decode()).split())):
                raise Error(
                    f"{file.name} is the reply to an Overpass query that failed, so data is "
                    f"missing: {text[:300]!r}. Try a longer timeout or a smaller area."
                )
        for words, pattern in _LEFT_OUT:
            if any(word in block for word in words):
                block = pattern.sub(b"", block)
        yield block


def _in_utf8(file: InputFile) -> Iterator[bytes]:
    """Without the declaration. Bytes that are not the UTF-8 they claim to be are Windows-1252."""
    blocks = without_wide_encoding(read_blocks(file.path, file.name), file.name)
    first, encoding = next(blocks, b""), "utf-8"
    if declaration := _DECLARATION.match(first):
        first = first[declaration.end() :]
        if named := _ENCODING.search(declaration[0]):
            encoding = named[1].decode()
    try:
        narrow = not codecs.lookup(encoding).name.startswith(("utf", "ascii"))
        b"<".decode(encoding, "replace")  # some codecs are not for text
    except (LookupError, UnicodeError):
        raise Error(
            f"{file.name} is in the unknown encoding {encoding}. Save it as UTF-8."
        ) from None
    blocks = chain([first], blocks)
    return map(str.encode, codecs.iterdecode(blocks, encoding, "replace")) if narrow else blocks


def _whole_objects(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The same text as valid UTF-8, cut only before a node, way or relation."""
    rest = b""
    for block in blocks:
        rest += block
        if (end := max(map(rest.rfind, (b"<node ", b"<way ", b"<relation ")))) > 0:
            yield _valid(rest[:end])
            rest = rest[end:]
        if len(rest) > _LONGEST_OBJECT:
            raise Error(f"{name} has over 64 MB with no node, way or relation. Is it OSM data?")
    yield _valid(rest)


def _valid(text: bytes) -> bytes:
    return text if text.isascii() else decode_leniently(text).encode()
