"""SIMD operations for kernels, which LLVM lowers to whatever the processor offers.

`trees` is an array with a row for each vertex and `LANES` columns: one lane for each shortest path
tree. Its values are compared as unsigned. Each operation has a twin in `python_intrinsics`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from chtool.runtime.intrinsics import address_of
from chtool.runtime.jit import intrinsic

#: Trees in one sweep: sixteen 32-bit costs fill a cache line and an AVX-512 register.
LANES = 16
#: Values that `copy_run` copies at once.
RUN = 8

_ALIGNMENT = 4  # in bytes: all that LLVM may assume of a vector's address


@intrinsic
def relax_lanes(typing_context: Any, trees: Any, row: Any, other: Any, weight: Any) -> Any:
    """Do `trees[row] = minimum(trees[row], trees[other] + weight)` on all lanes at once."""
    return types.void(trees, row, other, weight), _generate_relax


@intrinsic
def relax_twice(
    typing_context: Any, trees: Any, row: Any, a: Any, weight_a: Any, b: Any, weight_b: Any
) -> Any:
    """Do `relax_lanes` from the two rows `a` and `b`, with one store."""
    return types.void(trees, row, a, weight_a, b, weight_b), _generate_relax


def _generate_relax(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """Emit a relaxation. `args` are the trees, the row, and pairs of another row and a weight."""
    dtype = signature.args[0].dtype
    target = _row_address(context, builder, signature, args, 1)
    candidates = []
    for i in range(2, len(args), 2):
        other = builder.load(_row_address(context, builder, signature, args, i), align=_ALIGNMENT)
        weight = context.cast(builder, args[i + 1], signature.args[i + 1], dtype)
        candidates.append(builder.add(other, _splat(builder, weight, LANES)))
    # The row's own values come last, since they may only just have been stored.
    candidates.append(builder.load(target, align=_ALIGNMENT))
    best = candidates[0]
    for candidate in candidates[1:]:
        best = builder.select(builder.icmp_unsigned("<", best, candidate), best, candidate)
    builder.store(best, target, align=_ALIGNMENT)


@intrinsic
def transpose_lanes(typing_context: Any, trees: Any, rows: Any, tile: Any, at: Any) -> Any:
    """Do `tile[:, at : at + LANES] = trees[rows[at : at + LANES]].T`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        trees_value, rows_value, tile_value, start = args
        index = start.type
        vector_pointer = ir.VectorType(context.get_value_type(trees.dtype), LANES).as_pointer()

        def address(array_type: Any, value: Any, *indices: Any) -> Any:
            array = context.make_array(array_type)(context, builder, value)
            return cgutils.get_item_pointer(
                context, builder, array_type, array, indices, boundscheck=context.enable_boundscheck
            )

        block = []
        for i in range(LANES):
            row = builder.load(address(rows, rows_value, builder.add(start, index(i))))
            source = address(trees, trees_value, builder.zext(row, index), index(0))
            block.append(builder.load(builder.bitcast(source, vector_pointer), align=_ALIGNMENT))
        for lane, values in enumerate(_transpose(builder, block)):
            target = address(tile, tile_value, index(lane), start)
            builder.store(values, builder.bitcast(target, vector_pointer), align=_ALIGNMENT)

    return types.void(trees, rows, tile, types.int64), generate


def _transpose(builder: Any, block: list[Any]) -> list[Any]:
    """Emit the transpose of `LANES` vectors, as log2(LANES) rounds of perfect shuffles."""
    half = LANES // 2
    mask_type = ir.VectorType(cgutils.int32_t, LANES)
    # A shuffle numbers the lanes of its second operand from `LANES`.
    interleaved = [lane for i in range(LANES) for lane in (i, LANES + i)]
    masks = mask_type(interleaved[:LANES]), mask_type(interleaved[LANES:])
    for _ in range(half.bit_length()):
        block = [
            builder.shuffle_vector(one, other, mask)
            for one, other in zip(block[:half], block[half:], strict=True)
            for mask in masks
        ]
    return block


