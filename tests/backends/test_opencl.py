"""The sweep on an OpenCL device equals the CPU's, bit for bit."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from extras import require, unavailable
from oracles import SAMPLE, Case, grid, random_case, real_data

import chtool


@pytest.fixture(scope="module")
def backend():
    require("pyopencl")
    from chtool.backends.opencl import device as opencl_device

    return opencl_device


@pytest.fixture(scope="module")
def device(backend):
    try:
        return backend.open_device()
    except chtool.Error as error:
        unavailable(str(error))


@pytest.fixture
def lattice():
    """Large enough to have both tiny levels and others."""
    tail, head = grid(40, 40)
    weight = np.random.default_rng(0).integers(1, 100, len(tail))
    return chtool.contract(Case(1600, tail, head, weight).graph())


def assert_same(index, sources, reverse=False):
    for search in (index.phast, index.summary, index.nearest):
        found, expected = (search(sources, reverse=reverse, device=d) for d in ("opencl", "cpu"))
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)


def phast_command(index, tmp_path, *options, prelude="", **environment):
    index.save(tmp_path / "index.ch")
    program = f"import sys; {prelude}\nfrom chtool.cli import main; main()"
    command = [sys.executable, "-c", program, "phast", tmp_path / "index.ch", "--from", "7", "-q"]
    return subprocess.run(
        [*command, *options], env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_graphs(device, seed):
    case = random_case(seed)
    index, every = chtool.contract(case.graph()), np.arange(case.count)
    np.testing.assert_array_equal(index.phast(every, device="opencl"), case.dijkstra())
    for reverse in (False, True):
        for count in (0, 1, 37):
            assert_same(index, np.random.default_rng(seed).choice(every, count), reverse)


def test_costs_near_the_limit_do_not_overflow(device):
    index = chtool.contract(
        chtool.Graph.from_arcs([0, 1, 1, 1, 5], [1, 2, 3, 4, 4], [4 * 10**8] * 5)
    )
    assert index.summary([0], device="opencl")[1] == 28 * 10**8 / 5  # the sum exceeds 31 bits
    assert_same(index, np.arange(6))


@pytest.mark.parametrize("name", ["sample", "porto"])
def test_roads_from_ids_and_coordinates(device, name):
    path = SAMPLE if name == "sample" else real_data("osm/porto.osm.pbf")
    index, random = chtool.contract(chtool.extract(path)), np.random.default_rng(1)
    nodes = random.choice(index.nodes, 35)
    routes = [route for node in nodes[1:] if (route := index.route(nodes[0], node))]
    points = np.array([route.geometry[-1] for route in routes]) + random.normal(0, 2e-4, 2)
    points = np.vstack([points, [(-80.0, 0.0)]])  # and one that is far from any road
    assert np.isfinite(index.phast(points, device="opencl")).mean() > 0.5
    for reverse in (False, True):
        assert_same(index, nodes, reverse)
        assert_same(index, points, reverse)


def test_threads_share_a_device(device, lattice):
    def check(seed):
        assert_same(lattice, np.random.default_rng(seed).integers(0, 1600, 3 + 9 * seed), seed % 2)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, range(12)))


def test_runs_of_tiny_levels_share_a_launch(backend):
    from chtool.backends.opencl.gphast import launches

    level_first = np.cumsum([0, 1, 2, 5, 64, 65, 900, 30, 4])
    assert launches(level_first) == [(1, 4), (4, 5), (5, 6), (6, 8)]


def test_only_starts_go_in_and_only_summaries_come_out(device, lattice, monkeypatch, backend):
    lattice.summary([0], device="opencl")
    moved, copy = [], backend.cl.enqueue_copy

    def counted(queue, to, source):
        moved.extend(side.nbytes for side in (to, source) if isinstance(side, np.ndarray))
        return copy(queue, to, source)

    monkeypatch.setattr(backend.cl, "enqueue_copy", counted)
    lattice.summary([5], device="opencl")
    assert 0 < sum(moved) < 4 * len(lattice.nodes) / 2


@pytest.mark.parametrize(("memory", "largest"), [(150_000, 10**9), (10**9, 40_000)])
def test_batches_fit_a_small_device(backend, device, lattice, monkeypatch, memory, largest):
    live = []

    class Limited(backend.cl.Buffer):
        def __init__(self, context, flags, size):
            super().__init__(context, flags, size)
            live.append(size)
            assert size <= largest
            assert sum(live) <= memory

        def __del__(self):
            live.remove(self.size)

    monkeypatch.setattr(backend.cl, "Buffer", Limited)
    monkeypatch.setattr(device, "memory", memory)
    monkeypatch.setattr(device, "largest_buffer", largest)
    assert_same(lattice, np.arange(0, 1600, 40))
    assert live


@pytest.mark.parametrize("limit", ["memory", "largest_buffer"])
def test_an_index_too_large_for_the_device(device, lattice, monkeypatch, limit):
    monkeypatch.setattr(device, limit, 10_000)
    with pytest.raises(chtool.Error, match=r"needs [\d,]+ bytes .* 10,000.* 'cpu'"):
        lattice.phast([0], device="opencl")


def test_a_failure_of_the_driver_is_an_error(device):
    with pytest.raises(chtool.Error, match=r"failed: .*INVALID_BUFFER_SIZE"), device.locked():
        device.allocate(2**60)


def test_a_forked_process_is_refused(device, lattice, monkeypatch):
    monkeypatch.setattr(device, "_process", os.getppid())
    with pytest.raises(chtool.Error, match="'spawn'"):
        lattice.phast([0], device="opencl")


def test_a_card_is_preferred_unless_another_device_is_named(backend, monkeypatch):
    def fake(kind, shared, memory, available=True):
        return SimpleNamespace(
            type=getattr(backend.cl.device_type, kind),
            host_unified_memory=shared,
            global_mem_size=memory,
            available=available,
            compiler_available=True,
        )

    cpu, built_in, card = fake("CPU", True, 64), fake("GPU", True, 16), fake("GPU", False, 8)
    groups = [[cpu], [built_in, fake("GPU", False, 32, available=False), card]]
    platforms = [SimpleNamespace(get_devices=group.copy) for group in groups]
    named = SimpleNamespace(devices=[cpu])
    monkeypatch.setattr(backend.cl, "get_platforms", platforms.copy)
    monkeypatch.setattr(backend.cl, "create_some_context", lambda interactive: named)
    monkeypatch.setattr(backend, "_opened", lambda chosen: chosen)
    monkeypatch.delenv("PYOPENCL_CTX", raising=False)
    assert backend.open_device() is card
    monkeypatch.setenv("PYOPENCL_CTX", "0:0")
    assert backend.open_device() is cpu


def test_an_unknown_device_lists_the_known(device, lattice, monkeypatch):
    monkeypatch.setenv("PYOPENCL_CTX", "no such platform")
    with pytest.raises(chtool.Error, match=r"names no OpenCL device.* \d:\d \("):
        lattice.phast([0], device="opencl")


def test_command_line(device, lattice, tmp_path):
    done = phast_command(lattice, tmp_path, "--device", "opencl")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == phast_command(lattice, tmp_path).stdout


def test_no_driver(backend, lattice, tmp_path):
    nowhere = {"OCL_ICD_VENDORS": str(tmp_path), "OCL_ICD_FILENAMES": "", "PYOPENCL_CTX": ""}
    done = phast_command(lattice, tmp_path, "--device", "opencl", **nowhere)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no OpenCL device was found" in done.stderr


def test_no_pyopencl(lattice, tmp_path):
    hide = "sys.modules['pyopencl'] = None"
    done = phast_command(lattice, tmp_path, "--device", "opencl", prelude=hide)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "pip install '.[opencl]'" in done.stderr
