"""Integer arrays with only as many bits an entry as their range needs, read in place.

Kernels index one as they would an array, at the price of a shift and a mask, and are compiled for
whichever of the two they are given. In Python it takes any index that a flat array does, and
`np.asarray` unpacks the whole.
"""

import operator
from collections.abc import Callable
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
from chtool.runtime.parallel import blocks

# An entry is read as the 8 bytes from its first, so a wider one must start on a byte. A narrower
# one would let NumPy's writes of every eighth entry overlap.
_NARROWEST = 8
WIDEST = 57
SPARE_BYTES = 8
_PART = 2**16  # entries that are packed or unpacked at once, within the cache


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
        base = cls.base_of(values)
        return cls(*_pack(values, lambda part: (part - base).view(f"u{part.itemsize}")), base)

    @staticmethod
    def base_of(values: Any) -> Any:
        """Return 0, or the least value if it is negative. "None", all ones, counts as -1."""
        if isinstance(values, Packed) and values.width != 32:
            return values.base
        values = np.asarray(values)
        as_signed = values.view(f"i{values.itemsize}")
        return as_signed.min(initial=0, keepdims=True).view(values.dtype)[0]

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
        values = self._take(np.atleast_1d(index).astype(np.int64, copy=False))
        return values.reshape(index.shape)[()]  # a scalar, if the index was one

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        values = np.empty(self.size, self.base.dtype)
        for part in blocks(self.size, _PART):
            self.unpack(part.start, values[part])
        return values if dtype is None else values.astype(dtype)

    def unpack(self, start: int, out: Array) -> None:
        """Fill `out` with the entries from `start`, which is a multiple of 8."""
        data = self.data[start // 8 * self.width :]
        for phase, words, shift in _phases(data, len(out), self.width):
            out[phase] = self._decode(words >> shift)

    def _take(self, index: Array) -> Array:
        return self._decode(read_bits(self.data, index * self.width))

    def _decode(self, bits: Array) -> Array:
        """Return the entries that are in the low `width` bits of these words."""
        return (bits & np.uint64(2**self.width - 1)).astype(type(self.base)) + self.base


class PackedWeights(Packed):
    """Weights without their unused bits: the low `base` bits are the extra, the rest the cost."""

    @classmethod
    def of(cls, values: Any) -> "Packed":
        if isinstance(values, Packed):
            return values
        extra_width = (int(np.bitwise_or.reduce(values)) & EXTRA_MASK).bit_length()

        def narrowed(part: Array) -> Array:
            return (((part >> EXTRA_BITS) << extra_width) | (part & EXTRA_MASK)).view(np.uint64)

        return cls(*_pack(values, narrowed), np.int64(extra_width))

    def _decode(self, bits: Array) -> Array:
        both = (bits & np.uint64(2**self.width - 1)).view(np.int64)
        extra_mask = (1 << self.base) - 1
        return ((both >> self.base) << EXTRA_BITS) | (both & extra_mask)


#: The annotation for an array that may be plain or packed.
Integers = Any


def read_bits(data: Array, bit: Array) -> Array:
    """Return words whose lowest `WIDEST` bits are those of `data` from each of these on."""
    word_at_byte = _words(data, start=0, count=len(data) - 7, stride=1)
    return word_at_byte[bit >> 3] >> (bit & 7).astype(np.uint64)


def _pack(values: Array, bits_of: Callable[[Array], Array]) -> tuple[Array, int, int]:
    """Return `data`, `size` and `width`. `bits_of` makes some of the values unsigned and small."""
    parts = blocks(len(values), _PART)
    most = max((int(bits_of(values[part]).max()) for part in parts), default=0)
    width = max(most.bit_length(), _NARROWEST)
    if width > WIDEST:
        width = 64
    data = np.zeros((len(values) * width + 7) // 8 + SPARE_BYTES, np.uint8)
    for part in parts:
        bits = bits_of(values[part])
        for phase, words, shift in _phases(data[part.start // 8 * width :], len(bits), width):
            words |= bits[phase].astype(np.uint64) << shift
    return data, len(values), width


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


class PackedType(types.Type):
    """Numba's type for a `Packed`, or with `weights` for a `PackedWeights`."""

    def __init__(self, entry: np.dtype[Any], weights: bool) -> None:
        self.entry = from_dtype(entry)
        self.weights = weights
        super().__init__(self.describe())

    def describe(self) -> str:
        return f"packed({self.entry}, {self.weights}, {_LAYOUT})"


@register_model(PackedType)
class PackedModel(models.StructModel):
    """In a kernel, a packed array is a pointer to its data and three integers."""

    def __init__(self, manager: Any, packed_type: PackedType) -> None:
        numbers = [(name, types.int64) for name in _Bits._fields[1:]]
        super().__init__(manager, packed_type, [("data", types.voidptr), *numbers])


@typeof_impl.register(Packed)
def _type_of(value: Packed, context: Any) -> PackedType:
    return PackedType(value.base.dtype, isinstance(value, PackedWeights))


@unbox(PackedType)
def _unbox(packed_type: PackedType, value: Any, c: Any) -> NativeValue:
    """Emit the code that turns the Python tuple into a `PackedModel`."""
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
        if isinstance(args[0], PackedType) and isinstance(args[1], types.Integer):
            return signature(args[0].entry, args[0], types.int64)
        return None


@infer_global(len)
class _LenTyping(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.intp, *args) if isinstance(args[0], PackedType) else None


@lower_builtin(len, PackedType)
def _lower_len(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return context.make_helper(builder, call.args[0], args[0]).size


@lower_builtin(operator.getitem, PackedType, types.Integer)
def _lower_getitem(context: Any, builder: Any, call: Any, args: Any) -> Any:
    """Emit `packed[index]`, as in `Packed._take`."""
    packed = context.make_helper(builder, call.args[0], args[0])
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, args[1], packed.size)
    bits = emit_bits(builder, packed.data, builder.mul(args[1], packed.width), packed.width)
    if call.args[0].weights:
        return emit_weight(builder, bits, packed.base)
    return context.cast(builder, builder.add(bits, packed.base), types.int64, call.return_type)


def emit_bits(builder: Any, data: Any, bit: Any, width: Any) -> Any:
    """Emit the read of `width` bits from `bit` on: one unaligned load, a shift and a mask."""
    word = ir.IntType(64)
    address = builder.gep(data, [builder.lshr(bit, word(3))])
    bits = builder.load(builder.bitcast(address, word.as_pointer()), align=1)
    mask = builder.lshr(word(-1), builder.sub(word(64), width))
    return builder.and_(builder.lshr(bits, builder.and_(bit, word(7))), mask)


def emit_weight(builder: Any, bits: Any, extra_width: Any) -> Any:
    """Emit the weight whose extra is in the lowest bits, and whose cost is in the rest."""
    cost = builder.lshr(bits, extra_width)
    extra = builder.xor(bits, builder.shl(cost, extra_width))
    return builder.or_(builder.shl(cost, ir.IntType(64)(EXTRA_BITS)), extra)


#: This is part of the type's name, so that cached kernels are compiled anew when these change.
_LAYOUT = "".join(
    fingerprint(function)[:4]
    for function in (_unbox, _lower_getitem, _lower_len, emit_bits, emit_weight)
)
