"""Turning columns into the bytes of CSV or JSON rows.

Every row gets a slot that is large enough for its longest possible text. Kernels append one column
at a time to all the slots, and a last kernel closes the gaps. The formats differ only in the fixed
text between cells and in how strings are escaped.

Kernels that append take the position `at` in `out`, and return the position after what they wrote.
Indexes are cast to uint64 to spare Numba's check for a negative index.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel
from chtool.runtime.parallel import map_blocks
from chtool.tables.columns import Decimals, Text, cells_per_row, row_count

VERBATIM, CSV, JSON = range(3)

_SPACE, _QUOTE, _APOSTROPHE, _BACKSLASH, _MINUS, _POINT, _ZERO = b" \"'\\-.0"
_BATCH_BYTES = 2**21  # so that a batch's slots stay in the cache from one column to the next
_NUMBER_BYTES = 24  # room for any number, with its sign and point
_MISSING = -(2**63)  # stands for NaN and infinity among scaled numbers
_TEN = np.uint64(10)
_POWERS = 10 ** np.arange(20, dtype=np.uint64)
# The text and the length of each number below 10,000 are looked up in tables.
_SMALL_DIGITS = 4
_SMALL_NUMBERS = np.arange(10**_SMALL_DIGITS).astype(f"S{_SMALL_DIGITS}")[:, None].view(np.uint8)
_SMALL_LENGTHS = np.count_nonzero(_SMALL_NUMBERS, axis=1).astype(np.uint8)
_ESCAPE_BYTES = len(b"\\u0000")  # JSON's escape of a control character
_CONTROL_ESCAPES = np.array([list(b"\\u%04x" % byte) for byte in range(_SPACE)], np.uint8)


def _byte_set(members: bytes) -> Array:
    """Return a table that says for each byte value whether it is one of `members`."""
    return np.isin(np.arange(256), list(members))


_NEEDS_QUOTES = _byte_set(b'",;\t\r\n')  # spreadsheets may also split at semicolons and tabs
_STARTS_FORMULA = _byte_set(b"=+-@\t\r")
_SIGN, _DIGIT, _EXPONENT = _byte_set(b"+-"), _byte_set(b"0123456789"), _byte_set(b"eE")


class Part(NamedTuple):
    """A column to render, with the fixed text that goes before each of its cells."""

    prefix: bytes
    column: Text | Decimals | Array
    style: int = VERBATIM  # how strings are escaped
    missing: bytes = b""  # written in place of infinity and NaN


def render(parts: Sequence[Part], ending: bytes, threads: int = 1) -> Iterator[memoryview]:
    """Yield the text of the rows, a batch at a time. A row is its parts and then `ending`."""
    count = row_count(parts[0].column)
    if any(row_count(part.column) != count for part in parts):
        raise ValueError("the columns differ in length")
    if count == 0:
        return
    parts = [converted for part in parts for converted in _with_huge_numbers_as_text(part)]
    parts.append(fixed_text(ending, count))
    slots = np.zeros(count + 1, np.int64)  # where each row's slot starts
    np.cumsum(sum(map(_slot_bytes, parts)), out=slots[1:])
    batches = []
    start = 0
    while start < count:
        stop = min(count, int(np.searchsorted(slots, slots[start] + _BATCH_BYTES)))
        batches.append(slice(start, stop))
        start = stop

    def render_batch(batch: slice) -> memoryview:
        starts = slots[batch] - slots[batch.start]
        memory = np.empty(slots[batch.stop] - slots[batch.start], np.uint8)
        rows = Text(memory, starts, starts.copy())  # empty at first: appending moves the ends
        for part in parts:
            _append(rows, part, batch)
        return concatenated_bytes(rows).data

    yield from map_blocks(render_batch, batches, threads)


def fixed_text(text: bytes, count: int) -> Part:
    """Make a part that writes the same text in each of `count` rows."""
    starts, ends = np.zeros((2, count), np.int64)
    return Part(text, Text(_byte_array(b""), starts, ends))


def concatenated_bytes(cells: Text) -> Array:
    """Return the bytes of all the cells, end to end."""
    out = np.empty(cells.sizes.sum(), np.uint8)
    _join(out, cells.data, cells.starts, cells.ends)
    return out


def _with_huge_numbers_as_text(part: Part) -> list[Part]:
    """Return `[part]`, or a part of text for each column if the scaled numbers exceed 64 bits."""
    if not isinstance(part.column, Decimals):
        return [part]
    values, places = part.column
    limit = 2.0**62 / 10**places
    if places <= 18 and not _any_beyond(_flat_floats(values), limit):
        return [part]

    def formatted(value: float) -> str:
        if not np.isfinite(value):
            return part.missing.decode()
        return np.format_float_positional(value, places, trim="-")

    columns = values.reshape(len(values), -1).T
    return [Part(part.prefix, Text.of(map(formatted, column))) for column in columns]


def _slot_bytes(part: Part) -> Array | int:
    """Return an upper bound on the bytes that a part adds to each row."""
    if isinstance(part.column, Text):
        growth = {VERBATIM: 1, CSV: 2, JSON: _ESCAPE_BYTES}[part.style]
        punctuation = 3  # two quotes, and an apostrophe before a formula
        return growth * part.column.sizes + (len(part.prefix) + punctuation)
    return cells_per_row(part.column) * (len(part.prefix) + len(part.missing) + _NUMBER_BYTES)


def _append(rows: Text, part: Part, batch: slice) -> None:
    """Append the part's cells in `batch` to the slots of `rows`, and advance `rows.ends`."""
    column = part.column
    prefix = _byte_array(part.prefix)
    if isinstance(column, Text):
        cells = column.take(batch)
        _append_text(rows.data, rows.ends, prefix, cells.data, cells.starts, cells.ends, part.style)
        return
    if isinstance(column, Decimals):
        places = int(column.places)
        digits: Array = np.empty(len(rows) * cells_per_row(column), np.int64)
        _scale(_flat_floats(column.values[batch]), 10.0**places, digits)
    else:
        places = 0
        digits = column[batch].astype(np.int64, order="C", casting="same_kind")
    digits = digits.reshape(len(rows), -1)
    _append_numbers(rows.data, rows.ends, prefix, digits, places, _byte_array(part.missing))


def _byte_array(content: bytes) -> Array:
    return np.frombuffer(bytearray(content), np.uint8)


def _flat_floats(values: Array) -> Array:
    return np.require(values, np.float64, ["C", "W"]).reshape(-1)


@kernel
def _any_beyond(values: Array, limit: float) -> bool:
    """Return whether any finite value exceeds `limit` in magnitude. The loop has no branch."""
    found = False
    for i in range(len(values)):
        found |= (abs(values[i]) > limit) & (abs(values[i]) < np.inf)
    return found


@kernel
def _scale(values: Array, factor: float, digits: Array) -> None:
    """Fill `digits` with the values times `factor`, rounded, or with _MISSING where not finite."""
    for i in range(len(values)):
        digits[i] = np.int64(np.rint(values[i] * factor)) if abs(values[i]) < np.inf else _MISSING


@kernel
def _append_numbers(
    out: Array, cursors: Array, prefix: Array, digits: Array, places: int, missing: Array
) -> None:
    """Append each row's numbers, `digits / 10**places`, at its cursor, each after `prefix`."""
    for row in range(len(digits)):
        at = cursors[row]
        for column in range(digits.shape[1]):
            if len(prefix) == 1:  # a matrix's comma, at a fraction of a loop's cost
                out[np.uint64(at)] = prefix[0]
                at += 1
            else:
                at = _copy(out, at, prefix, 0, len(prefix))
            if digits[row, column] == _MISSING:
                at = _copy(out, at, missing, 0, len(missing))
            elif places == 2:  # the places of durations and lengths; a constant divides faster
                at = _put_number(out, at, digits[row, column], 2)
            else:
                at = _put_number(out, at, digits[row, column], places)
        cursors[row] = at


