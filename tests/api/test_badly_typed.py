"""No argument of any public call raises anything but `chtool.Error`.

Each call has good arguments. They are replaced, one at a time, by each odd value and by seeded
frames that have the right column names and odd cells.
"""

import inspect
import random
import traceback
from datetime import date
from decimal import Decimal

import networkx
import numpy as np
import pandas as pd
import pytest
import shapely
from towns import Town

import chtool

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

A, B = (0.01, 10.0001), (0.01, 10.0015)
LINE = shapely.LineString([A[::-1], B[::-1]])
CELLS = [
    *(pd.NA, pd.NaT, None, np.nan, np.inf, -1, 0, 1, 2**70, 10**400, 1.5, 1j, True),
    *("", "x", "1", "\0", "\ud800", b"\xff", Decimal("1.5"), date(2024, 1, 31)),
    *([], [1], [1, [2]], [[1, 2], [3]], (1, 2), {}, {"a": 1}, {1}, np.arange(3), object()),
    *(shapely.Point(), shapely.Point(A[::-1]), LINE, shapely.box(9, 0, 11, 1)),
]
WHOLES = [
    *CELLS,
    *([cell, cell] for cell in CELLS),
    *([A, (cell, 10.0)] for cell in CELLS),
    *(pd.DataFrame(), pd.Series([1, None], dtype="Int64"), pd.Series(["a", None], dtype="string")),
    *(
        pd.Series([True, None], dtype="boolean"),
        pd.Categorical([1, None]),
        pd.Series([[1], [2, 3]]),
    ),
    *(np.zeros((2, 2, 2)), np.zeros((2, 0)), np.array(1), np.ma.masked_all(2), range(2)),
    np.zeros(2, [("lat", "f8"), ("lon", "f8")]),
    *({"features": cell} for cell in ([], [None], [{}], 1)),
    *({"type": "FeatureCollection", "features": [{"geometry": cell}]} for cell in CELLS),
    *({"type": "Polygon", "coordinates": cell} for cell in CELLS),
    *({1: cell} for cell in CELLS),
]
#: Good tables of each kind, with two rows.
TABLES = [
    {"lat": [A[0], B[0]], "lon": [A[1], B[1]], "id": [1, 2]},
    {
        "lat": [A[0], B[0]],
        "lon": [A[1], B[1]],
        "time": [1, 9],
        "trip_id": [1, 1],
        "accuracy": [5, 5],
    },
    {
        "lat": [A[0], B[0]],
        "lon": [A[1], B[1]],
        "time": ["8:00", "8:01"],
        "date": ["2024-01-31"] * 2,
    },
    {"node": [1, 2], "x": [A[1], B[1]], "y": [A[0], B[0]]},
    {"from": [1, 2], "to": [2, 1], "weight": [1, 1], "oneway": [1, 0], "geometry": [LINE] * 2},
    {"from": [1, 2], "to": [2, 1], "speed": [9, 9], "factor": [1, 1], "speed_type": ["scale"] * 2},
    {"from": [1, 2], "via": [2, 3], "to": [3, 2], "penalty": [1, 1]},
    {"geometry": [LINE] * 2, "highway": ["primary"] * 2, "name": ["a", "b"], "maxspeed": [50, 50]},
    {"geometry": [LINE] * 2, "u": [1, 2], "v": [2, 1], "osmid": [1, 1], "highway": ["primary"] * 2},
    {"geometry": [LINE] * 2, "times": [[1, 9]] * 2, "id": [1, 2]},
    {"geometry": [shapely.box(9, 0, 11, 1)] * 2, "speed": [9, 9]},
]
#: These name a server, which is not for a test to make up.
NOT_REPLACED = {"scheduler"}


def odd_frames(seed):
    """Yield each table several times, with one cell or one column replaced."""
    rng = random.Random(seed)
    for table in TABLES:
        for _ in range(8):
            title, cell = rng.choice(list(table)), rng.choice(CELLS)
            columns = table | {title: [rng.choice([cell, table[title][0]]), cell]}
            frame = pd.DataFrame({name: pd.Series(c, dtype=object) for name, c in columns.items()})
            yield rng.choice([columns, frame])


