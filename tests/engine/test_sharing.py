"""What an index makes on demand: once, within bounds, and on the threads that it was given."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import Case, grid

import chtool
from chtool.cch import perfect
from chtool.engine import jobs, router, sweeps
from chtool.runtime import memory, pool
from chtool.search.sweeps import sweeper


@pytest.fixture(scope="module")
def case():
    tail, head = grid(30, 30)
    return Case(900, tail, head, np.random.default_rng(0).integers(1, 50, len(tail)))


@pytest.fixture
def fresh(case):
    return chtool.contract(case.graph(), customizable=True).customize(weights=case.weight + 1)


@pytest.fixture
def spy(monkeypatch):
    def calls_of(module, name):
        calls, function = [], getattr(module, name)

        def slowly(*args, **options):
            calls.append(args)
            time.sleep(0.02)  # time enough for a second thread to get in
            return function(*args, **options)

        monkeypatch.setattr(module, name, slowly)
        return calls

    return calls_of


def test_threads_that_meet_a_new_index_prepare_it_once(fresh, case, spy):
    made = [spy(perfect, "prune"), spy(router, "core_table"), spy(sweeps, "make_plan")]
    together, every = threading.Barrier(16), np.arange(900)

    def ask(_):
        together.wait()
        return fresh.query(every * 0, every), fresh.phast([0])[0]

    with ThreadPoolExecutor(16) as threads:
        answers = list(threads.map(ask, range(16)))
    assert [len(calls) for calls in made] == [1, 1, 1]
    assert (np.array(answers) == case._replace(weight=case.weight + 1).dijkstra(0)).all()


def test_single_routes_lead_to_pruning_too(fresh, spy):
    pruned, first = spy(perfect, "prune"), fresh.route(0, 899)
    assert not pruned
    assert all(fresh.route(0, 899) == first for _ in range(300))
    assert len(pruned) == 1


def test_pruning_keeps_to_the_threads_asked_for(fresh, spy):
    pruned = spy(perfect, "prune")
    fresh.phast([0], threads=3)
    fresh.customize().nearest([0])
    assert [call[-1] for call in pruned] == [3, 1]


def test_small_matrices_do_not_evict_a_large_plan_in_use(case, spy):
    index, plans = chtool.contract(case.graph()), spy(sweeps, "make_plan")
    for turn in range(4):
        index.phast([0])
        for target in range(5):
            index.matrix([0], [5 * turn + target])
    assert len(plans) == 1 + 4 * 5


def test_large_scratch_is_let_go_after_a_job(case, spy, monkeypatch):
    index, made = chtool.contract(case.graph()), spy(sweeper, "new_trees")
    for _ in range(2):
        index.summary(range(64), threads=1)
    assert len(made) == 1
    monkeypatch.setattr(pool, "_IDLE_BYTES", 1000)
    for _ in range(3):
        index.summary(range(64), threads=1)
    assert len(made) == 3


def test_scratch_counts_against_the_memory(case, spy, monkeypatch):
    index, made = chtool.contract(case.graph()), spy(sweeper, "new_trees")
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: 3 * 900 * 64)
    index.summary(range(900), threads=8)
    assert len(made) == 1
    monkeypatch.setattr(memory, "memory_limit", lambda: 900 * 32)
    with pytest.raises(chtool.Error, match="a sweep of this index needs"):
        index.summary(range(900), threads=8)


@pytest.mark.parametrize("job", ["match", "routes", "flows"])
def test_the_scratch_of_every_job_counts(town, monkeypatch, job):
    roads = town("a-1-b-2-c", "ab bc")
    points = [roads.place("1"), roads.place("2")]
    arguments = [points] if job == "match" else [points, points[::-1]]
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**40)
    monkeypatch.setattr(jobs, "require_memory", lambda *_: None)
    getattr(roads.index, job)(*arguments)

    room_for_a_search = roads.index._router.searches.bytes_each
    monkeypatch.setattr(memory, "memory_limit", lambda: room_for_a_search)
    assert roads.index.query(points, points[::-1]).all()
    with pytest.raises(chtool.Error, match="this index needs"):
        getattr(roads.index, job)(*arguments)
