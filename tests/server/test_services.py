"""Replies equal the library's answers, in OSRM's shapes."""

import random
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_allclose, assert_array_equal
from serving import Server
from shell import one_line_error

import chtool
from chtool.formats import polyline

pytestmark = pytest.mark.filterwarnings("ignore:.*places moved")

STOPS = np.array([(52.56452, 13.30562), (52.52, 13.40), (52.46613, 13.47294)])


def listed(places):
    return ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in places)


TWO, THREE = listed(STOPS[::2]), listed(STOPS)


def test_polylines_are_googles():
    line = np.array([(38.5, -120.2), (40.7, -120.95), (43.252, -126.453)])
    text = "_p~iF~ps|U_ulLnnqC_mqNvxq`@"
    assert polyline.encode(line, 5) == text
    assert_allclose(polyline.decode(text, 5), line)


def test_a_route(server, city):
    route = chtool.load(city).route(*STOPS[::2])
    reply = server.ask(
        f"/route/v1/x/{TWO}.json?overview=full&geometries=polyline6"
        "&steps=true&annotations=true&hints=a;b"
    )
    (own,), (leg,) = reply["routes"], reply["routes"][0]["legs"]
    assert (own["duration"], own["distance"]) == (route.duration_s, route.distance_m)
    assert_allclose(polyline.decode(own["geometry"], 6), route.geometry, atol=1e-6, rtol=0)
    assert [step["maneuver"]["type"] for step in leg["steps"]] == [
        step["type"] for step in route.steps
    ]
    assert (
        sum(len(polyline.decode(step["geometry"], 6)) - 1 for step in leg["steps"][:-1])
        == len(route.geometry) - 1
    )
    assert leg["annotation"]["nodes"] == route.nodes
    assert sum(leg["annotation"]["distance"]) == pytest.approx(route.distance_m, abs=0.1)

    for path, body in (
        (f"/route/v1/x/{TWO}?snapping=default", None),
        (f"/route/v1/x/{quote(f'polyline({polyline.encode(STOPS[::2].copy(), 5)})')}", None),
        (
            "/route/v1/x",
            {"coordinates": STOPS[::2, ::-1].tolist(), "radiuses": [None, 500], "steps": False},
        ),
    ):
        other = server.ask(path, body)
        assert other["waypoints"] == reply["waypoints"]
        assert 5 < len(polyline.decode(other["routes"][0]["geometry"], 5)) < len(route.geometry)


def test_stops_alternatives_and_bearings(server, city):
    index = chtool.load(city)
    for option, turning in (("true", False), ("false", True)):
        (route,) = server.ask(f"/route/v1/x/{THREE}?continue_straight={option}")["routes"]
        expected = index.route(*STOPS[::2], via=STOPS[1:2], turn_at_stops=turning)
        assert [leg["duration"] for leg in route["legs"]] == [
            leg.duration_s for leg in expected.legs
        ]
    reply = server.ask(f"/route/v1/x/{THREE}?waypoints=0;2&steps=true")
    (route,), ((leg,),) = reply["routes"], [reply["routes"][0]["legs"]]
    assert (len(reply["waypoints"]), leg["duration"]) == (2, route["duration"])
    routes = server.ask(f"/route/v1/x/{TWO}?alternatives=2&skip_waypoints=true")
    assert [route["weight"] for route in routes["routes"]] == [
        route.cost for route in index.alternatives(*STOPS[::2])
    ]
    assert "waypoints" not in routes
    for bearing in (0, 180):
        (route,) = server.ask(f"/route/v1/x/{THREE}?bearings=;{bearing},45;&steps=true")["routes"]
        heading = route["legs"][0]["steps"][-1]["maneuver"]["bearing_before"]
        assert abs((heading - bearing + 180) % 360 - 180) <= 46


def test_tables(server, city):
    places = np.random.default_rng(0).normal((52.52, 13.40), 0.02, (2000, 2)).round(6)
    both = chtool.load(city).matrix(places[:3], places, measure="both")
    reply = server.ask(
        f"/table/v1/x/{listed(places)}?sources=0;1;2&annotations=distance,duration&scale_factor=2"
    )
    assert_array_equal(
        np.stack([np.array(reply["durations"]) / 2, reply["distances"]], axis=-1), both
    )
    assert (len(reply["sources"]), len(reply["destinations"])) == (3, 2000)


