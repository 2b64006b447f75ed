"""Files stored by a release open, whole, in every later one."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import chtool

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(params=["v1", "v2", "v1 saved again"])
def folder(request, tmp_path):
    if " " not in request.param:
        return RELEASED / request.param
    for file in (RELEASED / "v1").iterdir():
        if file.suffix in (".graph", ".ch", ".cch", ".hl"):
            chtool.load(file).save(tmp_path / file.name)
    return tmp_path


def index_in(folder, name):
    stored = chtool.load(folder / name)
    assert isinstance(stored, chtool.Graph) == name.endswith(".graph")
    return chtool.contract(stored) if name.endswith(".graph") else stored


@pytest.mark.parametrize("name", ["town.graph", "town.ch", "town.cch", "town.hl", "town-small.hl"])
def test_roads(folder, name):
    """a---b---c---g   Nodes 1 to 7. The turn d-b-a is banned, and c-e-f-d is one way.
           |   |
           d-f-e
    """  # fmt: skip
    index = index_in(folder, name)
    assert index.nodes.tolist() == [1, 2, 3, 4, 7]
    route = index.route(4, 1)
    assert (route.nodes, route.ways) == ([4, 2, 3, 7, 3, 2, 1], [10, 9, 12, 9, 8])
    assert (route.duration_s, route.distance_m) == (115.4, 600.02)
    assert index.query([(0.0101, 10.0003)], [6]).tolist() == [47.6]
    assert index.phast([1]).tolist() == [[0.0, 14.4, 28.8, 30.8, 43.2]]


def test_live_speeds_and_the_base_beneath_them(folder):
    live = chtool.load(folder / "town-live.cch")
    assert live.route(1, 2).duration_s == 100
    assert live.customize().route(1, 2).duration_s == 14.4
    assert live.customize(speeds={(1, 2): 36}).route(1, 2).duration_s == 10


@pytest.mark.parametrize("name", ["plain.graph", "plain.ch", "plain.cch", "plain.hl"])
def test_plain_graphs(folder, name):
    index = index_in(folder, name)
    assert index.phast([1]).tolist() == [[0, 5, 5, np.inf]]
    assert index.query([3], [2]).tolist() == [7]
    assert index.route((50, 0.001), (50, 0.003)).nodes == [1, 2, 3]


def test_new_weights_for_a_plain_graph(folder):
    assert chtool.load(folder / "plain.cch").customize(weights={1: 6}).route(1, 3).cost == 9


def test_text_ids_and_float_weights(folder):
    route = chtool.load(folder / "names.ch").route("Aue", "Zell")
    assert (route.nodes, route.cost) == (["Aue", "Köln", "Zell"], 1.75)


def test_a_walkers_index_with_shared_vertices():
    route = chtool.load(RELEASED / "v2" / "town-foot.ch").route(4, 1)
    assert (route.nodes, route.distance_m) == ([4, 2, 1], 200.0)


def test_pickled_results_load():
    results = pickle.loads((RELEASED / "pickles" / "results-1.1.pickle").read_bytes())
    route, match = results["route"], results["match"]
    assert (route.duration_s, len(route.legs), len(route.steps)) == (43.2, 2, 4)
    assert isinstance(match, chtool.Match) and match.routes[0].distance_m == 300.01


def test_the_steps_of_a_version_1_file_are_turns_without_names():
    steps = chtool.load(RELEASED / "v1" / "town.ch").route(1, 4).steps
    assert [(step["type"], step["name"]) for step in steps] == [
        ("depart", ""),
        ("turn", ""),
        ("arrive", ""),
    ]
    assert steps[1]["modifier"] == "right"
