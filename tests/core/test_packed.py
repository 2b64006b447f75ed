"""Packed arrays read like plain ones, in Python and in kernels."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from chtool.core.block_packed import BlockPacked, BlockPackedWeights
from chtool.core.packed import Packed, PackedWeights
from chtool.runtime.jit import kernel


@kernel
def copy(packed, out):
    for i in range(len(packed)):
        out[i] = packed[i]


def cases():
    random = np.random.default_rng(0)
    for bits in (1, 8, 13, 31, 33, 57, 58, 63):
        for count in (0, 1, 9, 64, 300):
            values = random.integers(0, 2**bits, count)
            yield Packed, values
            yield Packed, np.sort(values)
            yield Packed, values - 2 ** (bits - 1)
            yield PackedWeights, values >> 1 & ~np.int64(0x7FF00000)
            yield Packed, np.where(values % 5, values, -1).astype(np.uint32)


IN_BLOCKS = {Packed: BlockPacked, PackedWeights: BlockPackedWeights}


@pytest.mark.parametrize(
    "pack",
    [
        lambda form, values: form.of(values),
        lambda form, values: IN_BLOCKS[form].of(values, threads=2),
        lambda form, values: IN_BLOCKS[form].of(form.of(values)),
    ],
    ids=["one width", "blocks", "blocks from one width"],
)
def test_fuzz_every_width_comes_back(pack, monkeypatch):
    monkeypatch.setattr("chtool.core.packed._PART", 128)
    monkeypatch.setattr("chtool.core.block_packed._BLOCKS_PER_TASK", 2)
    for form, values in cases():
        packed, out = pickle.loads(pickle.dumps(pack(form, values))), np.empty_like(values)
        copy(packed, out)
        for found in (out, np.asarray(packed), packed[:], packed[np.arange(len(values))]):
            assert_array_equal(found, values, strict=True)
        assert_array_equal(packed[values % 2 == 0], values[values % 2 == 0])
        assert not len(values) or packed[-1] == values[-1]


@pytest.mark.parametrize(("greatest", "width"), [(1022, 10), (1023, 11)])
def test_none_takes_one_value_and_not_all_32_bits(greatest, width):
    assert Packed.of(np.array([0, greatest, 2**32 - 1], np.uint32)).width == width


def test_a_block_is_as_wide_as_its_own_range_whatever_none_is_among_it():
    ascending = np.arange(10**9, 10**9 + 6400, dtype=np.uint32)
    ascending[::7] = 2**32 - 1
    assert len(BlockPacked.of(ascending).data) <= 8 * (101 + 100 * 7 + 1)
