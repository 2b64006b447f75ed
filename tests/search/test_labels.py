"""Hub labels give the same costs as Dijkstra."""

import numpy as np
import pytest
from oracles import Case, assert_exact, grid, random_case, real_data

import chtool
from chtool.runtime import memory
from chtool.search.labels import build


@pytest.mark.parametrize("compress", [False, True])
def test_random_graphs(compress):
    for seed in range(90):
        case = random_case(seed)
        index = chtool.contract(case.graph(), customizable=seed % 3 == 0)
        labelled = chtool.label(index, compress=compress)
        sources, targets = np.divmod(np.arange(case.count**2), case.count)
        np.testing.assert_array_equal(labelled.query(sources, targets), case.dijkstra().ravel())
    assert_exact(labelled, case)


@pytest.fixture(scope="module")
def streets():
    tail, head = grid(40, 40)
    return Case(1600, tail, head, np.random.default_rng(0).integers(1, 99, len(tail)))


def test_queries_use_the_labels(streets):
    labelled = chtool.label(chtool.contract(streets.graph()))
    before = labelled.query([0], [1599])
    labelled._router.labels.forward.entry[:, 1] += 5
    assert labelled.query([0], [1599]) == before + 5


def test_an_estimate_that_is_too_low_does_no_harm(streets, monkeypatch):
    monkeypatch.setattr(build, "estimate_size", lambda *_: 0)
    assert_exact(chtool.label(chtool.contract(streets.graph())), streets)


def test_same_file_for_any_thread_count(streets, tmp_path):
    index = chtool.contract(streets.graph())
    for threads in (1, 3):
        chtool.label(index, threads=threads).save(tmp_path / f"{threads}.hl")
    assert (tmp_path / "1.hl").read_bytes() == (tmp_path / "3.hl").read_bytes()


def test_new_weights_drop_the_labels(streets):
    labelled = chtool.label(chtool.contract(streets.graph(), customizable=True))
    doubled = labelled.customize(weights=2 * streets.weight)
    assert doubled.query([0], [1599]) == 2 * labelled.query([0], [1599])


@pytest.mark.parametrize("compress", [False, True])
def test_a_trip_within_one_segment_passes_no_hub(town, compress):
    roads = town("a-1---2-b---c", "ab bc", metric="distance")
    one, two = roads.places["1"], roads.places["2"]
    costs = chtool.label(roads.index, compress=compress).query([one, two, one], [two, one, one])
    assert costs == pytest.approx([100, 100, 0], abs=0.03)


def test_porto(tmp_path, monkeypatch):
    index = chtool.contract(chtool.extract(real_data("osm/porto.osm.pbf")))
    random = np.random.default_rng(0)
    places = random.uniform((41.0, -8.7), (41.35, -8.4), (2, 5000, 2))
    places[1, :500] = places[0, :500] + random.normal(0, 1e-4, (500, 2))  # often on one segment
    for name, compress in (("full", False), ("small", True)):
        chtool.label(index, compress=compress).save(tmp_path / name)
        labelled = chtool.load(tmp_path / name)
        for pairs in (places, random.choice(index.nodes, (2, 5000))):
            np.testing.assert_array_equal(labelled.query(*pairs), index.query(*pairs))
    assert (tmp_path / "full").stat().st_size > 2.5 * (tmp_path / "small").stat().st_size

    full = chtool.load(tmp_path / "full")._router
    estimate = build.estimate_size(full.hierarchy, full.labels.count)
    assert estimate == pytest.approx(full.labels.mean_size, rel=0.3)
    monkeypatch.setattr(memory, "memory_limit", lambda: 5e7)
    monkeypatch.setattr(build, "_label_vertices", None)
    with pytest.raises(chtool.Error, match=r"needs about .* GB .* compressed"):
        chtool.label(index)
