"""Jobs on a real cluster give what they give locally, whatever happens to its workers."""

import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask_processes import NO_CHTOOL, Processes, wait_until
from extras import require
from oracles import SAMPLE, grid

import chtool
from chtool.engine import jobs
from chtool.engine.queries.matrix import Matrix
from chtool.engine.queries.summary import TreeSummary
from chtool.network.places import Places

require("distributed")

from chtool.backends.dask import cluster as connection  # noqa: E402
from chtool.backends.dask import dispatch, worker_cache  # noqa: E402


def lattice(seed):
    tail, head = grid(30, 30)
    weight = np.random.default_rng(seed).integers(1, 1000, len(tail))
    return chtool.contract(chtool.Graph.from_arcs(tail, head, weight))


@pytest.fixture(scope="module")
def index():
    return lattice(0)


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as processes:
        yield processes


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.add_workers(2 - len(shared_cluster.workers))
    return shared_cluster


@pytest.fixture
def empty_cluster(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes


@pytest.fixture
def sent(monkeypatch):
    """The worker and "index" or "job" for every delivery, each of which takes several chunks."""
    deliveries, send = [], dispatch._Run._send

    async def noted(run, workers, name, data):
        deliveries.extend((worker, "job" if name == run._id else "index") for worker in workers)
        await send(run, workers, name, data)

    monkeypatch.setattr(dispatch._Run, "_send", noted)
    monkeypatch.setattr(dispatch, "_CHUNK_BYTES", 20_000)
    return deliveries


def some(index, count, seed=0):
    return np.random.default_rng(seed).choice(index.nodes, count)


def long_run(index, cluster):
    """A stream of many blocks with the first taken, and a function that checks the rest."""
    router, job = index._router, TreeSummary(False, "cpu")
    rows = Places.at(np.resize(router.network.node_places().position, 20_000))
    stream = jobs.stream(router, job, rows, 1, cluster.address)
    first = next(stream)

    def finish():
        parts, results = zip(first, *stream, strict=True)
        assert [part.start for part in parts] == [0, *(part.stop for part in parts[:-1])]
        for name, column in job.run(router, rows, 2).items():
            np.testing.assert_array_equal(np.hstack([part[name] for part in results]), column)

    return stream, finish


def cache_sizes(cluster):
    with cluster.client() as client:
        return sorted(client.run(lambda: len(worker_cache._cache)).values())


def test_every_job_equals_a_local_run(cluster):
    index = chtool.contract(chtool.extract(SAMPLE))
    a, b = some(index, 300), some(index, 300, seed=1)
    calls = [
        lambda **where: index.query(a, b, measure="both", **where),
        lambda **where: index.matrix(a, b[:70], measure="both", **where),
        lambda **where: index.matrix(a, b[:2], **where),
        lambda **where: index.matrix(a[:0], b, **where),
        lambda **where: index.phast(a[:50], reverse=True, **where),
        lambda **where: index.phast([(-80.0, 0.0)], **where),
        lambda **where: index.summary(a, **where),
    ]
    with ThreadPoolExecutor(3) as pool:  # runs that overlap do not disturb each other
        found = list(pool.map(lambda call: call(scheduler=cluster.address), calls))
    for ours, call in zip(found, calls, strict=True):
        np.testing.assert_array_equal(ours, call(), strict=True)


def test_the_index_and_the_targets_reach_each_worker_once(cluster, sent):
    index = lattice(1)
    places = some(index, 400)
    index.matrix(places, scheduler=cluster.address)
    assert len(sent) == len(set(sent)) == 4
    sent.clear()
    pickle.loads(pickle.dumps(index)).matrix(places, scheduler=cluster.address)
    assert [what for _, what in sent] == ["job", "job"]


def test_workers_keep_only_the_last_index_and_not_for_ever(index, cluster, monkeypatch):
    one, other = lattice(2), lattice(3)
    index.phast(some(index, 1), scheduler=cluster.address)
    one.phast([0], scheduler=cluster.address)
    assert cache_sizes(cluster) == [1, 1]
    monkeypatch.setattr(dispatch, "_KEEP_S", 1.0)
    other.phast([0], scheduler=cluster.address)
    wait_until(lambda: cache_sizes(cluster) == [0, 0])


def test_few_blocks_are_in_flight_and_stopping_leaves_nothing(index, cluster):
    stream, _ = long_run(index, cluster)
    with cluster.client() as client:

        def tasks():
            return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

        time.sleep(0.5)
        assert 2 <= tasks() <= 4
        stream.close()
        wait_until(lambda: tasks() == 0)
    assert cache_sizes(cluster) == [1, 1]
    assert "chtool-cluster" not in [thread.name for thread in threading.enumerate()]


def test_a_small_job_is_cut_for_all_workers(index, cluster):
    rows = index._router.network.node_places()[:130]
    stream = jobs.stream(
        index._router, Matrix(rows, index._router.network.measures[:1]), rows, 1, cluster.address
    )
    assert len(list(stream)) >= 8


def test_an_error_on_a_worker_arrives_as_one(index, cluster):
    with pytest.raises(chtool.Error, match=r"^device must be one of"):
        index.phast(some(index, 1), device="abacus", scheduler=cluster.address)


def test_a_worker_is_killed_and_a_new_one_joins(index, cluster, sent):
    _, finish = long_run(index, cluster)
    sent.clear()
    cluster.kill(cluster.workers[0])
    cluster.add_workers(1)
    finish()
    assert [what for _, what in sent] == ["index", "job"]


def test_command_line_survives_a_killed_worker(index, cluster, tmp_path):
    index.save(tmp_path / "index.ch")
    for name, count in (("sources", 3000), ("targets", 100)):
        np.savetxt(tmp_path / f"{name}.csv", some(index, count), "%d", header="node", comments="")
    command = [sys.executable, "-m", "chtool", "matrix", "index.ch", "-q"]
    command += ["--sources", "sources.csv", "--targets", "targets.csv"]
    pipes = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--scheduler", cluster.address], **pipes) as process:
        start = process.stdout.read(20_000)  # the full pipe now holds the run in its first block
        cluster.kill(cluster.workers[0])
        output, errors = start + process.stdout.read(), process.stderr.read()
    assert (process.returncode, errors) == (0, b"")
    assert output == subprocess.run(command, **pipes).stdout


@pytest.mark.parametrize(
    ("source", "message"),
    [(NO_CHTOOL, "has no chtool"), ("__version__ = '0.1'", "has chtool 0.1")],
)
def test_a_worker_with_the_wrong_software(index, cluster, source, message):
    _, finish = long_run(index, cluster)
    cluster.add_workers(1, chtool=source)
    try:
        for attempt in (finish, lambda: long_run(index, cluster)):  # in mid-run, and at the start
            with pytest.raises(chtool.Error, match=f"worker at tcp://127.0.0.1:.* {message}"):
                attempt()
    finally:
        cluster.kill(cluster.workers[-1])


def test_no_workers_and_then_no_scheduler(index, empty_cluster, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(connection, "CONNECT_S", 1.0)
        with pytest.raises(chtool.Error, match="has no workers"):
            long_run(index, empty_cluster)
    empty_cluster.add_workers(1)
    _, starved = long_run(index, empty_cluster)
    empty_cluster.kill(empty_cluster.workers[0])
    with monkeypatch.context() as patch:
        patch.setattr(connection, "TIMEOUT_S", 1.0)
        with pytest.raises(chtool.Error, match="has no workers"):
            starved()
    empty_cluster.add_workers(1)
    _, orphaned = long_run(index, empty_cluster)
    empty_cluster.scheduler.kill()
    with pytest.raises(chtool.Error, match="lost the Dask scheduler"):
        orphaned()
    assert not caplog.records


def test_an_unreachable_scheduler_is_one_line(index, tmp_path):
    index.save(tmp_path / "index.ch")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        command = ["phast", tmp_path / "index.ch", "--all-nodes", "-q", "--scheduler", address]
        done = subprocess.run(
            [sys.executable, "-m", "chtool", *command], capture_output=True, text=True, timeout=25
        )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"no Dask scheduler answers at {address}" in done.stderr


@pytest.mark.parametrize("address", ["", 8786, "127.0.0.1", "127.0.0.1:x", "nope://127.0.0.1:0"])
def test_a_malformed_address(index, address):
    with pytest.raises(chtool.Error, match="as in tcp://"):
        index.phast(some(index, 1), scheduler=address)


def test_questions_about_a_whole_city(cluster, index):
    sources, targets = some(index, 500), some(index, 50, seed=1)
    for ask in (
        lambda **where: index.closest(sources, targets, 3, **where),
        lambda **where: list(index.within(sources, targets, 2000, **where).values()),
        lambda **where: index.access(sources, targets, [2000], decay="linear", **where),
    ):
        assert np.array_equal(ask(scheduler=cluster.address), ask())
