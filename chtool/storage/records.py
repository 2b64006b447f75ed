"""Writing objects as the container's named sections, and reading them back, by a declared table."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from chtool.storage.container import Contents

REQUIRED: Any = object()


class Section(NamedTuple):
    """An array or a JSON value."""

    name: str
    type: str | type  # of an array, its dtype; "i8|U" allows either
    default: Any = REQUIRED  # for a file from before the section
    older: Callable[[Contents], Any] | None = None  # or how to make it from what that file holds


class Record:
    """A class, and where each argument of its constructor is stored."""

    def __init__(self, make: Callable[..., Any], /, **fields: "Field") -> None:
        self.make, self.fields = make, fields


class Optional(NamedTuple):
    """A record that is None in a file that has none of its sections."""

    record: Record


Field = Section | Record | Optional


class Unreadable(Exception):
    """Its argument says what is wrong."""


def sections_of(field: Field) -> Iterator[Section]:
    if isinstance(field, Section):
        yield field
        return
    for part in (field.record if isinstance(field, Optional) else field).fields.values():
        yield from sections_of(part)


def write(field: Field, value: Any, into: Contents) -> None:
    if isinstance(field, Section):
        assert _has_type(value, field.type), field.name
        (into.arrays if isinstance(field.type, str) else into.values)[field.name] = value
    elif value is not None:
        for name, part in (field.record if isinstance(field, Optional) else field).fields.items():
            write(part, getattr(value, name), into)


def read(field: Field, contents: Contents) -> Any:
    if isinstance(field, Record):
        return field.make(**{name: read(part, contents) for name, part in field.fields.items()})
    if isinstance(field, Optional):
        present = any(_stored(section, contents) is not None for section in sections_of(field))
        return read(field.record, contents) if present else None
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


def _stored(section: Section, contents: Contents) -> Any:
    return contents.arrays.get(section.name, contents.values.get(section.name))


def _has_type(value: Any, kind: str | type) -> bool:
    if not isinstance(kind, str):
        return isinstance(value, kind)
    return isinstance(value, np.ndarray) and value.dtype.str[1:].startswith(tuple(kind.split("|")))
