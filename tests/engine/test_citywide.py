"""The closest targets, sparse matrices and accessibility."""

import io

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_allclose, assert_array_equal
from oracles import SAMPLE, random_case
from random_roads import RandomRoads
from shell import chtool_command, table
from towns import write_osm

import chtool
from chtool.engine import trees

pytestmark = pytest.mark.filterwarnings("ignore:.*places moved")

DECAYS = {
    "step": np.ones_like,
    "linear": lambda x: 1 - x,
    "exponential": lambda x: np.exp(-x),
    "gaussian": lambda x: np.exp(-2 * x * x),
}


def assert_answers_follow(index, sources, targets, cost, reverse):
    limits = [
        max(np.quantile(np.append(cost[cost < np.inf], 1), q, method="lower"), 1)
        for q in (0.6, 0.1)
    ]
    for k, limit in ((1, None), (3, None), (3, limits[1]), (len(targets) + 2, limits[0])):
        kept = np.where(cost <= (limit or np.inf), cost, np.inf)
        kept = np.pad(kept, ((0, 0), (0, k)), constant_values=np.inf)
        order = np.argsort(kept, kind="stable")[:, :k]
        least = np.take_along_axis(kept, order, axis=1)
        which, found = index.closest(sources, targets, k, limit, reverse=reverse)
        assert_array_equal(found, least)
        assert_array_equal(which, np.where(least < np.inf, order, -1))

    pairs = index.within(sources, targets, limits[0], reverse=reverse)
    near = cost <= limits[0]
    assert_array_equal(np.c_[*pairs.values()], np.c_[np.argwhere(near), cost[near]])

    weights = np.random.default_rng(0).uniform(-1, 9, (len(targets), 2))
    for decay, curve in DECAYS.items():
        shares = [np.where(cost <= at, curve(np.minimum(cost / at, 1)), 0) for at in limits]
        sums = index.access(sources, targets, limits, weights, decay, reverse=reverse)
        assert_allclose(sums, np.stack(shares, axis=1) @ weights, atol=1e-9)
    assert_array_equal(
        index.access(sources, targets, limits[0], reverse=reverse)[:, 0], near.sum(1)
    )


@pytest.mark.parametrize("seed", range(30))
def test_plain_graphs_against_dijkstra(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(trees, "_MOST_CLOSEST", 0)
    case, reverse = random_case(seed), bool(seed % 2)
    index = chtool.contract(case.graph(), customizable=seed % 5 == 0)
    sources, targets = np.random.default_rng(seed).integers(0, len(index.nodes), (2, 40))
    cost = case.dijkstra(sources, reverse)[:, targets]
    assert_answers_follow(index, sources, targets, cost, reverse)


@pytest.mark.parametrize("seed", range(12))
def test_roads_with_small_components_and_shared_segments(tmp_path, seed):
    graph = chtool.extract(write_osm(tmp_path / "m.osm", RandomRoads(seed).elements()))
    index, reverse = chtool.contract(graph), bool(seed % 2)
    places = np.random.default_rng(seed).uniform(-0.0022, 0.0022, (130, 2))
    places[::50] = 5, 5
    sources, targets = places[:80], places[70:]
    cost = index.matrix(targets, sources).T if reverse else index.matrix(sources, targets)
    assert_answers_follow(index, sources, targets, cost, reverse)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    chtool.contract(chtool.extract(SAMPLE)).save(file := tmp_path_factory.mktemp("city") / "c.ch")
    return file


def test_sums_do_not_depend_on_threads_or_company(city):
    index, random = chtool.load(city), np.random.default_rng(0)
    homes, shops = random.normal((52.52, 13.40), 0.03, (2, 1500, 2))
    question = shops, [300, 120], random.random(1500), "gaussian"
    sums = index.access(homes, *question, threads=1)
    assert_array_equal(index.access(homes, *question, threads=3), sums)
    assert_array_equal(index.access(homes[::-7], *question), sums[::-7])
    assert_answers_follow(index, homes, shops[:99], index.matrix(homes, shops[:99]), False)


def test_no_places(city):
    index, one = chtool.load(city), [(52.52, 13.40)]
    assert index.closest([], one, 2)[0].shape == (0, 2)
    assert index.closest(one, [], 2)[0].tolist() == [[-1, -1]]
    assert index.access(one, [], [60]).tolist() == [[0]]
    assert index.access([], one, [60]).shape == (0, 1)
    assert len(index.within([], one, 60)["cost"]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index, at: index.closest(at, at, 0), "k must be a whole number"),
        (lambda index, at: index.closest(at, at, 1, -1), "within"),
        (lambda index, at: index.within(at, at, np.nan), "limit"),
        (lambda index, at: index.access(at, at, [0]), "greater than 0"),
        (lambda index, at: index.access(at, at, [9], [1, 2]), "shape"),
        (lambda index, at: index.access(at, at, [9], [np.inf]), r"weights\[0\] is inf"),
        (lambda index, at: index.access(at, at, [9], "jobs"), "must be numbers"),
        (lambda index, at: index.access(at, at, [9], decay="flat"), "decay must be one of"),
    ],
)
def test_bad_calls(city, call, message):
    with pytest.raises(chtool.Error, match=message):
        call(chtool.load(city), [(52.52, 13.40)])