def test_nearest_trip_match_and_isochrone(server, city):
    index = chtool.load(city)
    metres = [
        each["distance"] for each in server.ask("/nearest/v1/x/13.4,52.52?number=5")["waypoints"]
    ]
    assert metres == sorted(metres) and len(metres) == 5

    stops = np.random.default_rng(1).normal((52.52, 13.40), 0.02, (7, 2)).round(6)
    assert (
        server.ask(f"/trip/v1/x/{listed(stops)}")["trips"][0]["weight"] == index.tour(stops)[1].cost
    )
    for options, fixed in (
        ("source=first", [0]),
        ("destination=last", [6]),
        ("source=first&destination=last", [0, 6]),
    ):
        for roundtrip in ("true", "false"):
            reply = server.ask(f"/trip/v1/x/{listed(stops)}?{options}&roundtrip={roundtrip}")
            assert [reply["waypoints"][i]["waypoint_index"] for i in fixed] == fixed
            assert len(reply["trips"][0]["legs"]) == 6 + (roundtrip == "true")

    points = (route := index.route(*STOPS[:2])).geometry[::3]
    reply = server.ask(f"/match/v1/x/{listed(points)};0,0?steps=true&annotations=true")
    (found,) = reply["matchings"]
    assert (len(found["legs"]), reply["tracepoints"][-1]) == (len(points) - 1, None)
    assert sum(leg["duration"] for leg in found["legs"]) == pytest.approx(found["duration"])
    assert found["distance"] == pytest.approx(route.distance_m, rel=0.03)
    options = f"waypoints=0;{len(points) - 1}&radiuses={';'.join(['unlimited'] * len(points))}"
    (whole,) = server.ask(f"/match/v1/x/{listed(points)}?{options}")["matchings"]
    assert len(whole["legs"]) == 1
    assert whole["distance"] == pytest.approx(route.distance_m, rel=0.03)

    bands = server.ask("/isochrone/v1/x/13.4,52.52?minutes=2")["features"]
    assert bands == index.isochrone((52.52, 13.4), [120])["features"]


@pytest.mark.parametrize(
    ("path", "code", "words"),
    [
        ("/route/v1", "InvalidUrl", "malformed"),
        ("/../../etc/passwd", "InvalidUrl", "malformed"),
        (f"/tile/v1/x/{TWO}", "InvalidService", "Service tile not found!"),
        (f"/route/v2/x/{TWO}", "InvalidVersion", "not found"),
        (f"/route/v1/x/{TWO}?colour=red", "InvalidQuery", "colour"),
        ("/route/v1/x/1,1", "InvalidOptions", "at least two"),
        ("/route/v1/x/1,100;1,nan", "InvalidValue", "Invalid coordinate value."),
        (f"/route/v1/x/{TWO}?exclude=toll", "InvalidValue", "exclude"),
        (f"/route/v1/x/{TWO}?approaches=curb;", "InvalidValue", "approaches"),
        (f"/route/v1/x/{TWO}?bearings=1,1", "InvalidOptions", "does not match"),
        (f"/table/v1/x/{TWO};0,0?radiuses=;;900", "NoSegment", "matching segment for coordinate 2"),
        ("/match/v1/x/0,0;0,1", "NoMatch", "Could not match"),
        (f"/match/v1/x/{TWO}?timestamps=5;1", "InvalidValue", "monotonically"),
        pytest.param("/route/v1/x/" + "1,1;" * 600, "TooBig", "(500)", id="places"),
        pytest.param("/table/v1/x/1,1" + ";1,1" * 2600, "TooBig", "cells", id="cells"),
        pytest.param("/table/v1/x/" + "1,1;" * 100_000, "TooBig", "URL", id="url"),
    ],
)
def test_refusals(server, path, code, words):
    reply = server.ask(path)
    assert reply["code"] == code and words in reply["message"]


