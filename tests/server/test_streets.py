"""The page fetches the streets in view, and starting the server unpacks no whole array."""

import urllib.request

import pytest
from extras import require

from chtool.core.packed import Packed
from chtool.maps import background, colours

CENTRE = "52.51,13.39,52.53,13.42"


@pytest.fixture(scope="module")
def served(city):
    require("orjson")
    from chtool.server.indexes import ServedIndex

    return ServedIndex(str(city), threads=1)


def characters(reply):
    return sum(len(layer["steps"]) for layer in reply["layers"])


def test_starting_unpacks_no_whole_array(served, city, monkeypatch):
    monkeypatch.setattr(Packed, "__array__", lambda *_, **__: pytest.fail("unpacked"))
    assert type(served)(str(city), threads=1).version == 1


def test_the_page_holds_no_streets(server):
    with urllib.request.urlopen(server.url) as response:
        page = response.read()
    assert b'"layers": []' in page and len(page) < 30_000


def test_the_name_of_an_index_stays_text(served):
    from chtool.server import map_page

    page = map_page.page(served.services.roads, '</script><!--"/* data */')
    assert page.count(b"</script>") == 2 and b"<!--" not in page
    assert page.count(b'"unitsPerRadian"') == 1


def test_a_box_has_its_own_streets(server):
    reply = server.ask(f"/streets?box={CENTRE}")
    assert reply["left_out"] == "" and 2000 < characters(reply) < 60_000
    assert server.ask("/streets?box=10,10,11,11")["layers"] == []


def test_a_box_with_too_many_streets_has_the_main_roads(served, monkeypatch):
    import orjson

    from chtool.server import map_page

    def ask():
        return orjson.loads(map_page.streets(served.services.roads, {"box": [CENTRE]}))

    every = ask()
    monkeypatch.setattr(background, "_MAX_NEAR", 100)
    main = ask()
    assert main["left_out"] == "Main roads only" and 0 < characters(main) < characters(every) / 2


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "InvalidQuery"),
        ("box=1,2,3", "InvalidQuery"),
        ("box=1,2,3,north", "InvalidQuery"),
        ("box=1,2,3,nan", "InvalidQuery"),
        ("box=3,2,1,4", "InvalidValue"),
        ("box=1,2,91,4", "InvalidValue"),
        ("box=1,2,3,4&meridian=inf", "InvalidQuery"),
    ],
)
def test_a_bad_box_is_refused(server, query, code):
    assert server.ask(f"/streets?{query}")["code"] == code


def test_the_page_follows_the_view(server, browser):
    def points():
        assert browser.pixels(colours.NETWORK)["count"] > 1000
        return browser.evaluate("layers[0].xy.length / 2")

    browser.events.clear()
    browser.call("Page.navigate", url=server.url)
    whole = points()
    for _ in range(4):
        browser.call("Input.dispatchKeyEvent", type="keyDown", key="+")
    assert points() > whole / 200 and browser.text("note") == ""

    browser.evaluate("held = undefined")  # as if the whole had been too much to hold
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
    assert whole / 200 < points() < whole / 10
