"""What the Python API takes, and what it refuses before any kernel sees it."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import ROOT, Case, grid
from shell import process

import chtool

PLAIN = ROOT / "tests" / "released" / "v1" / "plain.gr"


@pytest.fixture(scope="module")
def line():
    spots = [(50, 8), (50, 8.001), (50, 8.002)]
    return chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [3, 4], spots))


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int32, np.uint32, np.uint64, ">i4", object])
def test_ids_of_any_integer_type(line, kind):
    ids = np.array([0, 9, 1, 9], kind)[::2]
    ids.flags.writeable = False
    assert line.query(ids, [2, 2]).tolist() == [7, 4]
    assert line.route(ids[0], ids[1]).cost == 3


def test_coordinates_in_any_array_like(line):
    spots = np.asfortranarray([(50, 8.0001), (50, 8.0011)], np.float32)
    assert line.matrix(spots, [[50, 8.002]]).tolist() == [[7], [4]]
    assert line.route((50, 8), [50.0, 8.001]).geometry.tolist() == [[50, 8], [50, 8.001]]
    assert line.phast((50.0, 8.001)).tolist() == line.phast(1).tolist() == [[np.inf, 0, 4]]


def test_a_place_off_the_network_has_no_route(line):
    far = (50.1, 8.0)
    assert line.route(far, 2) is None
    assert line.route(far, 2, max_snap=np.inf).cost == 7
    assert line.matrix([far, (50, 8)]).tolist() == [[np.inf, np.inf], [np.inf, 0]]


def test_empty_batches(line):
    assert line.query([], []).shape == (0,)
    assert line.matrix([], [0, 1]).shape == (0, 2)
    assert line.matrix([0, 1], np.empty((0, 2))).shape == (2, 0)
    assert line.phast([]).shape == (0, 3)
    assert line.nearest([])[0].tolist() == [-1] * 3
    assert [part.shape for part in line.summary([])] == [(0,)] * 3


BAD_PLACES = [
    [3], [-1], [2**63], [2**70], np.array([2**63 + 1], np.uint64), [(np.nan, 8)], [(50, np.inf)],
    [(91, 8)], [(50, 181)], [0.5], [(1, 2, 3)], [(1, 2), 1], ["a"], [None], [True],
    [[[1, 2]]],
]  # fmt: skip


@pytest.mark.parametrize("places", BAD_PLACES, ids=repr)
def test_bad_places(line, places):
    for call in (
        lambda: line.query(places, [0]),
        lambda: line.matrix([0], places),
        lambda: line.phast(places),
        lambda: line.nearest(places),
        lambda: line.summary(places),
    ):
        with pytest.raises(chtool.Error):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: index.query([0, 1], [0]), "2 sources and 1 targets"),
        (lambda index: index.query([0], [0], threads=0), "threads"),
        (lambda index: index.query([0], [0], threads=1.5), "threads"),
        (lambda index: index.query([0], [0], measure="distance"), "must be cost"),
        (lambda index: index.route(3, 0), "no node 3"),
        (lambda index: index.route(1.5, 0), "pair or a node id"),
        (lambda index: index.route((120, 50), 0), "swapped"),
        (lambda index: index.route((50, 8), 0, max_snap=np.nan), "max_snap"),
        (lambda index: index.phast([0], device="tpu"), "device"),
        (lambda index: index.matrix(np.zeros(10**6, int)), "1,000,000 by 1,000,000 needs"),
        (lambda index: index.save(3), "not the path"),
        (lambda index: chtool.load("a\0b"), "not the path"),
        (lambda index: chtool.extract(PLAIN, coordinates=[[1, 2]]), "not the path"),
        (lambda index: index.route("1", 0), "ids here are integers"),
        (lambda index: chtool.contract(index), "takes a Graph"),
        (lambda index: chtool.label("a.ch"), "takes an Index"),
        (lambda index: chtool.extract([]), "no file"),
        (lambda index: chtool.extract("missing.pbf"), "cannot read missing.pbf"),
        (lambda index: chtool.extract(__file__, metric="fuel"), "time or distance"),
        (lambda index: chtool.load("missing.ch"), "cannot read missing.ch"),
    ],
)
def test_bad_calls(line, call, message):
    with pytest.raises(chtool.Error, match=message):
        call(line)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [1, 2], [1]), "tail has 1 entries and head has 2"),
        (([0], [1], [1, 2]), "2 entries for 1 arcs"),
        (([-1], [1], [1]), "holds -1"),
        (([0], [10**12], [1]), "limit of 2,147,483,646"),
        (([0.5], [1], [1]), "integers"),
        (([0], [1], [-1]), "negative"),
        (([0], [1], [np.nan]), "NaN"),
        (([0], [1], ["1"]), "numbers"),
        (([0], [1], [1], [(0, 0)]), "each of 2 vertices"),
        (([0], [1], [1], [(0, 0), (0, np.nan)]), "latitude"),
    ],
)
def test_bad_arcs(arguments, message):
    with pytest.raises(chtool.Error, match=message):
        chtool.Graph.from_arcs(*arguments)


def test_a_graph_does_not_share_the_callers_arrays():
    tail, head, weight = np.array([0], np.uint32), np.array([1], np.uint32), np.array([5])
    graph = chtool.Graph.from_arcs(tail, head, weight)
    tail[0], head[0], weight[0] = 99, 99, 99
    assert chtool.contract(graph).route(0, 1).cost == 5
    with pytest.raises(ValueError, match="read-only"):
        graph.nodes[0] = 1


def streets():
    tail, head = grid(50, 50)
    return Case(2500, tail, head, np.random.default_rng(0).integers(1, 99, len(tail)))


def work(index, source):
    """Uses every kind of parallel work."""
    case, every = streets(), np.arange(2500)
    truth = case.dijkstra(source)
    assert (index.query(np.full(2500, source), every) == truth).all()
    assert (index.phast([source] * 40) == truth).all()
    assert (index.customize(weights=2 * case.weight).phast(source) == 2 * truth).all()
    assert (index.customize(weights={0: case.weight[0]}).matrix([source], every) == truth).all()
    assert chtool.contract(case.graph(), threads=2).route(source, 7).cost == truth[7]
    return source


def test_threads_share_an_index():
    index = chtool.contract(streets().graph(), customizable=True)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda source: work(index, source), range(18))) == list(range(18))


def in_processes(method):
    index = chtool.contract(streets().graph(), customizable=True, threads=2)
    work(index, 0)
    with multiprocessing.get_context(method).Pool(2) as pool:
        print(pool.starmap_async(work, [(index, source) for source in range(4)]).get(200))


@pytest.mark.parametrize("layer", ["default", "workqueue"])
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_processes_share_an_index(method, layer):
    code = f"from test_api import *; test_threads_share_an_index(); in_processes({method!r})"
    env = {"NUMBA_THREADING_LAYER": layer}
    done = process(
        "-c",
        code,
        command=[sys.executable],
        cwd=ROOT / "tests/api",
        env=env | {"PYTHONPATH": str(ROOT / "tests/support")},
    )
    assert done.stdout == "[0, 1, 2, 3]\n"


def test_a_graph_can_be_pickled():
    graph = pickle.loads(pickle.dumps(chtool.Graph.from_arcs([0], [1], [5])))
    assert chtool.contract(graph).route(0, 1).cost == 5
