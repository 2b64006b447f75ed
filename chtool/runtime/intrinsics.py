"""Machine instructions that Numba has no words for: atomics, bit scans, prefetch and vectors.

Only kernels can call these. LLVM lowers each to whatever the processor offers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: Trees in one sweep: sixteen 32-bit costs fill a cache line and an AVX-512 register.
LANES = 16
#: Values that `copy_run` copies at once.
RUN = 8


def _address(context: Any, builder: Any, signature: Any, args: Any, index: int = 1) -> Any:
    """The address of `args[0][args[index]]`: an element, or the start of a row."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    where = [context.cast(builder, args[index], signature.args[index], types.intp)]
    where += [context.get_constant(types.intp, 0)] * (kind.ndim - 1)
    return cgutils.get_item_pointer(
        context, builder, kind, array, where, boundscheck=context.enable_boundscheck
    )


def _splat(builder: Any, scalar: Any, count: int) -> Any:
    blank = ir.VectorType(scalar.type, count)(None)
    first = builder.insert_element(blank, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(cgutils.int32_t, count)(None))


def _atomic(operation: str) -> Callable[..., Any]:
    def typer(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operand = context.cast(builder, args[2], value, array.dtype)
            address = _address(context, builder, signature, args)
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


@intrinsic
def relax_lanes(typing_context: Any, trees: Any, row: Any, other: Any, weight: Any) -> Any:
    """`trees[row] = minimum(trees[row], trees[other] + weight)` on `LANES` columns at once."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        scalar = context.cast(builder, args[3], weight, trees.dtype)
        vector = ir.VectorType(scalar.type, LANES)
        into, source = (
            builder.bitcast(_address(context, builder, signature, args, i), vector.as_pointer())
            for i in (1, 2)
        )
        old = builder.load(into, align=4)
        new = builder.add(builder.load(source, align=4), _splat(builder, scalar, LANES))
        best = builder.select(builder.icmp_unsigned("<", new, old), new, old)
        builder.store(best, into, align=4)

    return types.void(trees, row, other, weight), generate


@intrinsic
def least_lane(typing_context: Any, trees: Any, row: Any) -> Any:
    """`trees[row].min()`, for `LANES` columns that are not negative."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.get_value_type(trees.dtype)
        vector = ir.VectorType(scalar, LANES)
        address = builder.bitcast(_address(context, builder, signature, args), vector.as_pointer())
        name = f"llvm.vector.reduce.umin.v{LANES}i{scalar.width}"
        least = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(scalar, [vector]), name
        )
        return builder.call(least, [builder.load(address, align=4)])

    return trees.dtype(trees, row), generate


@intrinsic
def copy_run(
    typing_context: Any, into: Any, at: Any, values: Any, start: Any, count: Any, plus: Any
) -> Any:
    """`into[at + i] = values[start + i] + plus` for `RUN` values of i, with no branch.

    Only the first `count` are read. What is written after those means nothing.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        added = _splat(builder, context.cast(builder, args[5], plus, into.dtype), RUN)
        left = _splat(builder, context.cast(builder, args[4], count, types.int32), RUN)
        mask = builder.icmp_signed("<", left.type(list(range(RUN))), left)
        source, target = (
            builder.gep(context.make_helper(builder, kind, args[i]).data, [args[i + 1]])
            for kind, i in ((values, 2), (into, 0))
        )
        given = [source, cgutils.int32_t(4), mask, added]
        load = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(added.type, [each.type for each in given]),
            f"llvm.masked.load.v{RUN}i{into.dtype.bitwidth}.p0",
        )
        run = builder.add(builder.call(load, given), added)
        builder.store(run, builder.bitcast(target, run.type.as_pointer()), align=4)

    return types.void(into, types.int64, values, types.int64, count, plus), generate
