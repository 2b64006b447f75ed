import gzip
import random
from contextlib import suppress

import pytest

from chtool.files import text
from chtool.readers.dimacs import read_arcs, read_coordinates
from chtool.runtime.errors import Error

GRAPH = "c a loop, parallel arcs\np sp 3 4\na 1 2 7\na 1 2 0\nc\na 3 3 1\na 2 3 2147483646\n"
COORDINATES = "p aux sp co 2\nv 2 -8610000 41150000\nv 1 151200000 -33870000\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "g"

    return save


@pytest.mark.parametrize("block", [16, 2**20])
@pytest.mark.parametrize(
    "content",
    [
        pytest.param(GRAPH, id="clean"),
        pytest.param(gzip.compress(GRAPH.encode()), id="gzip"),
        pytest.param(GRAPH.encode("utf-8-sig"), id="bom"),
        pytest.param(GRAPH.replace("\n", "\r\n").encode("utf-16"), id="utf-16"),
        pytest.param(("c São\n" + GRAPH).encode("cp1252"), id="code page"),
        pytest.param(GRAPH.replace(" ", "\t").replace("\n", " \n\n  "), id="padding"),
        pytest.param(GRAPH.replace(" ", "\N{NO-BREAK SPACE}"), id="no-break spaces"),
        pytest.param(GRAPH.upper().replace(" 7", " +7.0"), id="capitals"),
        pytest.param(GRAPH.rstrip(), id="no final newline"),
    ],
)
def test_arcs(saved, monkeypatch, content, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    count, *arrays = read_arcs(saved(content))
    assert count == 3
    assert [a.tolist() for a in arrays] == [[0, 0, 2, 1], [1, 1, 2, 2], [7, 0, 1, 2**31 - 2]]
    assert [a.dtype for a in arrays] == ["uint32", "uint32", "int64"]


@pytest.mark.parametrize("block", [16, 2**20])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 3 1", "3 3 -1", "line 6: the weight '-1'"),
        ("3 3 1", "3 3 1.5", "line 6: the weight '1.5'"),
        ("3 3 1", "3 3 1.000", "line 6: the weight '1.000'"),
        ("3 3 1", f"3 3 {2**64 + 1}", "line 6: the weight"),
        ("646", "647", "line 7: the weight .* 2,147,483,646"),
        ("3 3 1", "0 3 1", "line 6: the vertex '0'"),
        ("3 3 1", "3 4 1", "line 6: the vertex '4'"),
        ("3 3 1", "3 3", "line 6: expected 'a TAIL HEAD WEIGHT'"),
        ("3 3 1", "3 3 1 1", "line 6: expected"),
        ("sp 3 4", "sp 3 3", "line 7: there are more"),
        ("sp 3 4", "sp 3 5", "line 2: .* 5 arcs, but the file has 4"),
        ("sp 3 4", f"sp {10**12} 4", "line 2: .* the limit is"),
        ("p sp 3 4\n", "", "line 2: expected the DIMACS header"),
        (GRAPH, "", "no DIMACS header"),
    ],
)
def test_bad_graph(saved, monkeypatch, old, new, message, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    with pytest.raises(Error, match=message):
        read_arcs(saved(GRAPH.replace(old, new)))


@pytest.mark.parametrize("minus", ["-", "\N{MINUS SIGN}"])
def test_coordinates(saved, minus):
    coordinates = read_coordinates(saved(COORDINATES.replace("-", minus)), 2)
    assert coordinates.tolist() == [[-33.87, 151.2], [41.15, -8.61]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("co 2", "co 3", "line 1: .* belong together"),
        ("v 2", "v 1", "vertex 2 has no coordinates"),
        ("v 1", "c", "vertex 1 has no coordinates"),
        ("41150000", "41.15", "line 2: the latitude .* millionths"),
        ("151200000 -33870000", "-33870000 151200000", "line 3: the latitude"),
    ],
)
def test_bad_coordinates(saved, old, new, message):
    with pytest.raises(Error, match=message):
        read_coordinates(saved(COORDINATES.replace(old, new)), 2)


def test_fuzz_dimacs(saved):
    rng = random.Random(1)
    pieces = [b"", b"9" * 19, b"\xff\xfe", *(bytes([byte]) for byte in b"\0\t\r\n -.0139acpv")]
    for _ in range(1000):
        data = bytearray(rng.choice([GRAPH, COORDINATES]).encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(4)] = rng.choice(pieces)
        path = saved(data)
        with suppress(Error):
            count, tail, head, weight = read_arcs(path)
            assert (tail < count).all() and (head < count).all() and (weight >= 0).all()
        with suppress(Error):
            assert (abs(read_coordinates(path, 2)) <= [90, 180]).all()
