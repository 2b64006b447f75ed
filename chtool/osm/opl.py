"""Scanning the OPL lines that libosmium writes for nodes and ways, and the versions of relations.

    n17 v2 dV Thighway=traffic_signals x-8.5486291 y41.3424208
    w42 v1 dV Thighway=primary,name=Rua%20%Nova Nn17xy,n18x-8.55y41.34

OPL escapes every space, comma and equals sign inside a tag, so those bytes always separate.

In the kernels `at` is an index into the text. Adding a comparison to it, as in
`at += text[at] == _COMMA`, skips a byte that may be there, without a branch.
"""

import re
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, signed

NO_COORDINATE = 2**31 - 1
NODE, WAY, RELATION = b"nwr"

_NEWLINE, _SPACE, _COMMA, _MINUS, _POINT, _COLON, _EQUALS, _ZERO, _NINE = b"\n ,-.:=09"
_DELETED = ord("D")  # in place of the V, for visible, of "dV"
_NAME = np.frombuffer(b"name=", np.uint8)
_REF = np.frombuffer(b"ref=", np.uint8)
_DESTINATION = np.frombuffer(b"destination", np.uint8)
_EXIT_NUMBER = np.frombuffer(b"junction:ref", np.uint8)
_ESCAPE = re.compile(r"%([0-9a-fA-F]+)%")
_TAGS_FIELD = 3  # after the id, the version and the visibility
_DECIMALS = 7  # of a coordinate
_MIN_REF_BYTES = len("n1xy,")
_HASH_SLOTS = 2**16
_HASH_FACTOR = 31


class Objects(NamedTuple):
    """The objects in some lines of OPL. Only nodes have `lat` and `lon` set, only ways `refs`."""

    kind: Array  # uint8[k], NODE, WAY or RELATION
    id: Array  # int64[k]
    version: Array  # int64[k], 0 if the file has none
    deleted: Array  # bool[k]
    lat: Array  # int32[k]
    lon: Array  # int32[k]
    ref_count: Array  # int64[k], how many of `refs` are each object's
    refs: Array  # int64[r], the ids of the ways' nodes
    ref_lat: Array  # int32[r], NO_COORDINATE unless the file has locations on its ways
    ref_lon: Array  # int32[r]
    tagged: Array  # bool[k], whether it is a node or way with wanted tags
    tags: Array  # uint8[t], a line of those for each tagged object
    names: Array  # uint8[u], a line for each way, with its `name`, its `ref` and its signposts


def key_filter(roots: Iterable[str]) -> Array:
    """Return a table that flags the hash of each of these keys, up to its first colon.

    A collision only lets a needless tag through. `_copy_tags` computes the same hash.
    """
    wanted = np.zeros(_HASH_SLOTS, np.bool_)
    for root in roots:
        slot = 0
        for byte in root.partition(":")[0].encode():
            slot = (slot * _HASH_FACTOR + byte) % _HASH_SLOTS
        wanted[slot] = True
    return wanted


def scan(lines: bytes, wanted_keys: Array) -> Objects:
    """Parse whole lines of OPL, keeping only the tags that pass a `key_filter`."""
    text = np.frombuffer(lines, np.uint8)
    count = np.count_nonzero(text == _NEWLINE)
    most_refs = len(lines) // _MIN_REF_BYTES
    out = Objects(
        kind=np.empty(count, np.uint8),
        id=np.empty(count, np.int64),
        version=np.empty(count, np.int64),
        deleted=np.empty(count, np.bool_),
        lat=np.empty(count, np.int32),
        lon=np.empty(count, np.int32),
        ref_count=np.zeros(count, np.int64),
        refs=np.empty(most_refs, np.int64),
        ref_lat=np.empty(most_refs, np.int32),
        ref_lon=np.empty(most_refs, np.int32),
        tagged=np.empty(count, np.bool_),
        tags=np.empty(len(lines), np.uint8),
        names=np.empty(len(lines), np.uint8),
    )
    ref_count, tag_bytes, name_bytes = _scan(text, wanted_keys, out)
    return out._replace(
        refs=out.refs[:ref_count],
        ref_lat=out.ref_lat[:ref_count],
        ref_lon=out.ref_lon[:ref_count],
        tags=out.tags[:tag_bytes],
        names=out.names[:name_bytes],
    )


def parse_tags(text: bytes) -> dict[str, str]:
    """Parse OPL's list of tags, such as `highway=primary,name=Rua%20%Nova`."""
    pairs = (tag.partition("=") for tag in text.decode(errors="replace").split(",") if tag)
    return {unescape(key): unescape(value) for key, _, value in pairs}


def all_tags(lines: bytes, rows: Array) -> list[dict[str, str]]:
    """Return every tag of the objects on some lines. It is slow, and meant for few."""
    if not len(rows):
        return []
    split = lines.split(b"\n")
    return [parse_tags(split[row].split(b" ")[_TAGS_FIELD][1:]) for row in rows.tolist()]


