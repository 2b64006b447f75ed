"""Machine instructions that Numba does not offer: atomics, bit scans and prefetch.

Only kernels can call these. LLVM lowers each to whatever the processor offers. Each has a twin of
the same name in `python_intrinsics`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from chtool.runtime.jit import intrinsic


def address_of(context: Any, builder: Any, signature: Any, args: Any, index: int = 1) -> Any:
    """Emit the address of `args[0][args[index]]`: an element, or the start of a row."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, args[0])
    indices = [context.cast(builder, args[index], signature.args[index], types.intp)]
    indices += [context.get_constant(types.intp, 0)] * (array_type.ndim - 1)
    return cgutils.get_item_pointer(
        context, builder, array_type, array, indices, boundscheck=context.enable_boundscheck
    )


def _atomic(operation: str, array: Any, index: Any, value: Any) -> Any:
    """Return the signature and the code generator for one operation of LLVM's `atomicrmw`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operand = context.cast(builder, args[2], value, array.dtype)
        address = address_of(context, builder, signature, args)
        return builder.atomic_rmw(operation, address, operand, "monotonic")

    return array.dtype(array, index, value), generate


@intrinsic
def atomic_add(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Do `array[index] += value` safely between threads, and return the old value."""
    return _atomic("add", array, index, value)


@intrinsic
def atomic_max(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Do `array[index] = max(array[index], value)` for unsigned values, safely between threads."""
    return _atomic("umax", array, index, value)


@intrinsic
def highest_bit(typing_context: Any, word: Any) -> Any:
    """Return the position of the highest set bit of a 64-bit word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        leading_zeros = builder.ctlz(args[0], cgutils.true_bit)
        return builder.xor(leading_zeros, leading_zeros.type(63))  # 63 - leading_zeros

    return types.int64(types.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a 64-bit word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def count_bits(typing_context: Any, word: Any) -> Any:
    """Return the number of set bits in a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), generate


@intrinsic
def either(typing_context: Any, condition: Any, one: Any, other: Any) -> Any:
    """Return the unsigned index `one if condition else other`, with no branch to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.uint64(types.boolean, types.uint64, types.uint64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load `array.flat[index]` into the cache. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        fields = context.make_helper(builder, array, args[0])
        offset = context.cast(builder, args[1], index, types.intp)
        if not isinstance(array, types.Array):  # a packed array, whose data are bytes
            bit = builder.mul(offset, fields.width)
            offset = builder.lshr(bit, bit.type(3))
        address = builder.bitcast(builder.gep(fields.data, [offset]), cgutils.voidptr_t)
        int32 = cgutils.int32_t
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading, into_all_levels, data_cache = int32(0), int32(3), int32(1)
        builder.call(function, [address, for_reading, into_all_levels, data_cache])

    return types.void(array, index), generate
