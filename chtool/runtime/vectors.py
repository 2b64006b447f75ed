"""Operations on several numbers at once, which LLVM lowers to whatever the processor offers."""

from functools import reduce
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


def _relax(context: Any, builder: Any, signature: Any, args: Any) -> None:
    into = _lanes_at(context, builder, signature, args, 1)
    offers = []
    for at in range(2, len(args), 2):
        other = builder.load(_lanes_at(context, builder, signature, args, at), align=4)
        weight = context.cast(
            builder, args[at + 1], signature.args[at + 1], signature.args[0].dtype
        )
        offers.append(builder.add(other, _splat(builder, weight, LANES)))
    best = builder.load(into, align=4)  # the last to be needed: it may only just have been stored
    best = reduce(
        lambda one, other: builder.select(builder.icmp_unsigned("<", one, other), one, other),
        [*offers, best],
    )
    builder.store(best, into, align=4)


@intrinsic
def relax_lanes(typing_context: Any, trees: Any, row: Any, other: Any, weight: Any) -> Any:
    """`trees[row] = minimum(trees[row], trees[other] + weight)` on `LANES` columns at once."""
    return types.void(trees, row, other, weight), _relax


@intrinsic
def relax_twice(
    typing_context: Any, trees: Any, row: Any, a: Any, from_a: Any, b: Any, from_b: Any
) -> Any:
    """`relax_lanes` from two other rows, with one store."""
    return types.void(trees, row, a, from_a, b, from_b), _relax


@intrinsic
def transpose_lanes(typing_context: Any, trees: Any, rows: Any, tile: Any, at: Any) -> Any:
    """`tile[:, at : at + LANES] = trees[rows[at : at + LANES]].T`"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def address(array: int, *where: Any) -> Any:
            kind = signature.args[array]
            whole = context.make_array(kind)(context, builder, args[array])
            checked = context.enable_boundscheck
            return cgutils.get_item_pointer(
                context, builder, kind, whole, where, boundscheck=checked
            )

        index, half = args[3].type, LANES // 2
        vector = ir.VectorType(context.get_value_type(trees.dtype), LANES).as_pointer()
        block = []
        for i in range(LANES):
            row = builder.zext(builder.load(address(1, builder.add(args[3], index(i)))), index)
            block.append(builder.load(builder.bitcast(address(0, row, index(0)), vector), align=4))
        zips = [
            ir.VectorType(cgutils.int32_t, LANES)(
                [k + i // 2 + i % 2 * LANES for i in range(LANES)]
            )
            for k in (0, half)
        ]
        for _ in range(half.bit_length()):  # perfect shuffles
            block = [
                builder.shuffle_vector(one, other, mask)
                for one, other in zip(block[:half], block[half:], strict=True)
                for mask in zips
            ]
        for lane, values in enumerate(block):
            builder.store(
                values, builder.bitcast(address(2, index(lane), args[3]), vector), align=4
            )

    return types.void(trees, rows, tile, types.int64), generate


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
