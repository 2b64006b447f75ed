"""A digest of everything that Numba reads when it compiles a function.

It is taken from the objects in memory, not from source files, which an upgrade may have replaced
since they were imported. It follows every global that the code names: other kernels, intrinsics,
constants, tables and the members of modules, however they were imported.
"""

import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


@cache
def fingerprint(function: FunctionType) -> str:
    """Return a hexadecimal digest of a function's code and of all that the code refers to."""
    names = sorted(set(_names_in(function.__code__)))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = function.__module__, function.__code__, function.__defaults__, used, enclosed
    return hashlib.sha256(_describe(parts, names).encode()).hexdigest()


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the names of the globals and attributes that the code, or code nested in it, uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any, names: list[str]) -> str:
    """Return text that is the same in every process, and changes when the value does.

    Of one of chtool's modules, only the members in `names` count. Other packages' modules,
    functions and classes count by their names alone.
    """
    if isinstance(value, bool | int | float | complex | str | bytes | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, CodeType):
        code = value.co_qualname, value.co_code, value.co_consts, value.co_names, value.co_varnames
        return _describe(code, names)
    if isinstance(value, frozenset):
        return str(sorted(_describe(member, names) for member in value))
    if isinstance(value, tuple | list):
        return f"{getattr(value, '_fields', '')}{[_describe(member, names) for member in value]}"
    if isinstance(value, ModuleType):
        if not _is_ours(value.__name__):
            return value.__name__
        members = [(name, vars(value)[name]) for name in names if name in vars(value)]
        return _describe(members, names)
    # Numba keeps the Python function of a kernel in `py_func`, and that of an intrinsic in `_defn`.
    function = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if isinstance(function, FunctionType) and _is_ours(function.__module__):
        return f"{fingerprint(function)}{getattr(value, 'targetoptions', '')}"
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return f"{getattr(value, '__module__', '')}.{name}{getattr(value, '_fields', '')}"


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE
