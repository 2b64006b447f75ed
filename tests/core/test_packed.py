"""Packed arrays read like plain ones, in Python and in kernels."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from chtool.core.packed import Packed, PackedWeights
from chtool.runtime.jit import kernel


@kernel
def copy(packed, out):
    for i in range(len(packed)):
        out[i] = packed[i]


def cases():
    random = np.random.default_rng(0)
    for bits in (1, 8, 13, 31, 33, 57, 58, 63):
        for count in (0, 1, 9, 300):
            values = random.integers(0, 2**bits, count)
            yield Packed, values
            yield Packed, values - 2 ** (bits - 1)
            yield PackedWeights, values >> 1 & ~np.int64(0x7FF00000)
            yield Packed, np.where(values % 5, values, -1).astype(np.uint32)


def test_fuzz_every_width_comes_back():
    for form, values in cases():
        packed, out = pickle.loads(pickle.dumps(form.of(values))), np.empty_like(values)
        copy(packed, out)
        for found in (out, np.asarray(packed), packed[:], packed[np.arange(len(values))]):
            assert_array_equal(found, values, strict=True)
        assert_array_equal(packed[values % 2 == 0], values[values % 2 == 0])
        assert not len(values) or packed[-1] == values[-1]


@pytest.mark.parametrize(("greatest", "width"), [(1022, 10), (1023, 11)])
def test_none_takes_one_value_and_not_all_32_bits(greatest, width):
    assert Packed.of(np.array([0, greatest, 2**32 - 1], np.uint32)).width == width