def unescape(text: str) -> str:
    """Replace each of OPL's escapes, a hexadecimal code point between percent signs."""
    if "%" not in text:
        return text
    return _ESCAPE.sub(lambda match: chr(min(int(match[1], 16), sys.maxunicode)), text)


@kernel
def _scan(text: Array, wanted_keys: Array, out: Objects) -> tuple[int, int, int]:
    """Fill `out` with a row for each line. Returns the lengths of `refs`, `tags` and `names`."""
    at = row = ref = tag_bytes = name_bytes = 0
    while at < len(text):
        kind = text[at]
        out.kind[row] = kind
        out.id[row], at = _integer(text, at + 1)
        out.version[row], at = _integer(text, at + len(" v"))
        out.deleted[row] = text[at + len(" d")] == _DELETED
        at += len(" dV T")

        earlier_tag_bytes = tag_bytes
        if kind == WAY:
            name_bytes = _copy_names(text, at, out.names, name_bytes)
        if kind != RELATION:
            at, tag_bytes = _copy_tags(text, at, wanted_keys, out.tags, tag_bytes)
        out.tagged[row] = tag_bytes > earlier_tag_bytes

        if kind == NODE:
            out.lon[row], at = _coordinate(text, at + len(" x"))
            out.lat[row], at = _coordinate(text, at + len(" y"))
        elif kind == WAY:
            at += len(" N")
            while text[at] != _NEWLINE:
                at += text[at] == _COMMA
                out.refs[ref], at = _integer(text, at + len("n"))
                out.ref_lon[ref], at = _coordinate(text, at + len("x"))
                out.ref_lat[ref], at = _coordinate(text, at + len("y"))
                ref += 1
                out.ref_count[row] += 1

        while text[at] != _NEWLINE:
            at += 1
        at += 1
        row += 1
    return ref, tag_bytes, name_bytes


@inline
def _integer(text: Array, at: int) -> tuple[int, int]:
    """Parse an integer. Returns it, and the index after it."""
    negative = text[at] == _MINUS
    at += negative
    value = 0
    while _ZERO <= text[at] <= _NINE:
        value = 10 * value + (signed(text[at]) - _ZERO)
        at += 1
    return (-value if negative else value), at


@inline
def _coordinate(text: Array, at: int) -> tuple[int, int]:
    """Parse degrees. Returns them in OSM's unit, or NO_COORDINATE, and the index after them."""
    if text[at] != _MINUS and not _ZERO <= text[at] <= _NINE:
        return NO_COORDINATE, at
    negative = text[at] == _MINUS
    whole, at = _integer(text, at + negative)
    fraction = 0
    if text[at] == _POINT:
        start = at + 1
        fraction, at = _integer(text, start)
        for _ in range(at - start, _DECIMALS):
            fraction *= 10
    value = whole * 10**_DECIMALS + fraction
    return (-value if negative else value), at


@inline
def _copy_tags(text: Array, at: int, wanted_keys: Array, out: Array, size: int) -> tuple[int, int]:
    """Append an object's wanted tags, if it has any, as a line after `size` bytes of `out`.

    Returns the index after its tags, and the new size.
    """
    earlier_size = size
    while text[at] != _SPACE:
        at += text[at] == _COMMA
        start = at
        slot = 0
        while text[at] != _EQUALS and text[at] != _COLON:
            slot = (slot * _HASH_FACTOR + signed(text[at])) & (_HASH_SLOTS - 1)
            at += 1
        while text[at] != _COMMA and text[at] != _SPACE:
            at += 1
        if wanted_keys[slot]:
            for i in range(start, at):
                out[size + i - start] = text[i]
            size += at - start + 1
            out[size - 1] = _COMMA
    if size > earlier_size:
        out[size - 1] = _NEWLINE  # in place of the last comma
    return at, size


@inline
def _copy_names(text: Array, at: int, out: Array, size: int) -> int:
    """Append a way's line of `Objects.names` after `size` bytes. Returns the new size.

    To save a branch, the bytes of every tag are written, and only those of wanted ones counted.
    """
    while text[at] != _SPACE:
        at += text[at] == _COMMA
        is_name = _starts_with(text, at, _NAME) or _starts_with(text, at, _REF)
        is_name |= _starts_with(text, at, _DESTINATION) or _starts_with(text, at, _EXIT_NUMBER)
        while text[at] != _COMMA and text[at] != _SPACE:
            out[size] = text[at]
            size += is_name
            at += 1
        out[size] = _COMMA
        size += is_name
    out[size] = _NEWLINE
    return size + 1


@inline
def _starts_with(text: Array, at: int, prefix: Array) -> bool:
    length = 0
    while length < len(prefix) and text[at + length] == prefix[length]:
        length += 1
    return length == len(prefix)
