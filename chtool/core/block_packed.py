"""Packed integers whose width varies from block to block, for the index of a large network.

Neighbours in most arrays are near each other in value, so a block of 64 needs far fewer bits above
its own least entry than the whole array does (frame-of-reference coding). Reading an entry costs
one more load than it does in a `Packed`.

The data is 64-bit words. It starts with a *header* word for each block, and one more: the low half
is the block's first word, and the high half its *frame*. A block has as many words as each of its
entries has bits, so its width is the difference between two headers. A spare word ends the data.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, register_model, typeof_impl

from chtool.core.packed import (
    WIDEST,
    Integers,
    Packed,
    PackedModel,
    PackedType,
    PackedWeights,
    emit_bits,
    emit_weight,
    read_bits,
)
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK
from chtool.runtime.fingerprint import fingerprint
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.runtime.parallel import blocks, for_blocks

#: What a file has in place of the width.
VARYING_WIDTH = 0

_BLOCK_SHIFT = 6
_BLOCK = 1 << _BLOCK_SHIFT
_FRAME_SHIFT = 4  # a frame counts in steps of 16, so that 32 bits reach any OSM id
_HALF = 2**32 - 1
_BLOCKS_PER_TASK = 2**13


class BlockPacked(Packed):
    """An entry is `base` if its bits are 0, and else `base` plus its block's frame plus its bits.

    So "none", which is the base where an array has it, does not widen a block.
    """

    holds_weights = False

    @classmethod
    def of(cls, values: Integers, threads: int = 1) -> Packed:
        """Pack uint32 or int64 values, plain or `Packed`, unless they are in blocks already."""
        if isinstance(values, BlockPacked):
            return values
        base = np.int64(0) if cls.holds_weights else cls.base_of(values)
        modulus_mask = _HALF if base.dtype == np.uint32 else -1
        source = values, int(base), modulus_mask, cls.holds_weights
        count = -(-len(values) // _BLOCK)
        tasks = blocks(count, _BLOCKS_PER_TASK)

        headers = np.zeros((count + 1, 2), np.uint32)
        for_blocks(lambda t: _measure(*source, t.start, t.stop, headers), tasks, threads)
        first_word = len(headers) + np.cumsum(headers[:, 0], dtype=np.int64)
        if first_word[-1] > _HALF:  # too many words for a header to tell
            return (PackedWeights if cls.holds_weights else Packed).of(values)
        headers[:, 0] = first_word
        words = np.zeros(first_word[-1] + 1, np.uint64)
        words[: len(headers)] = headers.view(np.uint64).ravel()
        for_blocks(lambda t: _write(*source, t.start, t.stop, headers, words), tasks, threads)
        return cls(words.view(np.uint8), len(values), VARYING_WIDTH, base)

    @staticmethod
    def is_whole(data: Array, size: int) -> bool:
        """Return whether the data is as long as its last header says."""
        last_header = 8 * -(-size // _BLOCK)
        return len(data) == 8 * (int.from_bytes(data[last_header:][:4].tobytes(), "little") + 1)

    def _take(self, index: Array) -> Array:
        halves = self.data.view("<u4")
        header = 2 * (index >> _BLOCK_SHIFT)
        first_word = halves[header].astype(np.int64)
        width = halves[header + 2] - first_word
        bits = read_bits(self.data, 64 * first_word + (index & (_BLOCK - 1)) * width)
        bits &= ~np.uint64(0) >> (64 - width).astype(np.uint64)
        return self._from_frame(bits.view(np.int64), halves[header + 1].astype(np.int64))

    def _from_frame(self, bits: Array, frame: Array) -> Array:
        above_base = np.where(bits == 0, 0, bits + (frame << _FRAME_SHIFT))
        return above_base.astype(type(self.base)) + self.base

    def unpack(self, start: int, out: Array) -> None:
        _unpack(self, start, out)


class BlockPackedWeights(BlockPacked):
    """Weights. A block's frame is the width of its extras, which lie below the costs."""

    holds_weights = True

    def _from_frame(self, bits: Array, frame: Array) -> Array:
        return ((bits >> frame) << EXTRA_BITS) | (bits & ((1 << frame) - 1))


