"""Which streets a page holds. The limits are made small, so that a town stands for a country."""

import base64
import json
import re

import numpy as np
import pytest
from oracles import grid

import chtool
from chtool.core.packed import Packed
from chtool.maps import background, colours, regions
from chtool.network.vertex_map import VertexMap
from chtool.roads.road_map import RoadMap

STEP = 0.002  # degrees between streets: 222 m
ORIGINS = [(0.0, 0.0), (0.0, 179.99)]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(background, "_SMALL_NETWORK", 100)
    monkeypatch.setattr(background, "_MAX_NEAR", 8000)
    monkeypatch.setattr(background, "_LEAST_NEAR_SIDE_M", 2000)
    monkeypatch.setattr(background, "_LEAST_FAR_SIDE_M", 6000)


@pytest.fixture(scope="module")
def lattice(tmp_path_factory):
    """Makes an index of streets round an origin, every tenth of which is a primary road."""
    made = {}

    def lattice(half_side, origin=(0.0, 0.0)):
        if (half_side, origin) not in made:
            file = tmp_path_factory.mktemp("lattice") / "lattice.osm"
            file.write_text(lattice_osm(half_side, origin))
            made[half_side, origin] = chtool.contract(chtool.extract(file), customizable=True)
        return made[half_side, origin]

    return lattice


