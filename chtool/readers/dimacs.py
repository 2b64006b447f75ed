"""Graphs (.gr) and coordinates (.co) in the format of the 9th DIMACS Challenge.

After a `p` line that gives the sizes, both hold records of a letter and three integers. A kernel
reads plain records and stops at any other line, which Python then reads or explains.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from chtool.core.limits import MAX_COST, require_graph_size
from chtool.files.text import PathLike, display_name, quoted, read_line_chunks
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array, inline, kernel

_TAB, _NEWLINE, _SPACE, _MINUS, _ZERO, _NINE, _COMMENT = b"\t\n -09c"
_SHORTEST_RECORD = len(b"a 1 1 0\n")
_MAX_DIGITS = 18  # so many always fit in an int64
_MILLION = 10**6

#: Chunks of whole lines, each after the number of its first line, from `read_line_chunks`.
Chunks = Iterator[tuple[int, bytes]]


class _Field(NamedTuple):
    """One of a record's three integers: its name, its range, and advice for when it is outside."""

    name: str
    low: int
    high: int
    advice: str


def read_arcs(path: PathLike) -> tuple[int, Array, Array, Array]:
    """Read a .gr file. Returns the vertex count and the arrays tail, head and weight.

    The file numbers vertices from 1, and the arrays number them from 0.
    """
    name = display_name(path)
    (vertex_count, arc_count), line, chunks = _read_header(path, "p sp VERTICES ARCS")
    require_graph_size(vertex_count, arc_count, f"{name}, line {line}: the graph")
    vertex = _vertex_field(vertex_count)
    fields = (vertex, vertex, _Field("weight", 0, MAX_COST, "Correct it, or rescale the weights."))

    tail, head = np.empty((2, arc_count), np.uint32)
    weight = np.empty(arc_count, np.int64)
    done = 0
    for records in _read_records(chunks, name, "a TAIL HEAD WEIGHT", fields, arc_count):
        arcs = slice(done, done + len(records))
        tail_ids, head_ids, weights = records.T
        tail[arcs] = tail_ids - 1
        head[arcs] = head_ids - 1
        weight[arcs] = weights
        done = arcs.stop
    if done < arc_count:
        raise Error(
            f"{name}, line {line}: the header announces {arc_count:,} arcs, but the file has "
            f"{done:,}. Is it cut short?"
        )
    return vertex_count, tail, head, weight


def read_coordinates(path: PathLike, vertex_count: int) -> Array:
    """Read a .co file. Returns a (lat, lon) row in degrees for each vertex."""
    name = display_name(path)
    (count,), line, chunks = _read_header(path, "p aux sp co VERTICES")
    if count != vertex_count:
        raise Error(
            f"{name}, line {line}: these are coordinates for {count:,} vertices, but the graph "
            f"has {vertex_count:,}. Do the two files belong together?"
        )
    advice = "Give longitude, then latitude, in millionths of a degree."
    fields = (
        _vertex_field(count),
        _Field("longitude", -180 * _MILLION, 180 * _MILLION, advice),
        _Field("latitude", -90 * _MILLION, 90 * _MILLION, advice),
    )

    coordinates = np.full((count, 2), np.nan)
    for records in _read_records(chunks, name, "v VERTEX LONGITUDE LATITUDE", fields, count):
        vertex_ids, lon, lat = records.T
        coordinates[vertex_ids - 1] = np.column_stack([lat, lon]) / _MILLION
    if len(missing := np.flatnonzero(np.isnan(coordinates[:, 0]))):
        raise Error(
            f"{name}, line {line}: the header announces {count:,} vertices, but vertex "
            f"{missing[0] + 1} has no coordinates. Is the file cut short, or a vertex listed twice?"
        )
    return coordinates


def _vertex_field(count: int) -> _Field:
    return _Field("vertex", 1, count, "Vertices are numbered from 1 to the header's count.")


def _read_header(path: PathLike, form: str) -> tuple[list[int], int, Chunks]:
    """Read the `p` line, which must match `form` with a number for each word in capitals.

    Returns those numbers, the number of that line, and the rest of the file.
    """
    name = display_name(path)
    pattern = re.sub("[A-Z]+", "([0-9]{1,30})", form)
    chunks = read_line_chunks(path)
    for first_line, chunk in chunks:
        for line, match in enumerate(re.finditer(rb".*\n", chunk), first_line):
            text = " ".join(_split_words(match[0]))
            if not text:
                continue
            header = re.fullmatch(pattern, text.lower())
            if not header:
                raise Error(
                    f"{name}, line {line}: expected the DIMACS header '{form}', but found "
                    f"{quoted(text)}. Is this the right file?"
                )
            rest = chain([(line + 1, chunk[match.end() :])], chunks)
            return [int(number) for number in header.groups()], line, rest
    raise Error(f"{name} has no DIMACS header '{form}'. Is the file empty?")


