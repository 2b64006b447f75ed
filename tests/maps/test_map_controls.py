"""The double click, the plus key and the home button of a map page."""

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
