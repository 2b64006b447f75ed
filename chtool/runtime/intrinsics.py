"""Machine instructions that Numba has no words for: atomics, bit scans and prefetch.

Only kernels can call these. LLVM lowers each to whatever the processor offers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def address_of(context: Any, builder: Any, signature: Any, args: Any, index: int = 1) -> Any:
    """The address of `args[0][args[index]]`: an element, or the start of a row."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    where = [context.cast(builder, args[index], signature.args[index], types.intp)]
    where += [context.get_constant(types.intp, 0)] * (kind.ndim - 1)
    return cgutils.get_item_pointer(
        context, builder, kind, array, where, boundscheck=context.enable_boundscheck
    )


def _atomic(operation: str) -> Callable[..., Any]:
    def typer(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operand = context.cast(builder, args[2], value, array.dtype)
            address = address_of(context, builder, signature, args)
            return builder.atomic_rmw(operation, address, operand, "monotonic")

        return array.dtype(array, index, value), generate

    return intrinsic(typer)


#: `array[index] += value`, safe between threads. Returns the old value.
atomic_add = _atomic("add")
#: `array[index] = max(array[index], value)` for unsigned values, safe between threads.
atomic_max = _atomic("umax")


@intrinsic
def highest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the highest set bit of a 64-bit word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.xor(builder.ctlz(args[0], cgutils.true_bit), args[0].type(63))

    return types.int64(types.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def count_bits(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), generate


@intrinsic
def either(typing_context: Any, condition: Any, one: Any, other: Any) -> Any:
    """The index `one if condition else other`, with no branch, for a condition like a coin toss."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.uint64(types.boolean, types.uint64, types.uint64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        whole = context.make_helper(builder, array, args[0])
        offset = context.cast(builder, args[1], index, types.intp)
        if not isinstance(array, types.Array):  # packed, so counted in bits
            offset = builder.lshr(builder.mul(offset, whole.width), offset.type(3))
        address = builder.gep(whole.data, [offset])
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            function, [builder.bitcast(address, cgutils.voidptr_t), word(0), word(3), word(1)]
        )

    return types.void(array, index), generate
