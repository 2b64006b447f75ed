"""The double click, the plus key and the home button of a map page."""

import numpy as np
import pytest

STREET = "a-------b-------c-------d"


@pytest.fixture
def page(town, browser, tmp_path):
    roads = town(STREET, "abcd")
    roads.index.map(roads.trip("a", "d")).save(file := tmp_path / "route.html")
    browser.open(file)
    return browser


def scale(page):
    """The metres that the scale bar names."""
    page.settle()
    return int(page.text("scale").removesuffix(" m"))


def test_zooming_in_and_going_home(page):
    at_first = scale(page)
    for kind in ("mousePressed", "mouseReleased"):
        page.call("Input.dispatchMouseEvent", type=kind, x=500, y=300, button="left", clickCount=2)
    clicked = scale(page)
    page.call("Input.dispatchKeyEvent", type="keyDown", key="+")
    page.call("Input.dispatchKeyEvent", type="keyDown", key="+")
    assert scale(page) < clicked < at_first
    page.evaluate("document.getElementById('home').click()")
    assert scale(page) == at_first


@pytest.mark.parametrize(
    ("sources", "marked", "labelled"), [(40, 40, 40), (41, 41, 0), (5000, 5000, 0), (5001, 0, 0)]
)
def test_how_many_sources_are_marked_and_labelled(
    town, browser, tmp_path, sources, marked, labelled
):
    roads = town(STREET, "abcd")
    places = np.linspace(roads.places["a"], roads.places["d"], sources)
    roads.index.map(places).save(file := tmp_path / "sources.html")
    browser.open(file)
    counts = """(() => {
        const pen = document.createElement("canvas").getContext("2d");
        let rings = 0, labels = 0;
        pen.arc = () => rings++;
        pen.fillText = () => labels++;
        showMarkers(pen);
        return [rings / 3, labels];
    })()"""
    assert browser.evaluate(counts) == [marked, labelled]
