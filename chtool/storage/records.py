"""Writing objects as the container's named sections, and reading them back, by a declared table."""

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from chtool.core.packed import SPARE_BYTES, Packed
from chtool.storage.container import Contents

REQUIRED: Any = object()


class Section(NamedTuple):
    """An array or a JSON value."""

    name: str
    type: str | type  # of an array, its dtype; "i8|U" allows either
    default: Any = REQUIRED  # for a file from before the section
    older: Callable[[Contents], Any] | None = None  # or how to make it from what that file holds


class Packable(NamedTuple):
    """Integers that are stored packed. Version 1 had a plain array, which is used as it is."""

    name: str
    dtype: str
    form: "type[Packed]" = Packed
    default: Any = REQUIRED

    @property
    def plain(self) -> Section:
        return Section(self.name, self.dtype, self.default)

    @property
    def bits(self) -> Section:
        return Section(f"{self.name}.bits", "u1")

    @property
    def packing(self) -> Section:
        """The count of entries, their width, and the base."""
        return Section(f"{self.name}.packing", list)


class Record:
    """A class, and where each argument of its constructor is stored."""

    def __init__(self, make: Callable[..., Any], /, **fields: "Field") -> None:
        self.make, self.fields = make, fields


class Optional(NamedTuple):
    """A record that is None in a file that has none of its sections."""

    record: Record


Field = Section | Packable | Record | Optional


class Unreadable(Exception):
    """Its argument says what is wrong."""


def sections_of(field: Field) -> Iterator[Section]:
    if isinstance(field, Section):
        yield field
        return
    if isinstance(field, Packable):
        yield from (field.plain, field.bits, field.packing)
        return
    for part in (field.record if isinstance(field, Optional) else field).fields.values():
        yield from sections_of(part)


def write(field: Field, value: Any, into: Contents) -> None:
    if isinstance(field, Section):
        assert _has_type(value, field.type), field.name
        (into.arrays if isinstance(field.type, str) else into.values)[field.name] = value
    elif isinstance(field, Packable):
        data, size, width, base = field.form.of(value)
        write(field.bits, data, into)
        write(field.packing, [size, width, int(base)], into)
    elif value is not None:
        for name, part in (field.record if isinstance(field, Optional) else field).fields.items():
            write(part, getattr(value, name), into)


def read(field: Field, contents: Contents) -> Any:
    if isinstance(field, Record):
        return field.make(**{name: read(part, contents) for name, part in field.fields.items()})
    if isinstance(field, Optional):
        present = any(_stored(section, contents) is not None for section in sections_of(field))
        return read(field.record, contents) if present else None
    if isinstance(field, Packable):
        return _read_packed(field, contents)
    value = _stored(field, contents)
    if value is None:
        try:
            value = field.default if field.older is None else field.older(contents)
        except KeyError:
            value = REQUIRED
    if value is REQUIRED:
        raise Unreadable(f"it lacks a section ({field.name!r})")
    if not _has_type(value, field.type):
        raise Unreadable(f"its section {field.name!r} has the wrong type")
    return value


def _read_packed(field: Packable, contents: Contents) -> Any:
    if _stored(field.packing, contents) is None:
        return read(field.plain, contents).reshape(-1)
    data = read(field.bits, contents)
    with suppress(OverflowError, TypeError, ValueError):
        size, width, base = map(operator.index, read(field.packing, contents))
        if size >= 0 and 0 < width <= 64 and len(data) == (size * width + 7) // 8 + SPARE_BYTES:
            return field.form(data, size, width, np.dtype(field.dtype).type(base))
    raise Unreadable(f"its section {field.name!r} is not as long as it says")


def _stored(section: Section, contents: Contents) -> Any:
    return contents.arrays.get(section.name, contents.values.get(section.name))


def _has_type(value: Any, kind: str | type) -> bool:
    if not isinstance(kind, str):
        return isinstance(value, kind)
    return isinstance(value, np.ndarray) and value.dtype.str[1:].startswith(tuple(kind.split("|")))
