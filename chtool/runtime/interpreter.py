"""Running kernels as plain Python, for a debugger or coverage.py, under `NUMBA_DISABLE_JIT=1`.

Numba widens every integer that it reads from an array to 64 bits, and truncates what it stores.
NumPy's scalars instead keep their width, and raise an error for a value that does not fit. So a
kernel's own code is run unchanged, but on stand-ins for its arguments and globals:

- An array becomes a view that yields Python's numbers, and wraps an integer round on a store.
- A cast such as `signed`, `unsigned` or `np.int32` becomes a function that wraps round.
- Arithmetic on two results of `unsigned` wraps round, as a multiplicative hash needs.
- A float divides by zero as in NumPy, and is single precision only if both operands are.

Three differences remain. Any other integer is not cut to 64 bits until it is cast or stored.
Dividing an integer by zero raises an error. An index that is out of bounds does too.
"""

import operator
from collections.abc import Callable, Iterator
from functools import cache, update_wrapper, wraps
from types import FunctionType, ModuleType
from typing import Any

import numpy as np


def kernel(function: Any) -> Any:
    """Return a function that Python calls with NumPy's arrays, as it would a compiled kernel."""
    body = callee(function)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        keywords = {name: _stand_in(value) for name, value in keywords.items()}
        with np.errstate(all="ignore"):
            return _plain(body(*map(_stand_in, arguments), **keywords))

    return call


def callee(function: Any) -> Any:
    """Return a function with the same code, which sees stand-ins for its module's globals."""
    namespace = _Globals(function.__globals__)
    copy = FunctionType(
        function.__code__, namespace, None, function.__defaults__, function.__closure__
    )
    return update_wrapper(copy, function)


class _Globals(dict[str, Any]):
    """Stand-ins for a module's globals. What it defines later is looked up on first use."""

    def __init__(self, originals: dict[str, Any]) -> None:
        super().__init__({name: _stand_in(value) for name, value in originals.items()})
        self.setdefault("float", _Float64)
        self._originals = originals

    def __missing__(self, name: str) -> Any:
        self[name] = _stand_in(self._originals[name])
        return self[name]


class _Module:
    """A module, such as NumPy, whose members are replaced by their stand-ins."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name))


class _View:
    """An array, plain or packed, that is read and written as in compiled code."""

    def __init__(self, array: Any) -> None:
        self._array = array
        is_flat = isinstance(array, np.ndarray) and array.ndim == 1
        self._is_flat_integers = is_flat and array.dtype.kind in "iub"

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if self._is_flat_integers and type(index) in (int, _UInt64):  # the usual case, quickly
            return self._array.item(index)
        return _stand_in(self._array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        dtype = self._array.dtype
        if dtype.kind in "iu" and not isinstance(value, _View):
            value = _cast_to(dtype.type)(value)
        self._array[index] = value

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._array, name)
        return _returning_stand_ins(member) if callable(member) else member

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self._array, dtype, copy=copy)

    def __repr__(self) -> str:
        return repr(self._array)


def _unsigned_operator(operation: Callable[[Any, Any], Any]) -> Any:
    """Return a method for `_UInt64`. As in Numba, the result is unsigned if both operands are."""

    def method(self: int, other: Any) -> Any:
        if isinstance(other, _UInt64):
            return _UInt64(operation(int(self), int(other)))
        return operation(int(self), other)

    return method


class _UInt64(int):
    """The result of `unsigned`: an integer modulo 2**64."""

    def __new__(cls, value: Any) -> "_UInt64":
        return super().__new__(cls, int(value) % 2**64)

    __add__ = _unsigned_operator(operator.add)
    __sub__ = _unsigned_operator(operator.sub)
    __mul__ = _unsigned_operator(operator.mul)
    __lshift__ = _unsigned_operator(operator.lshift)


def _float_operator(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    """Return a method for `_Float64` that leaves the operation to NumPy, in Numba's precision."""

    def method(self: float, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        both_single = isinstance(self, _Float32) and isinstance(other, _Float32)
        left, right = (other, self) if reflected else (self, other)
        if both_single:
            return _Float32(operation(np.float32(left), np.float32(right)))
        return _Float64(operation(np.float64(left), float(right)))

    return method


class _Float64(float):
    """A float that never raises an error. Unlike NumPy's, it compares to a bool that adds up."""

    __add__ = __radd__ = _float_operator(operator.add)
    __mul__ = __rmul__ = _float_operator(operator.mul)
    __sub__ = _float_operator(operator.sub)
    __rsub__ = _float_operator(operator.sub, reflected=True)
    __truediv__ = _float_operator(operator.truediv)
    __rtruediv__ = _float_operator(operator.truediv, reflected=True)
    __pow__ = _float_operator(operator.pow)

    def __neg__(self) -> float:
        return type(self)(-float(self))

    def __abs__(self) -> float:
        return type(self)(abs(float(self)))


class _Float32(_Float64):
    """A value that Numba holds in single precision."""


def _stand_in(value: Any) -> Any:
    """Return what a kernel is to see in place of a value."""
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, np.float32 | _Float32):
        return _Float32(value)
    if isinstance(value, float):
        return _Float64(value)
    if isinstance(value, type):
        is_cast = issubclass(value, np.number)
        return _cast_to(value) if is_cast else value
    if isinstance(value, np.ufunc):
        return _returning_stand_ins(value)
    if isinstance(value, ModuleType):
        return _Module(value)
    if isinstance(value, np.generic | _View):
        return value
    if hasattr(type(value), "__array__"):  # before tuples, since a packed array is one
        return _View(value)
    if isinstance(value, tuple):
        return _map_tuple(_stand_in, value)
    return value


def _plain(result: Any) -> Any:
    """Return a kernel's result with no stand-ins in it."""
    if isinstance(result, _View):
        return result._array
    if isinstance(result, tuple):
        return _map_tuple(_plain, result)
    if isinstance(result, _UInt64):
        return int(result)
    return float(result) if isinstance(result, float) else result


def _map_tuple(function: Callable[[Any], Any], values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Apply a function to each member. A named tuple keeps its class."""
    make = getattr(values, "_make", tuple)
    return make(map(function, values))


def _returning_stand_ins(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: _stand_in(function(*arguments))


@cache
def _cast_to(scalar_type: Any) -> Callable[[Any], Any]:
    """Return the stand-in for one of NumPy's scalar types, when that is used as a cast."""
    if scalar_type is np.uint64:
        return _UInt64
    if not issubclass(scalar_type, np.integer):
        return _returning_stand_ins(scalar_type)
    limits = np.iinfo(scalar_type)
    least = int(limits.min)
    modulus = 2**limits.bits
    return lambda value: (int(value) - least) % modulus + least
