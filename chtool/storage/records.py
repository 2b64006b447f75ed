"""Writing objects as the container's named sections, and reading them back, by a declared table."""

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from chtool.core.block_packed import VARYING_WIDTH, BlockPacked
from chtool.core.packed import SPARE_BYTES, Packed
from chtool.storage.container import Contents

#: The default of a section that every file must have.
REQUIRED: Any = object()


class Section(NamedTuple):
    """An array or a JSON value, stored under one name."""

    name: str
    type: str | type  # a JSON value's type, or an array's dtype; "i8|U" allows either dtype
    default: Any = REQUIRED  # its value in a file from before the section existed
    derive: Callable[[Contents], Any] | None = None  # or what derives it from such a file


class Packable(NamedTuple):
    """Integers that are stored packed. Version 1 had a plain array, which is used as it is."""

    name: str
    dtype: str
    form: "type[Packed]" = Packed
    default: Any = REQUIRED
    large_form: "type[BlockPacked] | None" = BlockPacked  # None where blocks gain too little

    @property
    def plain(self) -> Section:
        return Section(self.name, self.dtype, self.default)

    @property
    def bits(self) -> Section:
        return Section(f"{self.name}.bits", "u1")

    @property
    def packing(self) -> Section:
        """The section that lists the count of entries, their width, and the base."""
        return Section(f"{self.name}.packing", list)


class Record:
    """A class, and where each argument of its constructor is stored."""

    def __init__(self, make: Callable[..., Any], /, **fields: "Field") -> None:
        self.make = make
        self.fields = fields


class Optional(NamedTuple):
    """A record that is None in a file that has none of its sections."""

    record: Record


Field = Section | Packable | Record | Optional


class Unreadable(Exception):
    """A file's contents do not fit the table. The message is a clause that says what is wrong."""


def sections_of(field: Field) -> Iterator[Section]:
    """Yield every section in which the field, or a part of it, may be stored."""
    if isinstance(field, Section):
        yield field
    elif isinstance(field, Packable):
        yield from (field.plain, field.bits, field.packing)
    elif isinstance(field, Optional):
        yield from sections_of(field.record)
    else:
        for part in field.fields.values():
            yield from sections_of(part)


def write(field: Field, value: Any, into: Contents, *, large: bool = False) -> None:
    """Add `value` to the contents, in the sections that `field` declares.

    With `large`, integers are packed in their `large_form`.
    """
    if isinstance(field, Section):
        assert _has_type(value, field.type), field.name
        if isinstance(field.type, str):
            into.arrays[field.name] = value
        else:
            into.values[field.name] = value
    elif isinstance(field, Packable):
        data, size, width, base = ((large and field.large_form) or field.form).of(value)
        write(field.bits, data, into)
        write(field.packing, [size, width, int(base)], into)
    elif isinstance(field, Optional):
        write(field.record, value, into, large=large)
    elif value is not None:
        for name, part in field.fields.items():
            write(part, getattr(value, name), into, large=large)


def has_blocks(contents: Contents) -> bool:
    """Return whether any integers are packed in blocks."""
    packings = (value for name, value in contents.values.items() if name.endswith(".packing"))
    return any(width == VARYING_WIDTH for _, width, _ in packings)


def read(field: Field, contents: Contents) -> Any:
    """Return the value that `field` declares, or raise `Unreadable`."""
    if isinstance(field, Record):
        return field.make(**{name: read(part, contents) for name, part in field.fields.items()})
    if isinstance(field, Optional):
        present = any(_stored(section, contents) is not None for section in sections_of(field))
        return read(field.record, contents) if present else None
    if isinstance(field, Packable):
        return _read_packed(field, contents)
    return _read_section(field, contents)


def _read_section(section: Section, contents: Contents) -> Any:
    value = _stored(section, contents)
    if value is None:
        try:
            value = section.default if section.derive is None else section.derive(contents)
        except KeyError:  # the file also lacks what `derive` derives it from
            value = REQUIRED
    if value is REQUIRED:
        raise Unreadable(f"it lacks a section ({section.name!r})")
    if not _has_type(value, section.type):
        raise Unreadable(f"its section {section.name!r} has the wrong type")
    return value


def _read_packed(field: Packable, contents: Contents) -> Any:
    """Return the packed integers, or the plain array that a file of version 1 has instead."""
    if _stored(field.packing, contents) is None:
        return read(field.plain, contents).reshape(-1)
    data = read(field.bits, contents)
    with suppress(OverflowError, TypeError, ValueError):
        size, width, base = map(operator.index, read(field.packing, contents))
        fields = data, size, width, np.dtype(field.dtype).type(base)
        if size >= 0 and 0 < width <= 64 and len(data) == (size * width + 7) // 8 + SPARE_BYTES:
            return field.form(*fields)
        in_blocks = size >= 0 and width == VARYING_WIDTH and BlockPacked.is_whole(data, size)
        if in_blocks and field.large_form:
            return field.large_form(*fields)
    raise Unreadable(f"its section {field.name!r} is not as long as it says")


def _stored(section: Section, contents: Contents) -> Any:
    """Return the section's array or JSON value, or None if the file has neither."""
    return contents.arrays.get(section.name, contents.values.get(section.name))


def _has_type(value: Any, kind: str | type) -> bool:
    if not isinstance(kind, str):
        return isinstance(value, kind)
    if not isinstance(value, np.ndarray):
        return False
    dtype = value.dtype.str[1:]  # without the byte order
    return dtype.startswith(tuple(kind.split("|")))