def lattice_osm(half_side, origin):
    steps = range(-half_side, half_side + 1)
    ids = np.arange(1, len(steps) ** 2 + 1).reshape(len(steps), -1)
    places = (at(row, column, origin) for row in steps for column in steps)
    lines = [
        f'<node id="{node}" lat="{lat:.7f}" lon="{lon:.7f}"/>'
        for node, (lat, lon) in enumerate(places, 1)
    ]
    for way, (step, nodes) in enumerate(zip([*steps, *steps], [*ids, *ids.T], strict=True), 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        highway = "residential" if step % 10 else "primary"
        lines.append(f'<way id="{way}">{refs}<tag k="highway" v="{highway}"/></way>')
    return '<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>"


def plain_lattice(half_side):
    side = 2 * half_side + 1
    tail, head = grid(side, side)
    degrees = (np.stack(np.divmod(np.arange(side * side), side), axis=1) - half_side) * STEP
    graph = chtool.Graph.from_arcs(tail, head, np.ones(len(tail)), coordinates=degrees)
    return chtool.contract(graph, customizable=True)


def at(row, column, origin=(0.0, 0.0)):
    return origin[0] + row * STEP, (origin[1] + column * STEP + 180) % 360 - 180


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', str(page))[1])


def legend_of(page):
    return [entry["label"] for entry in data_of(page)["legend"]]


def points_in(page, colour):
    """The number of points that the page has in a colour. A byte below 128 ends a number."""
    layers = [layer for layer in data_of(page)["layers"] if layer["colour"] == colour]
    steps = b"".join(base64.b64decode(layer["steps"]) for layer in layers)
    return sum(byte < 128 for byte in steps) // 2


def as_set(start, end):
    ends = np.rint(np.stack([start, end], axis=1) * 1e7).astype(np.int64).tolist()
    return {frozenset(map(tuple, pair)) for pair in ends}


def background_of(index, route):
    line = route.geometry
    streets = background.around(index._router.network, line, (line[:-1], line[1:]))
    return {layer.colour: layer for layer in streets.layers}


def test_a_local_page_is_no_larger_on_a_larger_network(lattice):
    for result in (
        lambda index: index.route(at(0, 0), at(3, 4)),
        lambda index: index.isochrone([at(0, 0)], 60),
    ):
        small, large = (index.map(result(index)) for index in (lattice(20), lattice(60)))
        assert len(str(large)) == pytest.approx(len(str(small)), rel=0.1)
        assert legend_of(large)[-2:] == ["Main roads only", "No streets drawn"]


def test_a_local_page_reads_no_whole_array(lattice, monkeypatch, tmp_path):
    lattice(60).save(tmp_path / "roads.ch")
    indexes = chtool.load(tmp_path / "roads.ch"), plain_lattice(60)
    for kind, name in ((Packed, "__array__"), (RoadMap, "lines"), (VertexMap, "lines")):
        monkeypatch.setattr(kind, name, lambda *_, name=name, **__: pytest.fail(name))
    for index, limit in zip(indexes, (60, 3), strict=True):
        assert points_in(index.map(index.route(at(0, 0), at(3, 4))), colours.ROAD) < 2000
        assert len(str(index.map(index.isochrone([at(0, 0)], limit)))) < 40_000


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("ends", [[(0, 0), (3, 8)], [(-55, -55), (55, 55)]], ids=["short", "long"])
def test_no_street_is_missing_where_the_ground_is_not_shaded(lattice, origin, ends):
    index = lattice(60, origin)
    route = index.route(*(at(*end, origin) for end in ends))
    layers = background_of(index, route)
    boxes = layers[colours.PAPER].start.reshape(-1, 4, 2)[:, [0, 2]].reshape(-1, 4)
    start, end = index._router.network.geography.lines()
    inside = np.any([regions.meeting((start, end), box) for box in boxes], axis=0)
    drawn = as_set(*layers[colours.ROAD][:2])
    assert as_set(start[inside], end[inside]) <= drawn and 100 < len(drawn) <= 4000
    for point in route.geometry:
        assert regions.covers(boxes, np.tile(point, 2))


def test_a_long_route_has_all_the_main_roads_and_no_others_far_off(lattice):
    index = lattice(60)
    route = index.route(at(-55, -55), at(55, 55))
    main = background_of(index, route)[colours.MAIN_ROAD]
    assert len(main.start) == 2 * 13 * 120
    middle = (main.start + main.end) / 2 / (10 * STEP)
    assert np.isclose(middle, np.rint(middle)).any(axis=1).all()
    assert legend_of(index.map(route))[-1] == "Main roads only"


def test_too_many_main_roads_are_simplified(lattice, monkeypatch):
    monkeypatch.setattr(background, "_MAX_MAIN_PIECES", 1000)
    index = lattice(60)
    main = background_of(index, index.route(at(-55, -55), at(55, 55)))[colours.MAIN_ROAD]
    assert 400 < len(main.start) <= 1000
    assert np.abs(main.end - main.start).sum() == pytest.approx(2 * 13 * 120 * STEP, rel=0.1)


def test_the_streets_round_the_source_of_a_large_isochrone_show_only_close_up(lattice):
    index = lattice(60)
    for limit, expected in ((60, None), (1500, 20)):
        layers = data_of(index.map(index.isochrone([at(0, 0)], limit)))["layers"]
        pixel_m = {layer["colour"]: layer["maxPixelMetres"] for layer in layers}
        assert pixel_m[colours.ROAD_UNDER_AREAS] == pixel_m[colours.PAPER] == expected
        assert pixel_m[colours.MAIN_ROAD] is None


def test_places_all_over_the_network_get_only_main_roads(lattice):
    places = np.random.default_rng(0).uniform(-60 * STEP, 60 * STEP, (1900, 2))
    streets = background.around(lattice(60)._router.network, places, (places, places))
    assert [len(layer.start) for layer in streets.layers] == [2 * 13 * 120, 0, 0]


def test_a_network_that_fits_is_whole_and_has_no_note(lattice):
    index = lattice(10)
    page = index.map(index.route(at(-9, -9), at(9, 9)))
    assert len(legend_of(page)) == 3 and data_of(page)["paper"] == colours.PAPER
    assert points_in(page, colours.ROAD) == points_in(index.map(), colours.NETWORK)


def test_a_plain_graph_has_dots_far_off():
    small, large = (
        index.map(index.route(at(0, 0), at(3, 4))) for index in map(plain_lattice, (20, 60))
    )
    assert len(str(large)) == pytest.approx(len(str(small)), rel=0.1)
    assert legend_of(large)[-2:] == ["Streets only as dots", "No streets drawn"]
    assert points_in(large, colours.MAIN_ROAD) == 2 * 26 * 27  # the vertices of 6 km by 6 km


def test_closed_streets_are_drawn_near_the_result_and_on_main_roads(lattice):
    index = lattice(60)
    for row, column, points in ((1, 1.5, 2), (10, 11.5, 2), (11, 11.5, 0)):
        south, west = at(row - 0.1, column - 0.1)
        north, east = at(row + 0.1, column + 0.1)
        ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        closed = index.customize(areas={"type": "Polygon", "coordinates": [ring]})
        page = closed.map(closed.route(at(0, 0), at(3, 4)))
        assert points_in(page, colours.CLOSED) == points
        assert ("Closed" in legend_of(page)) == bool(points)


def test_the_ground_is_shaded_where_streets_are_left_out(lattice, browser, tmp_path):
    index = lattice(60)
    index.map(index.route(at(0, 0), at(3, 4))).save(page := tmp_path / "map.html")
    browser.open(page)
    assert browser.pixels(colours.PAPER)["count"] > 400_000
    assert browser.pixels(colours.NO_STREETS)["count"] < 2000  # where lines blend to that colour
    for _ in range(3):
        browser.call("Input.dispatchKeyEvent", type="keyDown", key="-")
    every, main, none = (
        browser.pixels(colour)["count"]
        for colour in (colours.PAPER, colours.FEWER_STREETS, colours.NO_STREETS)
    )
    assert 10_000 < every < 40_000 and main > 4 * every and none > 200_000


@pytest.mark.parametrize("east", [0, 179.9])
def test_a_plain_graph_finds_the_arcs_in_boxes_whose_ends_are_outside(east):
    rng = np.random.default_rng(0)
    degrees = rng.uniform(-0.3, 0.3, (60, 2)) + np.array([0, east])
    degrees[:, 1] = (degrees[:, 1] + 180) % 360 - 180
    tail, head = np.arange(60), np.roll(np.arange(60), 1)
    graph = chtool.Graph.from_arcs(tail, head, np.ones(60), coordinates=degrees)
    geography = graph._network.geography
    boxes = np.array([(-0.2, 0.09, -0.19, 0.11), (0.2, -0.2, 0.21, -0.19)])
    boxes[:, 1::2] += east
    meets = [regions.meeting((degrees[tail], degrees[head]), box) for box in boxes]
    expected = np.flatnonzero(np.any(meets, axis=0))
    assert 5 < len(expected) < 40 and geography.parts_in(boxes).tolist() == expected.tolist()
