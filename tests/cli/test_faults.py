"""Things going wrong, each through a real process."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest
from oracles import SAMPLE
from shell import COMMAND, one_line_error, process, start

import chtool

PLACE = "52.56452,13.30562"


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    process("extract", SAMPLE, "-o", folder / "c.graph")
    process("contract", folder / "c.graph", "-o", folder / "c.ch")
    process("phast", folder / "c.ch", "--from", PLACE, "-o", folder / "tree.csv")
    return folder


@pytest.fixture
def small(tmp_path):
    graph = chtool.Graph.from_arcs([0, 1], [1, 2], [3, 4])
    graph.save(tmp_path / "s.graph")
    chtool.contract(graph).save(tmp_path / "s.ch")
    return tmp_path / "s.ch"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:-70] + b"\xff" * 70, "fails its checksum"),
        (lambda data: data[:8] + b"\x09" + data[9:], "version 9"),
        (lambda data: b"", "is empty"),
        (lambda data: SAMPLE.read_bytes(), "not a chtool graph or index"),
    ],
)
def test_a_spoilt_file(small, spoil, message):
    graph = small.with_suffix(".graph")
    for path in (small, graph):
        path.write_bytes(spoil(path.read_bytes()))
    assert message in one_line_error("query", small, "--from", 0, "--to", 2)
    assert message in one_line_error("contract", graph, "-o", small)


def test_a_file_of_the_wrong_kind(small):
    graph, other = small.with_suffix(".graph"), small.with_suffix(".new")
    assert "chtool contract" in one_line_error("phast", graph, "--from", 0)
    assert "already an index" in one_line_error("contract", small, "-o", other)
    assert "already a chtool" in one_line_error("extract", graph, "-o", other)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda pbf: pbf[: len(pbf) // 2], "may be incomplete"),
        (lambda pbf: pbf[:-10], "may be incomplete"),
        (lambda pbf: pbf[:5000] + bytes(99) + pbf[5099:], "cannot be read as OSM data"),
        (lambda pbf: b"<!DOCTYPE html><html><h1>404</h1></html>", "web page"),
        (lambda pbf: b'<osm version="0.6"><node id="1"', "cannot be read as OSM data"),
        (lambda pbf: b"", "is empty"),
    ],
)
def test_a_failed_download(tmp_path, data, message):
    (tmp_path / "city.osm.pbf").write_bytes(data(SAMPLE.read_bytes()))
    assert message in one_line_error("extract", "city.osm.pbf", "-o", "c.graph", cwd=tmp_path)
    assert os.listdir(tmp_path) == ["city.osm.pbf"]


def test_an_output_that_is_an_input_or_has_no_folder(small):
    before, link = small.read_bytes(), small.with_name("link.csv")
    link.symlink_to(small)
    for output in (small, link):
        assert "also an input" in one_line_error("phast", small, "--from", 0, "-o", output)
    assert small.read_bytes() == before
    assert "folder" in one_line_error("label", small, "-o", small.parent / "no" / "s.hl")


@pytest.fixture
def in_the_background():
    """Ignore SIGINT, as pytest does when a shell starts it with `&`."""
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("in_the_background")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_command_leaves_the_old_output(city, tmp_path, number):
    (output := tmp_path / "all.csv").write_text("old")
    with start("phast", city / "c.ch", "--all-nodes", "-o", output) as child:
        try:
            while not any(path.stat().st_size > 10 for path in tmp_path.iterdir()):
                assert child.poll() is None
                time.sleep(0.01)
            child.send_signal(number)
            assert child.wait(30) == (-number if number == signal.SIGKILL else 128 + number)
        finally:
            child.kill()
    assert output.read_text() == "old"
    left = [path.suffix for path in tmp_path.iterdir() if path != output]
    assert left == [".partial"] * (number == signal.SIGKILL)


@pytest.mark.usefixtures("in_the_background")
def test_ctrl_c_does_not_wait_for_a_kernel():
    code = """
from chtool.runtime.interrupts import stop_on_signals
import numba
@numba.njit("(int64,)", nogil=True)
def forever(x):
    while x:
        x = (x * 3) % 7
    return x
stop_on_signals()
print(flush=True)
forever(1)
"""
    with start("-c", code, command=[sys.executable], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == 130
        finally:
            child.kill()


def test_a_full_disk_leaves_the_old_output(city, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    (output := tmp_path / "old").write_text("old")
    for command in (("contract", city / "c.graph"), ("phast", city / "c.ch", "--from", PLACE)):
        assert "cannot write" in one_line_error(*command, "-o", output, preexec_fn=small_disk)
        assert os.listdir(tmp_path) == ["old"] and output.read_text() == "old"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_stdout(small):
    shell = ["sh", "-c", '"$@" > /dev/full', "sh", *COMMAND]
    assert "No space left" in one_line_error("phast", small, "--from", 0, command=shell)


def test_closed_standard_streams(small):
    def closing(stream):
        return ["sh", "-c", f'"$@" {stream}&-', "sh", *COMMAND]

    assert process("phast", small, "--from", 0, command=closing("2>")).stdout.endswith("2,7\n")
    assert "cannot write" in one_line_error("phast", small, "--from", 0, command=closing(">"))
    assert "empty" in one_line_error("info", "-", command=closing("<"))


def test_head_ends_quietly(city):
    shell = ["bash", "-c", 'set -o pipefail; "$@" | head -n 1', "bash", *COMMAND]
    done = process("phast", city / "c.ch", "--all-nodes", "--quiet", command=shell)
    assert (done.stdout, done.stderr) == ("source,node,lat,lon,duration_s\n", "")


@pytest.mark.parametrize(
    ("header", "message"),
    [("1000000000000 1", "limit is 2,147,483,647"), ("5 4000000000", "GB of memory"),
     ("2000000000 0", "GB of memory")],
)  # fmt: skip
def test_a_huge_graph_is_refused_under_a_memory_cap(tmp_path, header, message):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    (tmp_path / "g.gr").write_text(f"p sp {header}\n")
    assert message in one_line_error("extract", "g.gr", "-o", "g", cwd=tmp_path, preexec_fn=cap)
