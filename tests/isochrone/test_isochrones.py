import json
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import chtool
from chtool.cli import chtool as cli
from chtool.engine.trees import vertex_costs

SAMPLE = Path(__file__).parents[2] / "data" / "sample.osm.pbf"
CENTRE, WEST, EAST = (52.52, 13.40), (52.45641, 13.28200), (52.58549, 13.50249)


@pytest.fixture(scope="module")
def city():
    return chtool.contract(chtool.extract(SAMPLE))


def shapes(collection):
    """The areas as a reader of the file gets them, held to RFC 7946 and to being nested."""
    areas = []
    for feature in json.loads(json.dumps(collection))["features"]:
        for polygon in feature["geometry"]["coordinates"]:
            assert [shapely.LinearRing(ring).is_ccw for ring in polygon] == [True] + [False] * (
                len(polygon) - 1
            )
            for ring in polygon:
                assert ring[0] == ring[-1]
                assert (np.abs(ring) <= (180, 90)).all() and (np.round(ring, 7) == ring).all()
        areas.append(shapely.geometry.shape(feature["geometry"]))
        assert areas[-1].is_valid and not areas[-1].is_empty
    assert all(outer.covers(inner) for inner, outer in pairwise(areas))
    return areas


def inside(roads, source, limit, **options):
    (area,) = shapes(roads.index.isochrone(roads.place(source), limit, **options))
    marks = (
        name for name, (lat, lon) in roads.places.items() if shapely.contains_xy(area, lon, lat)
    )
    return "".join(sorted(marks))


def lattice(size, keep=lambda row, column: True):
    """A plain graph: a grid of 111 m blocks, each of cost 1."""
    cells = [(r, c) for r in range(size) for c in range(size)]
    arcs = [
        (r * size + c, (r + dr) * size + c + dc)
        for r, c in cells
        for dr, dc in ((0, 1), (1, 0), (0, -1), (-1, 0))
        if 0 <= r + dr < size and 0 <= c + dc < size and keep(r, c) == keep(r + dr, c + dc)
    ]
    tail, head = np.transpose(arcs)
    places = np.array(cells) / 1000
    return chtool.contract(chtool.Graph.from_arcs(tail, head, np.ones_like(tail), places))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("metric", ["time", "distance"])
@pytest.mark.parametrize("sources", ["1", "2", "3", "a", "b", "e", "g", "1f"])
def test_stretches_cost_what_queries_do(town, sources, metric, reverse):
    roads = town(
        """
        a-1-b---c---h
            |   2   |
        g---d-3-e---f
        """,
        ways="ab bc bd de ec gd chf ef",
        tags={"ec": "oneway=yes", "de": "maxspeed=10", "chf": "access=destination"},
        restrictions=[("no_left_turn", "bd", "d", "de"), ("no_right_turn", "ab", "bd", "gd")],
        metric=metric,
    )
    router, network = roads.index._router, roads.index._router.network
    given = np.array([roads.places[name] for name in sources])
    at = network.geography.snap(given, 1)
    found = network.reach(at, 1e5, reverse=reverse)
    swept = network.stretches(at, vertex_costs(router, at, 1, reverse=reverse), reverse=reverse)
    assert sorted(found.end_cost) == sorted(swept.end_cost)
    lines = shapely.linestrings(np.stack([found.start, found.end], axis=1))
    start, end = network.geography.lines()
    for point in np.concatenate([start + share * (end - start) for share in (0.1, 0.7)]):
        on = shapely.dwithin(lines, shapely.Point(point), 1e-7)
        share = shapely.line_locate_point(lines[on], shapely.Point(point), normalized=True)
        costs = found.start_cost[on] + share * (found.end_cost - found.start_cost)[on]
        pair = given, [point] * len(given)
        expected = roads.index.query(*(pair[::-1] if reverse else pair)).min()
        assert costs.min(initial=np.inf) == pytest.approx(expected, abs=0.25)


def test_a_segment_counts_as_far_as_it_is_reached(town):
    roads = town("a-------1---2-3---4-------b", ways="ab", metric="distance")
    assert inside(roads, "a", 325) == "12a"
    assert inside(roads, "3", 75) == "23"


def test_reverse_follows_one_ways_backwards(town):
    roads = town(
        """
        a---1---b---2---c
        |               |
        e---------------d
        """,
        ways="abcdea",
        tags={"*": "oneway=yes"},
        metric="distance",
    )
    assert inside(roads, "b", 150) == "2b"
    assert inside(roads, "b", 150, reverse=True) == "1b"


def test_a_street_close_by_but_far_to_drive_is_outside(town):
    roads = town(
        """
        a---1-----------------------b
        c---2-----------------------d
        """,
        ways="abdc",
        metric="distance",
    )
    assert inside(roads, "a", 730) == "1ab"


def test_areas_are_cut_at_the_antimeridian(town):
    roads = town("a---1-------2---3---b", ways="ab", metric="distance", origin=(-16.8, 179.998))
    assert roads.places["2"][1] < 0 < roads.places["1"][1]
    assert inside(roads, "a", 350) == "12a"
    assert inside(roads, "b", 450) == "123b"
    _, area = shapes(roads.index.isochrone(roads.place("a"), [250, 350]))
    assert len(area.geoms) == 2 and area.bounds[::2] == (-180, 180)


