"""Integer arrays with only as many bits an entry as their range needs, read in place.

Kernels index one as they would an array, at the price of a shift and a mask, and are compiled for
whichever of the two they are given. In Python it takes any index that a flat array does, and
`np.asarray` unpacks the whole.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox

from chtool.core.weights import EXTRA_BITS, EXTRA_MASK
from chtool.runtime.fingerprint import fingerprint
from chtool.runtime.jit import Array

# An entry is read as the 8 bytes from its first, so a wider one must start on a byte. A narrower
# one would let NumPy's writes of every eighth entry overlap.
_NARROWEST, _WIDEST = 8, 57
SPARE_BYTES = 8


class _Bits(NamedTuple):
    data: Array  # uint8, with `SPARE_BYTES` after the last entry
    size: int
    width: int
    base: Any


class Packed(_Bits):
    """An entry is its bits plus `base`, and of that type: uint32, which wraps round, or int64."""

    @classmethod
    def of(cls, values: Any) -> "Packed":
        if isinstance(values, Packed) and values.width != 32:  # which may be a view
            return values
        values = np.asarray(values)
        as_signed = values.view(f"i{values.itemsize}")  # so that "none", all ones, is next to 0
        base = as_signed.min(initial=0, keepdims=True).view(values.dtype)[0]
        return cls(*_pack((values - base).view(f"u{values.itemsize}")), base)

    @classmethod
    def over(cls, padded: Array) -> "Packed":
        """A view of a uint32 array, but for the `SPARE_BYTES` at its end."""
        return cls(padded.view(np.uint8), len(padded) - SPARE_BYTES // 4, 32, np.uint32(0))

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            index = np.arange(*index.indices(self.size))
        elif (index := np.asarray(index)).dtype == np.bool_:
            index = np.flatnonzero(index)
        bit = np.where(index < 0, self.size, 0) + index if index.dtype.kind == "i" else index
        bit = bit.astype(np.int64) * self.width
        words = _words(self.data, 0, len(self.data) - 7, 1)
        return self._decoded(np.atleast_1d(words[bit >> 3] >> (bit & 7).astype(np.uint64))).reshape(
            bit.shape
        )[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        values = np.empty(self.size, self._decoded(np.empty(0, np.uint64)).dtype)
        for phase, words, shift in _phases(self.data, self.size, self.width):
            values[phase] = self._decoded(words >> shift)
        return values if dtype is None else values.astype(dtype)

    def _decoded(self, bits: Array) -> Array:
        return (bits & np.uint64(2**self.width - 1)).astype(type(self.base)) + self.base


class PackedWeights(Packed):
    """The cost's bits come right above the extra's, of which there are `base`."""

    @classmethod
    def of(cls, values: Any) -> "Packed":
        if isinstance(values, Packed):
            return values
        extra = values & EXTRA_MASK
        low = int(extra.max(initial=0)).bit_length()
        return cls(*_pack((values >> EXTRA_BITS << low | extra).view(np.uint64)), np.int64(low))

    def _decoded(self, bits: Array) -> Array:
        both = (bits & np.uint64(2**self.width - 1)).view(np.int64)
        return both >> self.base << EXTRA_BITS | both & (1 << self.base) - 1


#: Where kernels take either.
Integers = Any


def _pack(bits: Array) -> tuple[Array, int, int]:
    width = max(int(bits.max(initial=0)).bit_length(), _NARROWEST)
    width = width if width <= _WIDEST else 64
    data = np.zeros((len(bits) * width + 7) // 8 + SPARE_BYTES, np.uint8)
    for phase, words, shift in _phases(data, len(bits), width):
        words |= bits[phase].astype(np.uint64) << shift
    return data, len(bits), width


def _phases(data: Array, size: int, width: int) -> list[tuple[slice, Array, np.uint64]]:
    """Every eighth entry starts at the same bit of a byte: those entries, their words, that bit."""
    return [
        (
            slice(k, None, 8),
            _words(data, k * width >> 3, len(range(k, size, 8)), width),
            np.uint64(k * width & 7),
        )
        for k in range(min(size, 8))
    ]


def _words(data: Array, start: int, count: int, stride: int) -> Array:
    return np.ndarray((count,), "<u8", data, start, (stride,))


class _PackedType(types.Type):
    def __init__(self, entry: Any, weights: bool) -> None:
        self.entry, self.weights = entry, weights
        super().__init__(f"packed({entry}, {weights}, {_LAYOUT})")


@register_model(_PackedType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _PackedType) -> None:
        numbers = [(name, types.int64) for name in _Bits._fields[1:]]
        super().__init__(manager, kind, [("data", types.voidptr), *numbers])


@typeof_impl.register(Packed)
def _type_of(value: Packed, context: Any) -> _PackedType:
    return _PackedType(from_dtype(value.base.dtype), isinstance(value, PackedWeights))


@unbox(_PackedType)
def _unbox(kind: _PackedType, value: Any, c: Any) -> NativeValue:
    packed, data = cgutils.create_struct_proxy(kind)(c.context, c.builder), types.uint8[::1]
    array = c.unbox(data, c.pyapi.tuple_getitem(value, 0))
    packed.data = c.context.make_array(data)(c.context, c.builder, array.value).data
    for position, name in enumerate(_Bits._fields[1:], 1):
        setattr(packed, name, c.pyapi.long_as_longlong(c.pyapi.tuple_getitem(value, position)))
    return NativeValue(packed._getvalue(), array.is_error)


@infer_global(operator.getitem)
class _Entry(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], _PackedType) and isinstance(args[1], types.Integer):
            return signature(args[0].entry, args[0], types.int64)
        return None


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.intp, *args) if isinstance(args[0], _PackedType) else None


@lower_builtin(len, _PackedType)
def _length(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return context.make_helper(builder, call.args[0], args[0]).size


@lower_builtin(operator.getitem, _PackedType, types.Integer)
def _entry(context: Any, builder: Any, call: Any, args: Any) -> Any:
    packed, word = context.make_helper(builder, call.args[0], args[0]), ir.IntType(64)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, args[1], packed.size)
    bit = builder.mul(args[1], packed.width)
    address = builder.gep(packed.data, [builder.lshr(bit, word(3))])
    bits = builder.load(builder.bitcast(address, word.as_pointer()), align=1)
    mask = builder.lshr(word(-1), builder.sub(word(64), packed.width))
    bits = builder.and_(builder.lshr(bits, builder.and_(bit, word(7))), mask)
    if not call.args[0].weights:
        return context.cast(builder, builder.add(bits, packed.base), types.int64, call.return_type)
    cost = builder.lshr(bits, packed.base)
    extra = builder.xor(bits, builder.shl(cost, packed.base))
    return builder.or_(builder.shl(cost, word(EXTRA_BITS)), extra)


#: In the type's name, so that cached kernels are compiled anew when these change.
_LAYOUT = "".join(fingerprint(function)[:4] for function in (_unbox, _entry, _length))
