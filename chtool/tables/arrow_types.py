"""Choosing the Arrow type in which a column is written to Parquet or to a GeoPackage.

A column keeps its type if the format has one that holds all its values. Otherwise it is text.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time
from functools import lru_cache
from typing import Any

from chtool.tables.columns import cell_text
from chtool.tables.conversions import decoded_arrow

_MAX_DEPTH = 8  # lists and objects that nest deeper are written as JSON text
_FLOAT_DIGITS = 15  # so many decimal digits survive in a float64


def text_array(values: list[Any]) -> Any:
    """Make an Arrow array of the values' text, in which None stays null."""
    import pyarrow

    cells = [
        None if value is None else cell_text(value).encode(errors="replace") for value in values
    ]
    return pyarrow.array(cells, pyarrow.large_string())


def typed_array(values: list[Any]) -> Any:
    """Make an Arrow array of Python values, in the type that they share or else as text."""
    import pyarrow

    # Arrow refuses an integer that the type cannot hold exactly.
    with suppress(pyarrow.ArrowException, OverflowError, TypeError, UnicodeError):
        return pyarrow.array(values, _shared_type(values, _MAX_DEPTH))
    return text_array(values)


def _shared_type(values: list[Any], depth: int) -> Any:
    """Return the Arrow type of all the values that are not None, or raise `TypeError`.

    Objects share a type only if they have the same keys, as a struct would add the missing ones.
    """
    import pyarrow

    present = [value for value in values if value is not None]
    kinds = frozenset(map(type, present))
    if kinds == {list} and depth > 0:
        members = [member for value in present for member in value]
        return pyarrow.list_(_shared_type(members, depth - 1))
    if kinds == {dict} and depth > 0:
        keys = present[0].keys()
        if keys and all(value.keys() == keys for value in present):
            by_key = {key: [value[key] for value in present] for key in keys}
            return pyarrow.struct({key: _shared_type(by_key[key], depth - 1) for key in keys})
    scalar_types = (
        ({str}, pyarrow.large_string()),
        ({bool}, pyarrow.bool_()),
        ({int}, pyarrow.int64()),
        ({int, float}, pyarrow.float64()),
        ({date}, pyarrow.date32()),
        ({datetime}, pyarrow.timestamp("us")),
        ({time}, pyarrow.time64("us")),
    )
    for python_types, arrow_type in scalar_types:
        if kinds <= python_types:
            return arrow_type
    raise TypeError("the values have no type in common")


def fits_parquet(arrow_type: Any) -> bool:
    """Return whether Parquet can store a type. It has no unions or intervals, for example."""
    try:
        return _can_write(arrow_type)
    except TypeError:  # an extension type may have no hash
        return _can_write.__wrapped__(arrow_type)


@lru_cache(maxsize=256)
def _can_write(arrow_type: Any) -> bool:
    import pyarrow
    import pyarrow.parquet

    try:
        sample = pyarrow.table({"sample": pyarrow.nulls(1, arrow_type)})
        pyarrow.parquet.write_table(sample, pyarrow.BufferOutputStream())
    except (pyarrow.ArrowException, OSError):
        return False
    return True


def geopackage_field(field: Any, blocks: Iterable[Any]) -> Any:
    """Return the field as a GeoPackage can hold it. `blocks` yields its values, if they matter."""
    import pyarrow

    types = pyarrow.types
    own_type = field.type.value_type if types.is_dictionary(field.type) else field.type
    as_text = pyarrow.field(field.name, pyarrow.large_string())
    if types.is_nested(own_type) or getattr(own_type, "extension_name", "") == "arrow.json":
        return as_text.with_metadata({"ARROW:extension:name": "arrow.json"})
    if types.is_uint64(own_type):
        narrower = pyarrow.int64()
    elif types.is_timestamp(own_type):
        narrower = pyarrow.timestamp("ms", own_type.tz)
    else:
        return as_text.with_type(_geopackage_type(own_type))
    try:
        for block in blocks:
            decoded_arrow(block).cast(narrower)
    except pyarrow.ArrowInvalid:  # a value would change
        return as_text
    return as_text.with_type(narrower)


def _geopackage_type(arrow_type: Any) -> Any:
    """Return the type that holds every value of `arrow_type` in a GeoPackage."""
    import pyarrow

    types = pyarrow.types
    if types.is_float16(arrow_type):
        return pyarrow.float32()
    if types.is_decimal(arrow_type) and arrow_type.precision <= _FLOAT_DIGITS:
        return pyarrow.float64()
    if types.is_fixed_size_binary(arrow_type):
        return pyarrow.binary()
    native = (
        types.is_boolean,
        types.is_integer,
        types.is_floating,
        types.is_string,
        types.is_binary,
        types.is_large_binary,
        types.is_date32,
    )
    return arrow_type if any(test(arrow_type) for test in native) else pyarrow.large_string()
