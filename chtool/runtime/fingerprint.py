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
    names = sorted(set(_names(function.__code__)))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = function.__module__, function.__code__, function.__defaults__, used, enclosed
    return hashlib.sha256(_described(parts, names).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    """Of the globals and attributes that the code, and any nested in it, refers to."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _described(value: Any, names: list[str]) -> str:
    if isinstance(value, bool | int | float | complex | str | bytes | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, CodeType):
        value = value.co_qualname, value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, tuple | list | frozenset):
        parts = [_described(part, names) for part in value]
        fields = getattr(value, "_fields", "")
        return f"{fields}{sorted(parts) if isinstance(value, frozenset) else parts}"
    if isinstance(value, ModuleType):
        members = [(name, vars(value)[name]) for name in names if name in vars(value)]
        return _described(members, names) if _is_ours(value.__name__) else value.__name__
    function = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # or an intrinsic
    if isinstance(function, FunctionType) and _is_ours(function.__module__):
        return f"{fingerprint(function)}{getattr(value, 'targetoptions', '')}"
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return f"{getattr(value, '__module__', '')}.{name}{getattr(value, '_fields', '')}"


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE
