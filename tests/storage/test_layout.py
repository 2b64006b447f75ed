"""A saved file is read here with nothing but docs/file-format.md."""

import json
import shutil
import struct
import zlib

import numpy as np
import pytest
from towns import Town

import chtool


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    path = tmp_path_factory.mktemp("layout") / "t.osm"
    return Town(path, "a---b---c---d", "abc cd", ids=lambda serial: 10**10 + 1000 * serial)


def bytes_of(stored, tmp_path):
    stored.save(tmp_path / "saved")
    return (tmp_path / "saved").read_bytes()


def header_and_data(whole):
    (length,) = struct.unpack_from("<I", whole, 12)
    return json.loads(whole[20 : 20 + length]), whole[20 + length :]


def test_the_container(roads, tmp_path):
    whole = bytes_of(roads.index, tmp_path)
    magic, version, length, checksum = struct.unpack_from("<8sIII", whole)
    assert (magic, version) == (b"\x89CHTOOL\n", 2)
    assert checksum == zlib.crc32(whole[20 : 20 + length])
    assert (20 + length) % 64 == len(whole) % 64 == 0

    header, data = header_and_data(whole)
    assert (header["bytes"], header["crc32"]) == (len(data), zlib.crc32(data))
    padding = np.frombuffer(data, np.uint8).copy()
    for section in header["sections"].values():
        size = np.dtype(section["dtype"]).itemsize * int(np.prod(section["shape"]))
        assert section["offset"] % 64 == 0
        padding[section["offset"] : section["offset"] + size] = 0
    assert not padding.any()


def test_each_kind_of_file_has_its_sections(roads, tmp_path):
    def contents(stored):
        header, _ = header_and_data(bytes_of(stored, tmp_path))
        groups = {name.partition(".")[0] for name in header["sections"]}
        return header["values"]["kind"], header["values"]["network_kind"], groups

    plain, index = chtool.Graph.from_arcs([0], [1], [1]), {"network", "hierarchy"}
    assert contents(roads.graph) == ("graph", "roads", {"network"})
    assert contents(roads.index) == ("index", "roads", index)
    assert contents(chtool.contract(plain, True)) == ("index", "plain", index | {"customization"})
    assert contents(chtool.label(chtool.contract(plain))) == ("index", "plain", index | {"labels"})


def test_a_packed_section(roads, tmp_path):
    header, data = header_and_data(bytes_of(roads.graph, tmp_path))
    count, width, base = header["values"]["network.segments.way.packing"]
    start = header["sections"]["network.segments.way.bits"]["offset"]
    bits = int.from_bytes(data[start:], "little")
    ways = [base + (bits >> (i * width)) % 2**width for i in range(count)]
    assert sorted(roads.names(ways)) == ["abc", "cd"]


def test_the_same_input_gives_the_same_bytes_wherever_it_lies(roads, tmp_path):
    copy = shutil.copy(roads.path, tmp_path / "elsewhere.osm")
    again = chtool.contract(chtool.extract(copy, threads=1), threads=1)
    assert bytes_of(again, tmp_path) == bytes_of(roads.index, tmp_path)