def odd_graphs(seed):
    """Yield NetworkX graphs with one odd attribute."""
    rng = random.Random(seed)
    for _ in range(150):
        graph = networkx.MultiDiGraph(crs="epsg:4326")
        graph.add_node(1, y=A[0], x=A[1])
        graph.add_node(2, y=B[0], x=B[1])
        graph.add_edge(1, 2, length=9, highway="primary", osmid=1, geometry=LINE, maxspeed="50")
        attributes = rng.choice([graph.graph, graph.nodes[1], graph.edges[1, 2, 0]])
        attributes[rng.choice(list(attributes))] = rng.choice(CELLS)
        yield graph


PAIR = {"sources": [A, B], "targets": [B, A]}
SEARCHES = {
    "map": {},
    "snap": {"places": [A, B]},
    "route": {"source": A, "target": B},
    "routes": PAIR,
    "alternatives": {"source": A, "target": B},
    "tour": {"stops": [A, B]},
    "flows": PAIR,
    "match": {"points": [A, B]},
    "query": PAIR,
    "matrix": PAIR,
    "closest": PAIR,
    "within": PAIR | {"limit": 60},
    "access": PAIR | {"limits": [60]},
    "partition": {"cell_size": 2},
    "phast": {"sources": [A]},
    "nearest": {"sources": [A]},
    "summary": {"sources": [A]},
    "isochrone": {"sources": [A], "limits": [5]},
    "customize": {},
    "save": {"path": "saved.ch"},
}


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("odd") / "t.osm", "a---b---c", "ab bc")


@pytest.fixture(scope="module", params=["roads", "plain"])
def index(request, roads):
    plain = chtool.Graph.from_arcs([0, 1, 2], [1, 2, 0], [1, 1, 1], [A, B, (0.011, 10)])
    return chtool.contract(roads.graph if request.param == "roads" else plain, customizable=True)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(call, good):
    """Fail with one example for each place in the code that raised something else."""
    escaped = {}
    for name in sorted(set(inspect.signature(call).parameters) - NOT_REPLACED):
        graphs = odd_graphs(name) if name in ("G", "source") else ()
        for value in (*WHOLES, *odd_frames(name), *graphs):
            try:
                call(**good | {name: value})
            except chtool.Error:
                pass
            except Exception as error:
                stack = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in stack if "/chtool/" in frame.filename][-1]
                place = f"{last.filename.rpartition('/chtool/')[2]}:{last.lineno}"
                escaped.setdefault(place, f"{name}={ascii(value)[:150]}: {ascii(error)[:100]}")
    assert not escaped, "\n".join(f"{place} {example}" for place, example in escaped.items())


def test_every_method_of_an_index_is_listed():
    methods = {name for name, value in vars(chtool.Index).items() if inspect.isfunction(value)}
    assert {name for name in methods if name[0] != "_"} == {*SEARCHES, "streets"}


@pytest.mark.parametrize("method", SEARCHES)
def test_an_index(index, method):
    check(getattr(index, method), SEARCHES[method])


def test_graphs(roads):
    check(chtool.Graph.from_arcs, {"tail": [0, 1], "head": [1, 0], "weight": [1, 1]})
    check(chtool.Graph.from_edges, {"edges": TABLES[4]})
    check(chtool.Graph.from_networkx, {"G": networkx.path_graph(2), "weight": None})
    check(roads.graph.save, {"path": "saved.graph"})


@pytest.mark.parametrize("kind", ["osm", "lines", "edges"])
def test_extract(roads, kind):
    source = {"osm": roads.path, "lines": TABLES[7], "edges": TABLES[4]}[kind]
    check(chtool.extract, {"source": source})


def test_indexes(roads):
    check(chtool.contract, {"graph": roads.graph})
    check(chtool.label, {"index": roads.index})
    check(chtool.load, {"path": "saved.ch"})
