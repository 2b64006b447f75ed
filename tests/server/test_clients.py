"""OSRM's clients, unchanged, and the server's own page."""

import shutil
import subprocess
import time

import pytest
from extras import require, unavailable

import chtool
from chtool.maps import colours

STOPS = [(52.56452, 13.30562), (52.52, 13.40), (52.46613, 13.47294)]
LON_LAT = [[lon, lat] for lat, lon in STOPS]


@pytest.fixture(scope="module")
def index(city):
    return chtool.load(city)


def test_routingpy(server, index):
    client = require("routingpy").OSRM(base_url=server.url)
    route = index.route(STOPS[0], STOPS[2])
    found = client.directions(LON_LAT[::2], overview="full", steps=True)
    assert (found.duration, len(found.geometry)) == (int(route.duration_s), len(route.geometry))
    assert client.matrix(LON_LAT).durations == index.matrix(STOPS).tolist()


def test_vroom_with_geometry(server, index):
    vroom = require("vroom")
    problem = vroom.Input(
        servers={"car": f"127.0.0.1:{server.port}"}, router=vroom._vroom.ROUTER.OSRM
    )
    problem.set_geometry()
    problem.add_vehicle(vroom.Vehicle(1, start=LON_LAT[0], end=LON_LAT[0]))
    problem.add_job([vroom.Job(i, location=LON_LAT[i]) for i in (1, 2)])
    (route,) = problem.solve(exploration_level=1, nb_threads=1).to_dict()["routes"]
    assert route["duration"] == pytest.approx(index.tour(STOPS)[1].duration_s, abs=3)
    assert len(route["geometry"]) > 500


def quoted(browser, code, words):
    deadline = time.monotonic() + 60
    while words not in (text := browser.evaluate(code) or ""):
        assert time.monotonic() < deadline, text
        time.sleep(0.05)
    return text


def test_leaflet_routing_machine(server, index, browser, tmp_path):
    packages = ["leaflet@1.9.4", "leaflet-routing-machine@3.2.12"]
    command = [
        shutil.which("npm") or "false",
        "install",
        "--ignore-scripts",
        "--no-audit",
        "--prefix",
        tmp_path,
        *packages,
    ]
    if subprocess.run(command, capture_output=True).returncode:
        unavailable("needs Leaflet Routing Machine, from npm")
    (page := tmp_path / "page.html").write_text(f"""<div id="map" style="height: 500px"></div>
        <script src="node_modules/leaflet/dist/leaflet.js"></script>
        <script src="node_modules/leaflet-routing-machine/dist/leaflet-routing-machine.js"></script>
        <script>L.Routing.control({{
          waypoints: {[*map(list, STOPS)]}.map(L.latLng), serviceUrl: "{server.url}/route/v1"
        }}).addTo(L.map("map").setView([52.5, 13.4], 11))</script>""")
    browser.call("Page.navigate", url=page.as_uri())
    text = quoted(browser, "document.body?.innerText", "You have arrived at your 1st destination")
    assert f"{index.route(STOPS[0], STOPS[2], via=STOPS[1:2]).distance_m / 1000:.1f} km" in text
    assert "Turn " in text


def test_the_page(server, browser):
    def mouse(*moves):
        for kind, x, y in moves:
            browser.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left")

    key = "document.getElementById('key')?.innerText"
    browser.events.clear()
    browser.call("Page.navigate", url=server.url)
    quoted(browser, key, "Click a place")
    browser.settle()
    mouse(("Pressed", 450, 250), ("Released", 450, 250))
    quoted(browser, key, "15 min")
    mouse(("Pressed", 600, 400), ("Released", 600, 400))
    assert "1. Head " in quoted(browser, key, "Arrive")
    assert browser.pixels(colours.ROUTE)["right"] < 640

    mouse(("Pressed", 600, 400), ("Moved", 680, 300), ("Released", 680, 300))
    quoted(browser, "String(asking)", "false")
    assert browser.pixels(colours.ROUTE)["right"] > 660
    asked = [
        e["params"]["request"]["url"]
        for e in browser.events
        if e["method"] == "Network.requestWillBeSent"
    ]
    assert all(url.startswith(server.url) for url in asked)