@pytest.fixture
def files(tmp_path):
    (homes := tmp_path / "homes.csv").write_text(
        "id,lat,lon\n=a,52.52,13.40\nfar,52.46613,13.47294\nlost,10,10\n"
    )
    (shops := tmp_path / "shops.csv").write_text(
        "id,lat,lon,jobs,m2\nx,52.53,13.41,5,0.5\ny,52.521,13.401,7,1.25\n"
    )
    return "--sources", homes, "--targets", shops


def test_closest_gives_every_source_a_row(city, files):
    for reverse in ([], ["--reverse"]):
        both = "--measure", "both", "--within", 400, *reverse
        rows = table("matrix", city, *files, "--closest", 5, *both)
        assert [(row["source"], row["target"]) for row in rows] == [
            ("'=a", "y"), ("'=a", "x"), ("far", ""), ("lost", "")
        ]  # fmt: skip
        assert rows[1::-1] == table("matrix", city, *files, *both)
        assert rows[2]["duration_s"] == ""
    chtool_command("matrix", city, *files, "--reverse", status=2)


def test_access_adds_columns_to_the_sources(city, files):
    rows = table("access", city, *files, "--weight", "jobs", "--weight", "m2", "--minutes", "6,60")
    assert [list(row.values())[3:] for row in rows] == [
        ["12", "1.75", "12", "1.75"], ["0", "0", "12", "1.75"], ["", "", "", ""]
    ]  # fmt: skip
    assert list(rows[0]) == ["id", "lat", "lon", "jobs_6min", "m2_6min", "jobs_60min", "m2_60min"]
    rows = table("access", city, "--all-nodes", *files[2:], "--limits", 30)
    assert list(rows[0]) == ["node", "lat", "lon", "count_30"]
    assert {row["count_30"] for row in rows} == {"0", "1"}

    said = chtool_command("access", city, *files, "--weight", "id", "--minutes", 5, status=1).stderr
    assert "line 2: id 'x' is not a number" in said
    page = chtool_command("access", city, *files, "--minutes", 6, "--format", "html").stdout
    assert "count_6min" in page


def test_access_as_geojson_keeps_the_places_as_given(city, files):
    geopandas = require("geopandas")
    done = chtool_command("access", city, *files, "--minutes", 6, "--format", "geojson")
    frame = geopandas.read_file(io.StringIO(done.stdout))
    assert frame.geometry.x.tolist() == [13.40, 13.47294, 10]
    assert frame.count_6min.tolist()[:2] == [2, 0]
