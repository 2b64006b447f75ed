import bz2
import gzip
import io
import lzma
import random

import pytest

from chtool.core.limits import MAX_LINE_BYTES
from chtool.files import text
from chtool.files.text import decode_text, read_line_chunks, read_text
from chtool.runtime.errors import Error

SAMPLE = "name,price\nSão Bento,3 €\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert decode_text(SAMPLE.replace("\n", line_end).encode(encoding), "a.csv") == SAMPLE


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (random.Random(1).randbytes(500), "binary data"),
        (b"PK\x03\x04sheet", "save the sheet as CSV"),
        (SAMPLE.encode("utf-16")[:-1], "cut short"),
        (b"a\n" * 5000 + b"\0", "line 5001"),
    ],
    ids=["junk", "workbook", "half a character", "late zero"],
)
def test_what_is_not_text(data, cause):
    with pytest.raises(Error, match=cause):
        decode_text(data, "a.csv")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_known_by_content(tmp_path, monkeypatch, compress):
    data = compress(SAMPLE.encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read_text("-") == SAMPLE
    (tmp_path / "a").write_bytes(data[:-9])
    with pytest.raises(Error, match="cut short"):
        read_text(tmp_path / "a")
    (tmp_path / "a").write_bytes(data[:12] + bytes(20) + data[32:])
    with pytest.raises(Error, match="compressed file"):
        read_text(tmp_path / "a")


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "missing", tmp_path):
        with pytest.raises(Error, match="cannot read"):
            read_text(path)


def test_long_line(tmp_path):
    (tmp_path / "a").write_bytes(b"a\n" + b"b" * MAX_LINE_BYTES + b"\nc" + b"c" * MAX_LINE_BYTES)
    for read in (read_text, lambda path: list(read_line_chunks(path))):
        with pytest.raises(Error, match="line 3: the line is longer"):
            read(tmp_path / "a")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("block", range(5, 12))
def test_lines_are_whole_wherever_a_block_ends(tmp_path, monkeypatch, encoding, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    (tmp_path / "a").write_bytes("\r\n".join(map(str, range(1, 30))).encode(encoding))
    runs = list(read_line_chunks(tmp_path / "a"))
    assert all(run.startswith(b"%d\n" % line) for line, run in runs)
    assert b"".join(run for _, run in runs) == b"".join(b"%d\n" % n for n in range(1, 30))


def test_stray_legacy_letter_leaves_the_rest_alone():
    assert decode_text("São João, ".encode() + "Café".encode("cp1252"), "a") == "São João, Café"