def test_fuzz_never_fails_the_server(server):
    draw = random.Random(0)
    odd = [
        "",
        "0",
        "1",
        "2",
        "-1",
        "1e400",
        "nan",
        "true",
        "false",
        "all",
        "9" * 30,
        "0,0",
        "90,20",
        "%00",
        "%ff",
        "any",
        "full",
        "geojson",
        "first",
        "last",
        "distance",
        "0.001",
    ]
    names = (
        "alternatives steps annotations geometries overview continue_straight waypoints sources "
        "destinations fallback_speed scale_factor number timestamps gaps roundtrip source "
        "destination radiuses bearings snapping skip_waypoints limits reverse"
    )
    far = ["0,0", "180,90", "-180,-90", "13.4,52.52", "13.4,52.52"]
    answered = 0
    for _ in range(2500):
        service = draw.choice(["route", "route", "table", "nearest", "match", "trip", "isochrone"])
        count = draw.choice([1, 2, 2, 3, 5])
        places = [
            draw.choice(far)
            if draw.random() < 0.3
            else listed([(draw.gauss(52.52, 0.002), draw.gauss(13.4, 0.002))])
            for _ in range(count)
        ]
        options = {
            name: ";".join(draw.choices(odd, k=draw.choice([1, count])))
            for name in draw.sample(names.split(), draw.choice([0, 0, 1, 1, 2]))
        }
        if service in ("route", "match", "trip") and draw.random() < 0.5:
            options = {"steps": "true", "annotations": "true"} | options
        options = {"limits": "20"} | options if service == "isochrone" else options
        text = (
            ";".join(places)
            if draw.random() < 0.95
            else f"polyline({quote(''.join(draw.choices('?_~@A{ ', k=count * 2)))})"
        )
        if draw.random() < 0.8:
            reply = server.ask(
                f"/{service}/v1/x/{text}?" + "&".join(map("=".join, options.items()))
            )
        else:
            junk = draw.choice([{}, {}, {"radiuses": [[{}], None]}, {"coordinates": {"value": 1}}])
            reply = server.ask(
                f"/{service}/v1/x",
                draw.choice(
                    [{"coordinates": text, **options, **junk}] * 9 + [[], b"\xff{", b"[" * 999]
                ),
            )
        answered += reply["code"] == "Ok"
    assert answered > 500


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_files_are_replaced_profiles_chosen_and_requests_finished(town, tmp_path):
    require("uvicorn")
    roads = town("a---b---c", "ab bc")
    (car := chtool.contract(roads.graph, customizable=True)).save(file := tmp_path / "live.ch")
    chtool.contract(chtool.extract(roads.path, "foot")).save(other := tmp_path / "other.ch")
    places = listed([roads.places["a"], roads.places["c"]])
    with Server(file, other) as server, ThreadPoolExecutor() as pool:

        def seconds(profile):
            return server.ask(f"/table/v1/{profile}/{places}")["durations"][0][1]

        before = seconds("driving")
        assert before == seconds("live") < seconds("walking")
        assert "none of live, other" in server.ask(f"/table/v1/bike/{places}")["message"]

        file.write_bytes(file.read_bytes()[:-300] + b"x" * 300)
        wait_for(lambda: server.ask("/health")["indexes"]["live"]["fault"])
        assert seconds("car") == before
        car.customize(speeds={roads.id("ab"): 0}).save(file)
        wait_for(lambda: seconds("car") is None)
        assert server.ask(f"/route/v1/car/{places}")["code"] == "NoRoute"
        reply = server.ask(f"/table/v1/car/{places}?fallback_speed=10")
        assert [0, 1] in reply["fallback_speed_cells"] and reply["durations"][0][
            1
        ] == pytest.approx(20, abs=0.1)

        with socket.create_connection(("127.0.0.1", server.port)) as slow:
            body = b'{"coordinates": "%s"}' % places.encode()
            slow.sendall(
                b"POST /table/v1/foot HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % len(body)
            )
            assert pool.submit(seconds, "foot").result(30)
            server.process.send_signal(signal.SIGTERM)
            time.sleep(0.5)
            slow.sendall(body)
            assert b"durations" in slow.makefile("rb").read()
        assert server.process.wait(30) == 0
        assert "The old index is still served" in server.process.stderr.read()


def test_what_cannot_be_served(server, city, tmp_path):
    chtool.contract(chtool.Graph.from_arcs([0], [1], [1])).save(plain := tmp_path / "plain.ch")
    assert "needs roads" in one_line_error("serve", plain, "--port", 0)
    assert "cannot listen" in one_line_error("serve", city, "--port", server.port)


def test_an_index_is_still_watched_after_any_failure(town, tmp_path, monkeypatch):
    require("orjson")
    from chtool.server import indexes

    (index := town("a---b", "ab").index).save(file := tmp_path / "live.ch")
    served = indexes.ServedIndex(str(file), 1)

    def replace():
        index.save(file)
        served.reload_if_changed()
        served.reload_if_changed()
        return served.version, bool(served.fault)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="old index is still"):
        patch.setattr(indexes.store, "read_index", lambda path: bytearray(2**62))
        assert replace() == (1, True)
    assert replace() == (2, False)


def test_the_driving_side_is_the_profiles(town, tmp_path):
    require("uvicorn")
    roads = town("a---b", "ab")
    text = (Path(chtool.__file__).parent / "osm/profiles/car.toml").read_text()
    (profile := tmp_path / "uk.toml").write_text(text.replace('side = "right"', 'side = "left"'))
    chtool.contract(chtool.extract(roads.path, profile)).save(file := tmp_path / "uk.ch")
    with Server(file) as server:
        (route,) = server.ask(f"/route/v1/x/{listed(roads.places.values())}?steps=true")["routes"]
    assert {step["driving_side"] for step in route["legs"][0]["steps"]} == {"left"}