def test_an_unreachable_pocket_is_a_hole_and_a_block_is_not():
    index = lattice(21, keep=lambda r, c: not (8 <= r <= 12 and 8 <= c <= 12))
    ((area,),) = (shape.geoms for shape in shapes(index.isochrone(0, 1000)))
    (hole,) = area.interiors
    assert shapely.Polygon(hole).covers(shapely.box(0.008, 0.008, 0.012, 0.012))


def test_distant_sources_give_the_parts_that_each_would_alone(city):
    (both,) = shapes(city.isochrone([WEST, EAST, (0.0, 0.0)], 60))
    west, east = (shapes(city.isochrone(place, 60))[0] for place in (WEST, EAST))
    assert west.disjoint(east)
    assert both.symmetric_difference(west | east).area < 0.1 * both.area


@pytest.mark.parametrize("reverse", [False, True])
def test_streets_inside_are_the_streets_reached(city, reverse):
    start, end = city._router.network.geography.lines()
    points, length = (start + end) / 2, np.hypot(*((end - start) * (1, 0.61)).T)
    costs = (city.matrix(points, [WEST]) if reverse else city.matrix([WEST], points)).ravel()
    limits = [60, 300, 301, 1500]
    areas = shapes(city.isochrone(WEST, limits, reverse=reverse))
    for limit, area in zip(limits, areas, strict=True):
        within, reached = shapely.contains_xy(area, *points.T[::-1]), costs <= limit
        assert length[within & reached].sum() / length[within | reached].sum() > 0.9


def test_features_ascend_whatever_the_threads(city):
    bands = city.isochrone(CENTRE, [120, 30, 120], threads=2)
    assert [feature["properties"] for feature in bands["features"]] == [
        {"duration_s": 30, "minutes": 0.5},
        {"duration_s": 120, "minutes": 2},
    ]
    assert bands == city.isochrone(CENTRE, [30, 120], threads=1)


def test_extreme_limits_hold_the_source():
    least, most = shapes(lattice(3).isochrone(4, [1e-9, 1e300]))
    assert shapely.contains_xy(least, 0.001, 0.001) and least.area < 1e-8
    assert most.covers(shapely.multipoints([(0, 0), (0.002, 0.002)]))


def test_a_vertex_with_no_arcs_is_a_dot():
    (area,) = shapes(lattice(3, keep=lambda r, c: (r, c) != (1, 1)).isochrone(4, 10))
    assert shapely.contains_xy(area, 0.001, 0.001) and area.area < 1e-7


def test_a_tuple_is_a_coordinate_and_a_list_is_ids():
    index = lattice(5)
    assert index.isochrone((0, 0), 1) == index.isochrone(0, 1)
    assert len(shapes(index.isochrone([0, 24], 1))[0].geoms) == 2


@pytest.mark.parametrize("limits", [[], 0, [5, -1], [np.nan], [np.inf], "5", [[1]], [1, [2]], None])
def test_bad_limits_are_refused(limits):
    with pytest.raises(chtool.Error, match="limit"):
        lattice(2).isochrone(0, limits)


@pytest.mark.parametrize(
    ("sources", "message"),
    [((5, 5), "km from the nearest"), ([], "at least one"), (99, "no node 99")],
)
def test_bad_sources_are_refused(sources, message):
    with pytest.raises(chtool.Error, match=message):
        lattice(2).isochrone(sources, 1)


def test_a_graph_without_coordinates_is_refused():
    with pytest.raises(chtool.Error, match="needs coordinates"):
        chtool.contract(chtool.Graph.from_arcs([0], [1], [1])).isochrone(0, 1)


def test_command_gives_what_python_does(city, tmp_path):
    city.save(index := tmp_path / "city.ch")
    (places := tmp_path / "places.csv").write_text("lat,lon\n52.52,13.40\n52.45641,13.282\n")
    arguments = ["isochrone", index, "--sources", places, "--minutes", "2,1", "--reverse"]
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert json.loads(result.stdout) == city.isochrone([CENTRE, WEST], [60, 120], reverse=True)


@pytest.mark.parametrize(
    ("limits", "status", "message"),
    [
        ("--limits 1", 0, '"properties":{"cost":1}'),
        ("--minutes 5", 1, "Give --limits"),
        ("--limits 5,x", 2, "numbers with commas"),
        ("--limits nan", 2, "greater than 0"),
        ("--limits 1 --minutes 1", 2, "either --minutes or --limits"),
    ],
)
def test_command_checks_its_limits(tmp_path, limits, status, message):
    lattice(2).save(index := tmp_path / "plain.ch")
    result = CliRunner().invoke(cli, ["isochrone", str(index), "--from", "0", *limits.split()])
    assert result.exit_code == status and message in result.output


def test_a_plain_query_loads_neither_shapes_nor_maps(tmp_path):
    lattice(2).save(index := tmp_path / "plain.ch")
    command = [sys.executable, "-X", "importtime", "-m", "chtool", "query", index]
    log = subprocess.run([*command, "--from", "0", "--to", "3"], capture_output=True, check=True)
    assert b"chtool.cli.reports.route_report" in log.stderr
    assert not any(name in log.stderr for name in (b"shapely", b"contourpy", b"chtool.maps"))
