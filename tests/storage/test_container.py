"""The file format: damage is always noticed, and noticing it stays cheap."""

import json
import os
import struct
import zlib

import numpy as np
import pytest

import chtool
from chtool.runtime import paging
from chtool.storage import container


@pytest.fixture
def saved(town, tmp_path):
    town("a---b---c", "abc").index.save(tmp_path / "t.ch")
    return tmp_path / "t.ch"


def test_arrays_come_back_aligned_and_shared_ones_are_stored_once(tmp_path):
    big = np.arange(5000).reshape(50, 100)
    arrays = {"a": np.array([True]), "b": big, "c": big, "d": np.array(["é", "xy"]), "e": big[:0]}
    container.save(tmp_path / "f", container.Contents({"x": [1]}, arrays))
    values, found, _ = container.load(tmp_path / "f")
    assert values == {"x": [1]} and (tmp_path / "f").stat().st_size < 1.1 * big.nbytes
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
    assert found["b"].ctypes.data % 64 == 0


def test_sections_from_a_later_release_are_passed_over(saved):
    values, arrays, _ = container.load(saved)
    container.save(saved, container.Contents(values | {"new": 1}, arrays | {"a.b": np.ones(3)}))
    assert chtool.load(saved).route(1, 3).nodes == [1, 2, 3]


def test_fuzz_any_changed_or_missing_byte_is_noticed(saved):
    whole, random = saved.read_bytes(), np.random.default_rng(0)
    for at in [*range(24), *random.integers(24, len(whole), 400)]:
        changed = bytearray(whole)
        changed[at] ^= 1 << random.integers(8)
        for data in (changed, whole[:at], whole + whole[: at + 1]):
            saved.write_bytes(data)
            with pytest.raises(chtool.Error, match=r"damaged|empty|not a chtool|Upgrade"):
                chtool.load(saved)


def test_fuzz_a_wrong_header_with_a_right_checksum(saved):
    whole, random = saved.read_bytes(), np.random.default_rng(0)
    (length,) = struct.unpack_from("<I", whole, 12)
    junk = [None, -64, 10**30, 1.5, "O", "<f9", "(1,", [], [-1], [10**12], [[1]], {}, True]
    for _ in range(500):
        parent = header = json.loads(whole[20 : 20 + length])
        key = random.choice(["sections", "sections", "sections", "bytes", "crc32"])
        while isinstance(parent[key], dict) and random.random() < 0.9:
            parent, key = parent[key], random.choice(list(parent[key]))
        parent[key] = junk[random.integers(len(junk))]
        text = json.dumps(header).encode()
        text += b" " * (-(20 + len(text)) % 64)
        prefix = whole[:12] + struct.pack("<II", len(text), zlib.crc32(text))
        saved.write_bytes(prefix + text + whole[20 + length :])
        with pytest.raises(chtool.Error, match="damaged"):
            chtool.load(saved)


def test_a_large_file_is_read_through_only_when_it_has_changed(saved, monkeypatch):
    monkeypatch.setattr(paging, "LARGE_FILE_BYTES", 100)
    reads, verify = [], container._verify
    monkeypatch.setattr(container, "_verify", lambda *args: reads.append(verify(*args)))
    for _ in range(3):
        assert chtool.load(saved).route(1, 3)
    assert len(reads) == 1
    container.load(saved, verify=True)
    assert len(reads) == 2

    before = saved.stat()
    with open(saved, "r+b") as file:
        file.seek(-100, os.SEEK_END)
        file.write(b"damage")
    os.utime(saved, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(chtool.Error, match="checksum"):
        chtool.load(saved)


def test_an_open_index_outlives_the_replacement_of_its_file(saved):
    index = chtool.load(saved)
    chtool.Graph.from_arcs([0], [1], [1]).save(saved)
    assert index.route(1, 3).nodes == [1, 2, 3]
