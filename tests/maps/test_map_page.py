import numpy as np
import pytest
from click.testing import CliRunner
from oracles import grid

import chtool
from chtool.cli import chtool as cli
from chtool.maps import colours

PICTURE = """
    a-------b-------c-------d
            |       |
            |       |
            e-------f   g---h
"""
WAYS = "ab bc cd be ef fc gh"


@pytest.fixture
def roads(town):
    return town(PICTURE, WAYS, metric="distance")


@pytest.fixture
def show(browser, tmp_path):
    def show(index, command, *arguments):
        index.save(saved := tmp_path / "town.ch")
        page = tmp_path / "map.html"
        result = CliRunner().invoke(cli, list(map(str, [command, saved, *arguments, "-o", page])))
        assert result.exit_code == 0, result.output
        browser.open(page)
        return browser

    return show


@pytest.fixture
def route(roads, show):
    return show(roads.index, "query", "--from", roads.id("a"), "--to", roads.id("d"))


def centre(box):
    return np.array([box["left"] + box["right"], box["top"] + box["bottom"]]) / 2


def test_route_lies_on_the_roads_between_its_ends(route):
    line, streets = route.pixels(colours.ROUTE), route.pixels(colours.ROAD)
    assert line["right"] - line["left"] > 850 and line["bottom"] - line["top"] < 10
    assert centre(route.pixels(colours.START)) == pytest.approx((50, 300), abs=2)
    assert centre(route.pixels(colours.END)) == pytest.approx((950, 300), abs=2)
    assert streets["bottom"] == pytest.approx(300 + 150 * 1.5, abs=3)  # 600 m are 900 pixels
    assert "0.60 km" in route.text("legend") and route.text("scale") == "50 m"
    assert "OpenStreetMap contributors" in route.text("credit")


def test_route_across_the_antimeridian_is_in_one_piece(town, show):
    roads = town(PICTURE, WAYS, origin=(60, 179.995))
    page = show(roads.index, "query", "--from", roads.id("a"), "--to", roads.id("d"))
    assert page.pixels(colours.ROUTE)["count"] > 3000 and page.text("scale") == "50 m"


def test_mouse_pans_and_zooms_about_the_pointer(route):
    for kind, x, y in (("Pressed", 500, 400), ("Moved", 400, 450), ("Released", 400, 450)):
        route.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left")
    assert centre(route.pixels(colours.END)) == pytest.approx((850, 350), abs=2)
    route.call("Input.dispatchMouseEvent", type="mouseWheel", x=650, y=350, deltaX=0, deltaY=240)
    assert centre(route.pixels(colours.END)) == pytest.approx((750, 350), abs=2)


def test_two_fingers_zoom(route):
    for kind, xs in (("Start", (300, 700)), ("Move", (400, 600)), ("End", ())):
        fingers = [{"id": i, "x": x, "y": 300} for i, x in enumerate(xs)]
        route.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=fingers)
    assert centre(route.pixels(colours.END)) == pytest.approx((725, 300), abs=2)


def test_keys_pan_zoom_and_reset(route):
    for key, expected in (("-", (725, 300)), ("ArrowUp", (725, 400)), ("0", (950, 300))):
        route.call("Input.dispatchKeyEvent", type="keyDown", key=key)
        assert centre(route.pixels(colours.END)) == pytest.approx(expected, abs=2)


def test_tree_colours_streets_from_near_to_far(roads, show):
    page = show(roads.index, "phast", "--from", roads.id("a"))
    *classes, last = page.text("legend").splitlines()
    assert classes[0] == "0 to 0.05 km" and last == "Unreachable"
    palette = colours.ramp(len(classes))
    far, cut_off = page.pixels(palette[-1]), page.pixels(colours.ROAD)
    near = page.pixels(palette[2])  # a to b, whose middle is 100 m along
    assert near["left"] < 100 and near["right"] < 400
    assert far["left"] > 340 and far["right"] > 900  # from e to f, f to c and c to d
    assert cut_off["count"] > 200 and cut_off["right"] > 900  # g to h


@pytest.mark.parametrize("direction", [[], ["--reverse"]])
def test_nearest_colours_by_source_and_names_stay_text(roads, show, tmp_path, direction):
    names = ["</script><img src=x onerror=document.title=1>", "<!--<script>/* map.js */ &amp; é"]
    rows = (f"{name},{roads.id(node)}\n" for name, node in zip(names, "ad", strict=True))
    (places := tmp_path / "places.csv").write_text("id,node\n" + "".join(rows), encoding="utf-8")
    page = show(roads.index, "phast", "--sources", places, "--nearest", *direction)
    assert page.text("legend").splitlines()[:2] == names
    assert page.evaluate("document.images.length") == 0
    west, east = map(page.pixels, colours.DISTINCT[:2])
    assert min(west["count"], east["count"]) > 500
    assert west["right"] < 660 and east["left"] > 340


def test_bands_are_filled_side_by_side(roads, show):
    page = show(roads.index, "isochrone", "--from", roads.id("a"), "--limits", "150,450")
    assert page.text("legend").splitlines() == ["0.15 km", "0.45 km"]
    paper = np.array([0xFB, 0xFA, 0xF7])
    near, far = (
        page.pixels("#" + bytes(((paper + list(bytes.fromhex(c[1:]))) // 2).tolist()).hex())
        for c in colours.ramp(2)
    )
    assert min(near["count"], far["count"]) > 5000
    assert near["right"] < 500 and far["right"] > 800


def test_a_value_on_a_bound_has_the_colour_of_the_class_that_starts_there(roads, show, tmp_path):
    a, b, d = map(roads.id, "abd")
    (homes := tmp_path / "homes.csv").write_text(f"node\n{a}\n{b}\n{d}\n")
    (shops := tmp_path / "shops.csv").write_text(f"node,jobs\n{b},4\n{d},10\n")
    places = "--sources", homes, "--targets", shops
    page = show(roads.index, "access", *places, "--weight", "jobs", "--limits", 50)
    classes = page.text("legend").splitlines()
    colour = dict(zip(classes, colours.ramp(len(classes)), strict=True))
    for label, x in (("0 to under 1", 50), ("4 to under 5", 350), ("9 or more", 950)):
        dot = page.pixels(colour[label])
        assert dot["count"] > 0 and centre(dot) == pytest.approx((x, 300), abs=2)


def test_a_plain_graph_has_no_credit_and_may_be_one_point(show):
    graph = chtool.Graph.from_arcs([0], [1], [1], coordinates=[(1, 1), (1, 1.001)])
    for command, *arguments in (("query", "--to", 1), ("phast",)):
        page = show(chtool.contract(graph), command, "--from", 1, *arguments)
        assert page.text("credit") == "" and page.pixels(colours.ROAD)["count"] > 100


@pytest.mark.parametrize("command", [["phast"], ["query", "--to", "1"]])
def test_a_map_needs_coordinates(tmp_path, command):
    chtool.contract(chtool.Graph.from_arcs([0], [1], [1])).save(index := tmp_path / "plain.ch")
    result = CliRunner().invoke(cli, [*command, str(index), "--from", "0", "--format", "html"])
    assert result.exit_code == 1 and "a map needs coordinates" in result.stderr


def test_neighbours_among_many_sources_differ_in_colour():
    neighbours = np.stack(grid(12, 12), axis=1)
    colour = colours.greedy_colouring(144, neighbours)[neighbours]
    assert (colour[:, 0] != colour[:, 1]).all() and len(np.unique(colour)) == len(colours.DISTINCT)
