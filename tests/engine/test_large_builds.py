"""A large network is spilled and packed in blocks. Here a small one is taken for large."""

import errno
import resource
import sys
import tempfile
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import real_data
from shell import process

import chtool
from chtool.cch import customization
from chtool.core import limits
from chtool.core.block_packed import BlockPacked
from chtool.runtime import memory, parallel, spill
from chtool.runtime.memory import Need
from chtool.storage import container

pytestmark = pytest.mark.filterwarnings("ignore:.*moved over")


@contextmanager
def all_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "_LARGE_GRAPH_ARCS", 0)
        patch.setattr(spill, "MIN_BYTES", 1)
        yield patch


@pytest.fixture(scope="module")
def city():
    return real_data("osm/las-palmas.osm.pbf")


def answers(index):
    places = np.random.default_rng(0).choice(index.coordinates, 3000)
    route = index.route(places[0], places[1], via=[places[2]])
    return [
        index.query(places[:1500], places[1500:]),
        index.matrix(places[:40], places[40:90]),
        index.phast(places[0]),
        route.geometry,
        [step["instruction"] for step in route.steps],
        [each.cost for each in index.alternatives(places[3], places[4])],
        index.streets()["way"],
    ]


def assert_same_answers(one, other):
    for found, expected in zip(answers(one), answers(other), strict=True):
        assert_array_equal(found, expected)


def test_extraction_gives_the_same_file_spilled_and_on_any_threads(city, tmp_path):
    chtool.extract(city, threads=1).save(tmp_path / "usual")
    with all_large():
        chtool.extract(city, threads=3).save(tmp_path / "large")
    assert (tmp_path / "usual").read_bytes() == (tmp_path / "large").read_bytes()


@pytest.mark.parametrize("customizable", [False, True])
def test_a_large_index_is_smaller_and_answers_alike(city, tmp_path, customizable):
    graph = chtool.extract(city)
    usual = chtool.contract(graph, customizable)
    usual.save(tmp_path / "usual")
    with all_large():
        for threads in (1, 3):
            chtool.contract(graph, customizable, threads=threads).save(tmp_path / f"{threads}")
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()
    assert (tmp_path / "1").stat().st_size < (tmp_path / "usual").stat().st_size
    assert [container.load(tmp_path / name).version for name in ("usual", "1")] == [2, 3]
    large = chtool.load(tmp_path / "1")
    assert isinstance(large._router.hierarchy.up.weight, BlockPacked)
    assert_same_answers(large, usual)

    large.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "1").read_bytes()


@pytest.mark.parametrize("has_room", [True, False])
def test_a_large_index_is_customized_alike_with_room_for_updates_or_without(city, has_room):
    graph = chtool.extract(city)
    usual = chtool.contract(graph, customizable=True)
    ways = np.unique(usual.streets()["way"])[::40]
    speeds = {"way": ways, "speed": 7 * (np.arange(len(ways)) % 9 + 1)}
    with all_large() as patch:
        patch.setattr(customization, "_BYTES_FOR_UPDATES", 1 if has_room else 1e9)
        large = chtool.contract(graph, customizable=True).customize(speeds=speeds)
    assert isinstance(large._router.hierarchy.up.weight, BlockPacked) != has_room
    assert_same_answers(large, usual.customize(speeds=speeds))


def test_a_full_disk_is_named(monkeypatch, tmp_path):
    def no_space(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", no_space)
    with (
        spill.spilling_beside(str(tmp_path / "index.ch")),
        pytest.raises(chtool.Error, match=f"temporary file in {tmp_path}: No space left"),
    ):
        spill.spill(np.zeros(spill.MIN_BYTES, np.uint8))


def test_spilled_arrays_are_equal_and_writable_and_leave_no_file(tmp_path):
    record = np.arange(2**20), (np.ones((3, 5), np.bool_), "text"), np.empty(0, np.uint32)
    with spill.spilling_beside(str(tmp_path / "index.ch")):
        numbers, (flags, text), empty = spill.spill(record)
    for found, expected in ((numbers, record[0]), (flags, record[1][0]), (empty, record[2])):
        assert_array_equal(found, expected, strict=True)
        assert found.flags.writeable and not found.flags.owndata
    assert text == "text" and not list(tmp_path.iterdir())


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Files that stand for /proc and /sys/fs/cgroup."""
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path / "cgroup")

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/jobs/7", "jobs/memory.max"),
        ("4:cpu,memory:/jobs", "memory/jobs/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_group_above_this_process_counts(machine, line, file):
    machine("proc/self/cgroup", f"{line}\n")
    machine("cgroup/jobs/7/memory.max", "max\n")
    machine(f"cgroup/{file}", "500000000\n")
    assert memory.memory_limit() == 5e8


def test_what_this_process_and_others_hold_counts(machine):
    machine("proc/self/status", "RssAnon:\t  100000 kB\n")
    machine("proc/meminfo", "MemAvailable:   300000 kB\nSwapFree:  100000 kB\n")
    assert memory.Room().shortfall(Need(held=4e8, spilled=1e12)) is None
    assert memory.Room().shortfall(Need(held=5e8)) == (1.024e8 + 5e8, 5.12e8)


def test_each_build_is_refused_with_its_need_and_a_way_out(machine, monkeypatch):
    path = real_data("osm/ny-metro.osm.pbf")
    graph = chtool.extract(path)
    monkeypatch.setattr(memory, "_SMALL", 3e7)
    monkeypatch.setattr(memory, "memory_limit", lambda: 4e7)
    for build, message in (
        (lambda: chtool.extract(path), r"extracting these roads needs about 0\.0[6-9] GB .*--clip"),
        (lambda: chtool.contract(graph), r"this graph needs about 0\.(09|1\d) GB .* 0\.04 GB"),
        (lambda: chtool.contract(graph, True), r"about 0\.2\d GB .*Leave out --customizable"),
    ):
        with pytest.raises(chtool.Error, match=message):
            build()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_a_cap_on_the_process_refuses_a_build_that_cannot_fit(tmp_path):
    tail = np.arange(4_000_000)
    chtool.Graph.from_arcs(tail, tail + 1, np.ones(len(tail))).save(tmp_path / "line.graph")
    result = process(
        *("contract", tmp_path / "line.graph", "--customizable", "-o", tmp_path / "line.ch"),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9)),
    )
    assert "needs about" in result.stderr and "can have 1.00 GB" in result.stderr


def test_work_goes_on_when_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert parallel.at_once([lambda: 1, lambda: 2], threads=2) == [1, 2]
    with pytest.raises(chtool.Error, match="Allow more memory or threads"):
        list(parallel.map_blocks(str, [1, 2], threads=2))
