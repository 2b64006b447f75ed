"""Scanning the OPL lines that libosmium writes for nodes and ways, and the versions of relations.

    n17 v2 dV Thighway=traffic_signals x-8.5486291 y41.3424208
    w42 v1 dV Thighway=primary,name=Rua%20%Nova Nn17xy,n18x-8.55y41.34

OPL escapes every space, comma and equals sign inside a tag, so those bytes always separate.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, signed

NO_COORDINATE = 2**31 - 1

_NEWLINE, _SPACE, _COMMA, _MINUS, _POINT, _COLON, _EQUALS, _ZERO = b"\n ,-.:=0"
NODE, WAY, RELATION, _DELETED = b"nwrD"
_ESCAPE = re.compile(r"%([0-9a-fA-F]+)%")
_SLOTS = 2**16
_NAME, _REF = (np.frombuffer(key, np.uint8) for key in (b"name=", b"ref="))


class Objects(NamedTuple):
    """Fields of another kind than the object's are not set."""

    kind: Array  # uint8[k]
    id: Array  # int64[k]
    version: Array  # int64[k], twice OSM's, plus 1 if the object is deleted
    lat: Array  # int32[k]
    lon: Array  # int32[k]
    size: Array  # int64[k], how many of `refs` are each way's
    refs: Array  # int64[r]
    ref_lat: Array  # int32[r], NO_COORDINATE unless the file has locations on its ways
    ref_lon: Array  # int32[r]
    tagged: Array  # bool[k], has relevant tags
    tags: Array  # uint8[t], a line of them for each tagged object
    names: Array  # uint8[u], a line for each way, with its tags `name` and `ref`


def key_filter(roots: Iterable[str]) -> Array:
    """Flags by hash the keys that matter, up to their first colon. A stray match does no harm."""
    wanted = np.zeros(_SLOTS, np.bool_)
    for root in roots:
        slot = 0
        for byte in root.partition(":")[0].encode():
            slot = (slot * 31 + byte) % _SLOTS
        wanted[slot] = True
    return wanted


def scan(lines: bytes, wanted: Array) -> Objects:
    """The objects in whole lines of OPL."""
    count = lines.count(b"\n")
    found = Objects(
        kind=np.empty(count, np.uint8),
        id=np.empty(count, np.int64),
        version=np.empty(count, np.int64),
        lat=np.empty(count, np.int32),
        lon=np.empty(count, np.int32),
        size=np.zeros(count, np.int64),
        refs=np.empty(len(lines) // 5, np.int64),
        ref_lat=np.empty(len(lines) // 5, np.int32),
        ref_lon=np.empty(len(lines) // 5, np.int32),
        tagged=np.empty(count, np.bool_),
        tags=np.empty(len(lines), np.uint8),
        names=np.empty(len(lines), np.uint8),
    )
    count, refs, tags, names = _scan(np.frombuffer(lines, np.uint8), wanted, found)
    each = Objects(*(part[:count] for part in found))
    return each._replace(
        refs=found.refs[:refs],
        ref_lat=found.ref_lat[:refs],
        ref_lon=found.ref_lon[:refs],
        tags=found.tags[:tags],
        names=found.names[:names],
    )


def parse_tags(text: bytes) -> dict[str, str]:
    pairs = (tag.partition("=") for tag in text.decode(errors="replace").split(",") if tag)
    return {unescape(key): unescape(value) for key, _, value in pairs}


def unescape(text: str) -> str:
    if "%" not in text:
        return text
    return _ESCAPE.sub(lambda match: chr(min(int(match[1], 16), 0x10FFFF)), text)


@kernel
def _scan(text: Array, wanted: Array, out: Objects) -> tuple[int, int, int, int]:
    at = count = refs = tags = names = 0
    while at < len(text):
        kind = out.kind[count] = text[at]
        out.id[count], at = _integer(text, at + 1)
        version, at = _integer(text, at + len(" v"))
        out.version[count] = 2 * version + (text[at + 2] == _DELETED)
        at, before = at + len(" dV T"), tags
        if kind == WAY:
            names = _copy_names(text, at, out.names, names)
        if kind != RELATION:
            at, tags = _copy_tags(text, at, wanted, out.tags, tags)
        out.tagged[count] = tags > before
        if kind == NODE:
            out.lon[count], at = _coordinate(text, at + len(" x"))
            out.lat[count], at = _coordinate(text, at + len(" y"))
        elif kind == WAY:
            at += len(" N")
            while text[at] != _NEWLINE:
                out.refs[refs], at = _integer(text, at + 1 + (text[at] == _COMMA))
                out.ref_lon[refs], at = _coordinate(text, at + len("x"))
                out.ref_lat[refs], at = _coordinate(text, at + len("y"))
                refs += 1
                out.size[count] += 1
        count += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
    return count, refs, tags, names


@inline
def _integer(text: Array, at: int) -> tuple[int, int]:
    negative = text[at] == _MINUS
    at += negative
    value = 0
    while _ZERO <= text[at] <= _ZERO + 9:
        value = 10 * value + (signed(text[at]) - _ZERO)
        at += 1
    return -value if negative else value, at


@inline
def _coordinate(text: Array, at: int) -> tuple[int, int]:
    if text[at] != _MINUS and not _ZERO <= text[at] <= _ZERO + 9:
        return NO_COORDINATE, at
    negative = text[at] == _MINUS
    value, at = _integer(text, at + negative)
    decimals = 0
    if text[at] == _POINT:
        decimals, end = _integer(text, at + 1)
        for _ in range(end - at - 1, 7):
            decimals *= 10
        at = end
    value = value * 10**7 + decimals
    return -value if negative else value, at


@inline
def _copy_tags(text: Array, at: int, wanted: Array, out: Array, size: int) -> tuple[int, int]:
    before = size
    while text[at] != _SPACE:
        start = at = at + (text[at] == _COMMA)
        slot = 0
        while text[at] != _EQUALS and text[at] != _COLON:
            slot = (slot * 31 + signed(text[at])) & (_SLOTS - 1)
            at += 1
        while text[at] != _COMMA and text[at] != _SPACE:
            at += 1
        if wanted[slot]:
            for i in range(start, at):
                out[size + i - start] = text[i]
            size += at - start + 1
            out[size - 1] = _COMMA
    if size > before:
        out[size - 1] = _NEWLINE
    return at, size


@inline
def _copy_names(text: Array, at: int, out: Array, size: int) -> int:
    while text[at] != _SPACE:
        at += text[at] == _COMMA
        is_name = _starts_with(text, at, _NAME) or _starts_with(text, at, _REF)
        while text[at] != _COMMA and text[at] != _SPACE:
            out[size] = text[at]
            size += is_name
            at += 1
        out[size] = _COMMA
        size += is_name
    out[size] = _NEWLINE
    return size + 1


@inline
def _starts_with(text: Array, at: int, start: Array) -> bool:
    length = 0
    while length < len(start) and text[at + length] == start[length]:
        length += 1
    return length == len(start)