@intrinsic
def sift_lanes(
    typing_context: Any, trees: Any, row: Any, other: Any, limit: Any, blank: Any
) -> Any:
    """Set to `blank` each lane of `row` that is above that of `other`, or not below `limit`.

    Returns whether any lane has kept its value.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limits = _splat(builder, context.cast(builder, args[3], limit, trees.dtype), LANES)
        blanks = _splat(builder, context.cast(builder, args[4], blank, trees.dtype), LANES)
        target = _row_address(context, builder, signature, args, 1)
        source = _row_address(context, builder, signature, args, 2)
        own = builder.load(target, align=_ALIGNMENT)
        others = builder.load(source, align=_ALIGNMENT)
        not_beaten = builder.icmp_unsigned("<=", own, others)
        kept = builder.and_(not_beaten, builder.icmp_unsigned("<", own, limits))
        builder.store(builder.select(kept, own, blanks), target, align=_ALIGNMENT)
        return cgutils.is_not_null(builder, builder.bitcast(kept, ir.IntType(LANES)))

    return types.boolean(trees, row, other, limit, blank), generate


@intrinsic
def least_lane(typing_context: Any, trees: Any, row: Any) -> Any:
    """Return `trees[row].min()`, for values that are not negative."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.get_value_type(trees.dtype)
        minimum = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(scalar, [ir.VectorType(scalar, LANES)]),
            f"llvm.vector.reduce.umin.v{LANES}i{scalar.width}",
        )
        address = _row_address(context, builder, signature, args, 1)
        return builder.call(minimum, [builder.load(address, align=_ALIGNMENT)])

    return trees.dtype(trees, row), generate


@intrinsic
def copy_run(
    typing_context: Any, into: Any, at: Any, values: Any, start: Any, count: Any, plus: Any
) -> Any:
    """Do `into[at + i] = values[start + i] + plus` for each i below `RUN`, with no branch.

    Only the first `count` values are read. What is written after those means nothing.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addends = _splat(builder, context.cast(builder, args[5], plus, into.dtype), RUN)
        counts = _splat(builder, context.cast(builder, args[4], count, types.int32), RUN)
        mask = builder.icmp_signed("<", counts.type(list(range(RUN))), counts)

        def vector_address(array_type: Any, array: Any, index: Any) -> Any:
            # Where LLVM's pointers are typed, as in Numba 0.61, a masked load needs this cast.
            element = builder.gep(context.make_helper(builder, array_type, array).data, [index])
            return builder.bitcast(element, addends.type.as_pointer())

        target = vector_address(into, args[0], args[1])
        source = vector_address(values, args[2], args[3])
        operands = [source, cgutils.int32_t(_ALIGNMENT), mask, addends]
        masked_load = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(addends.type, [operand.type for operand in operands]),
            f"llvm.masked.load.v{RUN}i{into.dtype.bitwidth}.p0",
        )
        run = builder.add(builder.call(masked_load, operands), addends)
        builder.store(run, target, align=_ALIGNMENT)

    return types.void(into, types.int64, values, types.int64, count, plus), generate


def _row_address(context: Any, builder: Any, signature: Any, args: Any, index: int) -> Any:
    """Emit the address of the row `args[0][args[index]]`, as a pointer to a vector."""
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    address = address_of(context, builder, signature, args, index)
    return builder.bitcast(address, vector.as_pointer())


def _splat(builder: Any, scalar: Any, count: int) -> Any:
    """Emit a vector of `count` copies of a scalar."""
    zeros = ir.VectorType(scalar.type, count)(None)
    in_first_lane = builder.insert_element(zeros, scalar, cgutils.int32_t(0))
    all_from_first_lane = ir.VectorType(cgutils.int32_t, count)(None)
    return builder.shuffle_vector(in_first_lane, zeros, all_from_first_lane)