@inline
def _put_number(out: Array, at: int, digits: int, places: int) -> int:
    """Write `digits / 10**places` without trailing zeros.

    Branches on the digits would be mispredicted. So the sign, the point and all the decimals are
    always written, and the position advances only past those that are needed.
    """
    out[np.uint64(at)] = _MINUS
    at += digits < 0
    magnitude = np.uint64(abs(digits))
    scale = _POWERS[np.uint64(places)]
    whole = magnitude // scale
    fraction = magnitude % scale
    point = _put_whole(out, at, whole)
    out[np.uint64(point)] = _POINT
    trailing_zeros = 0
    all_zeros = True
    for place in range(places):  # from the last decimal to the first
        digit = fraction % _TEN
        fraction //= _TEN
        out[np.uint64(point + places - place)] = np.uint64(_ZERO) + digit
        all_zeros &= digit == 0
        trailing_zeros += all_zeros
    end = point + 1 + places - trailing_zeros
    return end - all_zeros  # without decimals, the point is dropped too


@inline
def _put_whole(out: Array, at: int, value: np.uint64) -> int:
    """Write a whole number. A small one is copied from a table, with padding past its end."""
    if value < _POWERS[_SMALL_DIGITS]:
        for position in range(_SMALL_DIGITS):
            out[np.uint64(at + position)] = _SMALL_NUMBERS[value, position]
        return at + int(_SMALL_LENGTHS[value])
    count = _SMALL_DIGITS + 1
    while value >= _POWERS[count]:
        count += 1
    for position in range(count):
        out[np.uint64(at + count - 1 - position)] = np.uint64(_ZERO) + value % _TEN
        value //= _TEN
    return at + count


@kernel
def _append_text(
    out: Array, cursors: Array, prefix: Array, data: Array, starts: Array, ends: Array, style: int
) -> None:
    """Append `prefix` and a cell at each row's cursor, quoted and escaped as `style` needs.

    In CSV, a cell that a spreadsheet would take for a formula gets an apostrophe before it.
    """
    for row in range(len(starts)):
        at = _copy(out, cursors[row], prefix, 0, len(prefix))
        start, end = starts[row], ends[row]
        quoted = style == JSON
        if style == CSV:
            for index in range(start, end):
                quoted |= _NEEDS_QUOTES[data[np.uint64(index)]]
        if quoted:
            out[at] = _QUOTE
            at += 1
        formula = style == CSV and start < end and _STARTS_FORMULA[data[start]]
        if formula and not _is_signed_number(data, start, end):
            out[at] = _APOSTROPHE
            at += 1
        if quoted:
            at = _put_quoted(out, at, data, start, end, style)
        else:
            at = _copy(out, at, data, start, end)
        cursors[row] = at


@inline
def _put_quoted(out: Array, at: int, data: Array, start: int, end: int, style: int) -> int:
    """Write a string's escaped bytes and its closing quote."""
    for index in range(start, end):
        byte = data[index]
        if style == JSON and byte < _SPACE:
            for position in range(_ESCAPE_BYTES):
                out[at + position] = _CONTROL_ESCAPES[byte, position]
            at += _ESCAPE_BYTES
            continue
        if byte == _QUOTE or (style == JSON and byte == _BACKSLASH):
            out[at] = _BACKSLASH if style == JSON else _QUOTE
            at += 1
        out[at] = byte
        at += 1
    out[at] = _QUOTE
    return at + 1


@inline
def _is_signed_number(data: Array, start: int, end: int) -> bool:
    """Return whether a cell is a number with a sign, such as -8.61 or +1e-3."""
    point = exponent = False
    for index in range(start + 1, end):
        byte = data[index]
        if byte == _POINT and not (point or exponent):
            point = True
        elif _EXPONENT[byte] and not exponent and _DIGIT[data[index - 1]]:
            exponent = True
        elif not (_DIGIT[byte] or (_SIGN[byte] and _EXPONENT[data[index - 1]])):
            return False
    return _SIGN[data[start]] and _DIGIT[data[end - 1]]


@kernel
def _join(out: Array, data: Array, starts: Array, ends: Array) -> None:
    at = 0
    for row in range(len(starts)):
        at = _copy(out, at, data, starts[row], ends[row])


@inline
def _copy(out: Array, at: int, data: Array, start: int, end: int) -> int:
    for offset in range(end - start):
        out[np.uint64(at + offset)] = data[np.uint64(start + offset)]
    return at + end - start
