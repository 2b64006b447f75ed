"""Converting a column of Arrow, pandas, polars or NumPy to a NumPy array or to Python values.

Empty cells stay empty, and integers stay exact. pyarrow is imported only for a column of its own.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from chtool.runtime.jit import Array


def is_arrow(column: Any) -> bool:
    return hasattr(column, "to_pylist") and hasattr(column, "type")


def to_numpy(column: Any, dtype: Any = None) -> Array:
    """Convert a column to a NumPy array of one dimension.

    Integers stay exact, even beside nulls or beyond 64 bits. A cell that is a list stays a list.
    """
    if isinstance(column, list | tuple):
        array = np.fromiter(column, object, len(column))
        types = set(map(type, column))
        if types in ({int}, {float}):
            with suppress(OverflowError):
                array = array.astype(types.pop())
    elif is_arrow(column):
        array = _arrow_to_numpy(decoded_arrow(column))
    elif isinstance(column, Mapping):  # as in the result of pandas' to_dict
        array = to_numpy(list(column.values()))
    elif isinstance(column, np.ma.MaskedArray):
        array = to_numpy(column.tolist())
    else:
        array = _series_to_numpy(column)
    return array.astype(dtype or array.dtype, copy=False)


def python_values(column: Any) -> list[Any]:
    """Return a column's cells as Python objects. A time that Python cannot hold becomes text."""
    if is_arrow(column):
        return _arrow_values(decoded_arrow(column))
    array = to_numpy(column)
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "ns":
        # NumPy would give plain integers for nanoseconds.
        microseconds = array.astype(f"{array.dtype.kind}8[us]")
        is_exact = (microseconds == array) | np.isnat(array)
        return np.where(is_exact, microseconds.astype(object), array.astype(str)).tolist()
    return array.tolist()


def plain_arrow(column: Any) -> Any:
    """Return an Arrow column without views or run-end encoding, which few functions accept."""
    import pyarrow

    plain_type = _plain_type(column.type)
    if plain_type == column.type:
        return column
    if pyarrow.types.is_string(plain_type) or pyarrow.types.is_binary(plain_type):
        return column.cast(plain_type)
    return pyarrow.chunked_array([column.to_pylist()], plain_type)


def decoded_arrow(column: Any) -> Any:
    """Return a `plain_arrow` column in which categories are replaced with their values."""
    import pyarrow

    column = plain_arrow(column)
    if not pyarrow.types.is_dictionary(column.type):
        return column
    if isinstance(column, pyarrow.ChunkedArray):
        chunks = [chunk.dictionary_decode() for chunk in column.chunks]
        return pyarrow.chunked_array(chunks, column.type.value_type)
    return column.dictionary_decode()


def _plain_type(arrow_type: Any) -> Any:
    """Return the type that holds the same values without views or run-end encoding."""
    import pyarrow

    kind = str(arrow_type).partition("<")[0]  # older versions of pyarrow lack tests for views
    if "_view" not in str(arrow_type) and "run_end_encoded" not in str(arrow_type):
        return arrow_type
    match kind:
        case "string_view":
            return pyarrow.string()
        case "binary_view":
            return pyarrow.binary()
        case "run_end_encoded" | "dictionary":
            return _plain_type(arrow_type.value_type)
        case "list" | "large_list" | "fixed_size_list" | "list_view" | "large_list_view":
            return pyarrow.large_list(_plain_type(arrow_type.value_type))
        case "map":
            return pyarrow.map_(_plain_type(arrow_type.key_type), _plain_type(arrow_type.item_type))
        case "struct":
            return pyarrow.struct([(field.name, _plain_type(field.type)) for field in arrow_type])
    return arrow_type


def _arrow_to_numpy(column: Any) -> Array:
    import pyarrow

    types = pyarrow.types
    would_be_floats = types.is_integer(column.type) and column.null_count > 0
    is_extension = isinstance(column.type, pyarrow.BaseExtensionType)
    if not (would_be_floats or is_extension or types.is_nested(column.type)):
        with suppress(pyarrow.ArrowException, ValueError):
            return np.asarray(column)
    return to_numpy(_arrow_values(column))


def _arrow_values(column: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_float32(column.type):  # through text, so that 0.1 is not 0.10000000149
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    try:
        values = column.to_pylist()
    except (pyarrow.ArrowException, LookupError, OverflowError, ValueError):
        return [_scalar_value(scalar) for scalar in column]
    if pyarrow.types.is_map(column.type):
        return [_as_object(pairs) for pairs in values]
    return values


def _scalar_value(scalar: Any) -> Any:
    """Return an Arrow scalar as a Python object, or as Arrow's text if Python cannot hold it."""
    import pyarrow

    with suppress(pyarrow.ArrowException, LookupError, OverflowError, ValueError):
        return scalar.as_py()
    with suppress(pyarrow.ArrowException):
        return scalar.cast(pyarrow.string()).as_py()
    return pyarrow.repeat(scalar, 1).to_string(skip_new_lines=True)[1:-1].strip()


def _as_object(pairs: list[tuple[Any, Any]] | None) -> Any:
    """Turn the (key, value) pairs of a map into a dict, unless keys repeat or are lists."""
    with suppress(TypeError):
        if pairs is not None and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return pairs


def _series_to_numpy(column: Any) -> Array:
    """Convert a column of pandas, polars or NumPy, or any other collection."""
    own_type = str(getattr(column, "dtype", "")).lower()
    is_nested = own_type.startswith(("list", "array", "struct"))
    is_wide = own_type.endswith("int128")  # which polars cannot hand to NumPy
    if (is_nested or is_wide) and hasattr(column, "to_list"):
        return to_numpy(column.to_list())
    try:
        array = np.asarray(column)
    except ValueError:  # its cells are lists of different lengths
        return to_numpy(list(column))
    if array.ndim == 0:
        return to_numpy(list(column))
    if array.ndim > 1:
        return to_numpy(array.tolist())
    if array.dtype.kind == "f" and ("int" in own_type or own_type == "category"):
        # Nulls may have made NumPy turn integers to floats.
        return to_numpy(list(column.astype(object) if own_type == "category" else column))
    return array
