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
_NARROWEST = 8
_WIDEST = 57
SPARE_BYTES = 8


class _Bits(NamedTuple):
    data: Array  # uint8, with `SPARE_BYTES` after the last entry
    size: int  # the number of entries
    width: int  # the bits of each entry
    base: Any  # a NumPy integer, whose meaning the subclass gives


class Packed(_Bits):
    """An entry is its bits plus `base`, in the type of `base`: uint32, which wraps, or int64."""

    @classmethod
    def of(cls, values: Any) -> "Packed":
        """Pack an array of uint32 or int64, unless it is packed already."""
        if isinstance(values, Packed) and values.width != 32:  # else it may come from `over`
            return values
        values = np.asarray(values)
        as_signed = values.view(f"i{values.itemsize}")  # so that "none", all ones, is next to 0
        base = as_signed.min(initial=0, keepdims=True).view(values.dtype)[0]
        return cls(*_pack((values - base).view(f"u{values.itemsize}")), base)

    @classmethod
    def over(cls, padded: Array) -> "Packed":
        """Return a view of a uint32 array, whose last `SPARE_BYTES` are not entries."""
        size = len(padded) - SPARE_BYTES // 4
        return cls(padded.view(np.uint8), size, width=32, base=np.uint32(0))

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            index = np.arange(*index.indices(self.size))
        elif (index := np.asarray(index)).dtype == np.bool_:
            index = np.flatnonzero(index)
        if index.dtype.kind == "i":
            index = np.where(index < 0, self.size, 0) + index
        bit = index.astype(np.int64) * self.width
        word_at_byte = _words(self.data, start=0, count=len(self.data) - 7, stride=1)
        bits = word_at_byte[bit >> 3] >> (bit & 7).astype(np.uint64)
        values = self._decode(np.atleast_1d(bits)).reshape(bit.shape)
        return values[()]  # a scalar, if the index was one

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        values = np.empty(self.size, self._decode(np.empty(0, np.uint64)).dtype)
        for phase, words, shift in _phases(self.data, self.size, self.width):
            values[phase] = self._decode(words >> shift)
        return values if dtype is None else values.astype(dtype)

    def _decode(self, bits: Array) -> Array:
        """Return the entries that are in the low `width` bits of these words."""
        return (bits & np.uint64(2**self.width - 1)).astype(type(self.base)) + self.base


class PackedWeights(Packed):
    """Weights without their unused bits: the low `base` bits are the extra, the rest the cost."""

    @classmethod
    def of(cls, values: Any) -> "Packed":
        if isinstance(values, Packed):
            return values
        extra = values & EXTRA_MASK
        extra_width = int(extra.max(initial=0)).bit_length()
        both = ((values >> EXTRA_BITS) << extra_width) | extra
        return cls(*_pack(both.view(np.uint64)), np.int64(extra_width))

    def _decode(self, bits: Array) -> Array:
        both = (bits & np.uint64(2**self.width - 1)).view(np.int64)
        extra_mask = (1 << self.base) - 1
        return ((both >> self.base) << EXTRA_BITS) | (both & extra_mask)


#: The annotation for an array that may be plain or packed.
Integers = Any


def _pack(bits: Array) -> tuple[Array, int, int]:
    """Return the `data`, `size` and `width` that hold these unsigned values."""
    width = max(int(bits.max(initial=0)).bit_length(), _NARROWEST)
    if width > _WIDEST:
        width = 64
    data = np.zeros((len(bits) * width + 7) // 8 + SPARE_BYTES, np.uint8)
    for phase, words, shift in _phases(data, len(bits), width):
        words |= bits[phase].astype(np.uint64) << shift
    return data, len(bits), width


def _phases(data: Array, size: int, width: int) -> list[tuple[slice, Array, np.uint64]]:
    """Split the entries into eight phases. Every eighth entry starts at the same bit of a byte.

    Returns for each phase the slice of its entries, a view of their 64-bit words, and that bit.
    """
    phases = []
    for first in range(min(size, 8)):
        byte, bit = divmod(first * width, 8)
        words = _words(data, start=byte, count=len(range(first, size, 8)), stride=width)
        phases.append((slice(first, None, 8), words, np.uint64(bit)))
    return phases


def _words(data: Array, start: int, count: int, stride: int) -> Array:
    """Return a view of unaligned 64-bit words. `start` and `stride` are in bytes."""
    return np.ndarray((count,), "<u8", data, start, (stride,))


class _PackedType(types.Type):
    """Numba's type for a `Packed`, or with `weights` for a `PackedWeights`."""

    def __init__(self, entry: Any, weights: bool) -> None:
        self.entry = entry
        self.weights = weights
        super().__init__(f"packed({entry}, {weights}, {_LAYOUT})")


@register_model(_PackedType)
class _PackedModel(models.StructModel):
    """In a kernel, a packed array is a pointer to its data and three integers."""

    def __init__(self, manager: Any, packed_type: _PackedType) -> None:
        numbers = [(name, types.int64) for name in _Bits._fields[1:]]
        super().__init__(manager, packed_type, [("data", types.voidptr), *numbers])


@typeof_impl.register(Packed)
def _type_of(value: Packed, context: Any) -> _PackedType:
    return _PackedType(from_dtype(value.base.dtype), isinstance(value, PackedWeights))


@unbox(_PackedType)
def _unbox(packed_type: _PackedType, value: Any, c: Any) -> NativeValue:
    """Emit the code that turns the Python tuple into a `_PackedModel`."""
    packed = cgutils.create_struct_proxy(packed_type)(c.context, c.builder)
    data_type = types.uint8[::1]
    array = c.unbox(data_type, c.pyapi.tuple_getitem(value, 0))
    packed.data = c.context.make_array(data_type)(c.context, c.builder, array.value).data
    for position, name in enumerate(_Bits._fields[1:], 1):
        setattr(packed, name, c.pyapi.long_as_longlong(c.pyapi.tuple_getitem(value, position)))
    return NativeValue(packed._getvalue(), array.is_error)


@infer_global(operator.getitem)
class _GetItemTyping(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], _PackedType) and isinstance(args[1], types.Integer):
            return signature(args[0].entry, args[0], types.int64)
        return None


@infer_global(len)
class _LenTyping(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.intp, *args) if isinstance(args[0], _PackedType) else None


@lower_builtin(len, _PackedType)
def _lower_len(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return context.make_helper(builder, call.args[0], args[0]).size


@lower_builtin(operator.getitem, _PackedType, types.Integer)
def _lower_getitem(context: Any, builder: Any, call: Any, args: Any) -> Any:
    """Emit `packed[index]`: one unaligned load, a shift and a mask, and then as in `_decode`."""
    packed = context.make_helper(builder, call.args[0], args[0])
    word = ir.IntType(64)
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


#: This is part of the type's name, so that cached kernels are compiled anew when these change.
_LAYOUT = "".join(fingerprint(function)[:4] for function in (_unbox, _lower_getitem, _lower_len))