def _read_records(
    chunks: Chunks, name: str, form: str, fields: tuple[_Field, ...], announced: int
) -> Iterator[Array]:
    """Yield each chunk's records as int64[n, 3], with every integer within its field's range.

    `form` is a record as messages show it, and starts with the record's letter. It is an error if
    there are more records than the header has `announced`.
    """
    low = np.array([field.low for field in fields], np.int64)
    high = np.array([field.high for field in fields], np.int64)
    remaining = announced
    for line, chunk in chunks:
        data = np.frombuffer(chunk, np.uint8)
        records = np.empty((min(remaining, len(chunk) // _SHORTEST_RECORD), 3), np.int64)
        start = count = 0
        while True:
            stop, count = _scan(data, start, ord(form[0]), low, high, records, count)
            if stop == len(chunk):
                break
            # The kernel stopped at a line that it cannot read. Read it here, and resume after it.
            line += chunk.count(b"\n", start, stop)
            start = chunk.index(b"\n", stop) + 1
            if words := _split_words(chunk[stop:start]):
                record = _parse_record(words, form, fields, f"{name}, line {line}")
                if count == remaining:
                    raise Error(
                        f"{name}, line {line}: there are more '{form[0]}' lines than the "
                        f"{announced:,} that the header announces. Correct the header."
                    )
                records[count] = record
                count += 1
            line += 1
        remaining -= count
        yield records[:count]


def _split_words(line: bytes) -> list[str]:
    """Split a line into words. A comment has none."""
    text = unicodedata.normalize("NFKC", line.decode(errors="replace"))
    words = text.replace("\N{MINUS SIGN}", "-").split()
    return [] if words and words[0][0] in "cC#" else words


def _parse_record(words: list[str], form: str, fields: tuple[_Field, ...], where: str) -> list[int]:
    """Return the integers of a record, or raise an error that says what is wrong with it."""
    if words[0].lower() != form[0] or len(words) != 1 + len(fields):
        raise Error(
            f"{where}: expected '{form}', but found {quoted(' '.join(words))}. "
            "Correct the line, or start it with 'c' to make it a comment."
        )
    record = []
    for word, field in zip(words[1:], fields, strict=True):
        # 12.0 is twelve, but 12.000 may be twelve thousand.
        whole = re.fullmatch(r"([+-]?[0-9]{1,30})(\.00?)?", word)
        if not whole or not field.low <= int(whole[1]) <= field.high:
            raise Error(
                f"{where}: the {field.name} {quoted(word)} is not a whole number from "
                f"{field.low:,} to {field.high:,}. {field.advice}"
            )
        record.append(int(whole[1]))
    return record


@kernel
def _scan(
    data: Array, start: int, letter: int, low: Array, high: Array, records: Array, count: int
) -> tuple[int, int]:
    """Append records from the line at `start` on, passing over comments and blank lines.

    Stops at the end of `data`, at a line that is anything else or out of range, and at a record
    that finds `records` full. Returns where that line starts, and the new count.
    """
    while start < len(data):
        at = _skip_blanks(data, start)
        if data[at] == _COMMENT:
            while data[at] != _NEWLINE:
                at += 1
        elif data[at] == letter and count < len(records):
            at += 1
            for field in range(3):
                first = _skip_blanks(data, at)
                if first == at:  # no blank before the number
                    return start, count
                negative = data[first] == _MINUS
                first += negative  # skip the sign
                at = first
                value = 0
                while _ZERO <= data[at] <= _NINE and at - first < _MAX_DIGITS:
                    value = 10 * value + int(data[at]) - _ZERO
                    at += 1
                value = -value if negative else value
                if at == first or not low[field] <= value <= high[field]:
                    return start, count
                records[count, field] = value
            at = _skip_blanks(data, at)
            count += data[at] == _NEWLINE  # the record counts only if nothing follows it
        if data[at] != _NEWLINE:
            break
        start = at + 1
    return start, count


@inline
def _skip_blanks(data: Array, at: int) -> int:
    while data[at] == _SPACE or data[at] == _TAB:
        at += 1
    return at
