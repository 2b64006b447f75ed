"""Operations on several numbers at once, which LLVM lowers to whatever the processor offers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from chtool.runtime.intrinsics import address_of

#: Trees in one sweep: sixteen 32-bit costs fill a cache line and an AVX-512 register.
LANES = 16
#: Values that `copy_run` copies at once.
RUN = 8


@intrinsic
def relax_lanes(typing_context: Any, trees: Any, row: Any, other: Any, weight: Any) -> Any:
    """`trees[row] = minimum(trees[row], trees[other] + weight)` on `LANES` columns at once."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        scalar = context.cast(builder, args[3], weight, trees.dtype)
        into, source = (_lanes_at(context, builder, signature, args, i) for i in (1, 2))
        old = builder.load(into, align=4)
        new = builder.add(builder.load(source, align=4), _splat(builder, scalar, LANES))
        best = builder.select(builder.icmp_unsigned("<", new, old), new, old)
        builder.store(best, into, align=4)

    return types.void(trees, row, other, weight), generate


@intrinsic
def sift_lanes(
    typing_context: Any, trees: Any, row: Any, other: Any, limit: Any, blank: Any
) -> Any:
    """Set to `blank` each lane of `row` that is above that of `other`, or not below `limit`.

    Returns whether any is left.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limits, blanks = (
            _splat(builder, context.cast(builder, args[i], signature.args[i], trees.dtype), LANES)
            for i in (3, 4)
        )
        into, source = (_lanes_at(context, builder, signature, args, i) for i in (1, 2))
        own, rival = builder.load(into, align=4), builder.load(source, align=4)
        kept = builder.and_(
            builder.icmp_unsigned("<=", own, rival), builder.icmp_unsigned("<", own, limits)
        )
        builder.store(builder.select(kept, own, blanks), into, align=4)
        return cgutils.is_not_null(builder, builder.bitcast(kept, ir.IntType(LANES)))

    return types.boolean(trees, row, other, limit, blank), generate


@intrinsic
def least_lane(typing_context: Any, trees: Any, row: Any) -> Any:
    """`trees[row].min()`, for `LANES` columns that are not negative."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.get_value_type(trees.dtype)
        vector = ir.VectorType(scalar, LANES)
        address = _lanes_at(context, builder, signature, args, 1)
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


def _lanes_at(context: Any, builder: Any, signature: Any, args: Any, index: int) -> Any:
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    return builder.bitcast(
        address_of(context, builder, signature, args, index), vector.as_pointer()
    )


def _splat(builder: Any, scalar: Any, count: int) -> Any:
    blank = ir.VectorType(scalar.type, count)(None)
    first = builder.insert_element(blank, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(cgutils.int32_t, count)(None))