@kernel
def _unpack(packed: Integers, start: int, out: Array) -> None:
    for i in range(len(out)):
        out[i] = packed[start + i]


@kernel
def _measure(
    values: Integers, base: int, mask: int, are_weights: bool, start: int, stop: int, out: Array
) -> None:
    """Write the frame of each block from `start` up to `stop`, and its width one header later."""
    for block in range(start, stop):
        least, most, all_bits = unsigned(-1), unsigned(0), 0
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, len(values))):
            value = (signed(values[unsigned(i)]) - base) & mask
            least = min(least, unsigned(value - 1))  # so that 0 is never the least
            most = max(most, unsigned(value))
            all_bits |= value
        if are_weights:
            frame = _bit_length(unsigned(all_bits & EXTRA_MASK))
            width = frame + _bit_length(unsigned(all_bits >> EXTRA_BITS))
        else:
            frame = signed(min(min(least, most) >> unsigned(_FRAME_SHIFT), unsigned(_HALF)))
            width = _bit_length(most - unsigned(frame << _FRAME_SHIFT))
        out[block, 1] = frame
        out[block + 1, 0] = max(width, 1) if width <= WIDEST else 64


@inline
def _bit_length(value: int) -> int:
    length = 0
    while value:
        value >>= unsigned(1)
        length += 1
    return length


@kernel
def _write(
    values: Integers,
    base: int,
    mask: int,
    are_weights: bool,
    start: int,
    stop: int,
    headers: Array,
    words: Array,
) -> None:
    """Write the bits of the blocks from `start` up to `stop`. No two blocks share a word."""
    for block in range(start, stop):
        word, frame = signed(headers[block, 0]), signed(headers[block, 1])
        width = signed(headers[block + 1, 0]) - word
        pending, used = unsigned(0), 0  # the bits for `word`, and how many there are
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, len(values))):
            value = (signed(values[unsigned(i)]) - base) & mask
            if are_weights:
                value = ((value >> EXTRA_BITS) << frame) | (value & EXTRA_MASK)
            elif value:
                value -= frame << _FRAME_SHIFT
            pending |= unsigned(value) << unsigned(used)
            used += width
            if used >= 64:
                words[word] = pending
                word += 1
                used -= 64
                pending = unsigned(value) >> unsigned(width - used) if used else unsigned(0)
        if used:
            words[word] = pending


class _BlockPackedType(PackedType):
    """Numba's type for a `BlockPacked`. It has the fields of a `Packed`, and is unboxed alike."""

    def describe(self) -> str:
        return f"block_{super().describe()}{_LAYOUT}"


register_model(_BlockPackedType)(PackedModel)


@typeof_impl.register(BlockPacked)
def _type_of(value: BlockPacked, context: Any) -> _BlockPackedType:
    return _BlockPackedType(value.base.dtype, value.holds_weights)


@lower_builtin(operator.getitem, _BlockPackedType, types.Integer)
def _lower_getitem(context: Any, builder: Any, call: Any, args: Any) -> Any:
    """Emit `packed[index]`, as in `BlockPacked._take`."""
    packed, index = context.make_helper(builder, call.args[0], args[0]), args[1]
    word = ir.IntType(64)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, packed.size)
    halves = builder.bitcast(packed.data, ir.IntType(32).as_pointer())
    header = builder.shl(builder.lshr(index, word(_BLOCK_SHIFT)), word(1))
    first_word, frame, next_first_word = (
        builder.zext(builder.load(builder.gep(halves, [builder.add(header, word(half))])), word)
        for half in range(3)
    )
    width = builder.sub(next_first_word, first_word)
    bit_in_block = builder.mul(builder.and_(index, word(_BLOCK - 1)), width)
    block = builder.gep(packed.data, [builder.shl(first_word, word(3))])
    bits = emit_bits(builder, block, bit_in_block, width)
    if call.args[0].weights:
        return emit_weight(builder, bits, frame)
    framed = builder.add(bits, builder.shl(frame, word(_FRAME_SHIFT)))
    above_base = builder.select(builder.icmp_unsigned("==", bits, word(0)), bits, framed)
    value = builder.add(above_base, packed.base)
    return context.cast(builder, value, types.int64, call.return_type)


_LAYOUT = fingerprint(_lower_getitem)[:4]
