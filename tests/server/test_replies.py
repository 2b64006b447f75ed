"""What the fields of a reply hold, on a town whose figures can be read off the picture."""

import pytest
from extras import require
from numpy.testing import assert_allclose
from serving import Server
from towns import Town

import chtool

#: Cars drive at 10 m/s. A right turn takes 2 s, and a left turn 7 s.
#: From d to e is a bridge, and from c to x a cycleway.
PICTURE = """
    7               8
        3
    a---1---b---2---c.......x---y
            |       |
            5  4    |
            d--6----e
"""
TAGS = {"*": "maxspeed=45", "ab": "name=High", "bc": "name=High", "bd": "name=Mill ref=B7"}
TAGS |= {"de": "bridge=yes", "cx": "highway=cycleway"}


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    path = tmp_path_factory.mktemp("replies") / "t.osm"
    return Town(path, PICTURE, "ab bc bd de ec cx xy", tags=TAGS, origin=(48, 11))


@pytest.fixture(scope="module")
def served(roads):
    require("uvicorn")
    indexes = {
        "fastest": roads.graph,
        "shortest": chtool.extract(roads.path, "truck", "distance"),
        "pedals": chtool.extract(roads.path, "bike"),
    }
    for name, graph in indexes.items():
        chtool.contract(graph).save(roads.path.with_name(f"{name}.ch"))
    with Server(*(roads.path.with_name(f"{name}.ch") for name in indexes)) as server:
        yield server


@pytest.fixture
def at(roads):
    """The [lon, lat] of each named place, to a few centimetres."""
    return lambda names: [pytest.approx(roads.places[name][::-1], abs=3e-7) for name in names]


@pytest.fixture
def ask(served, roads):
    def ask(service, names, profile="car", **options):
        places = ";".join("{1},{0}".format(*roads.places[name]) for name in names)
        query = "&".join(f"{name}={value}" for name, value in options.items())
        return served.ask(f"/{service}/v1/{profile}/{places}?{query}")

    return ask


def about(value):
    return pytest.approx(value, abs=0.05)


def column(rows, key):
    return [row[key] for row in rows]


def only_leg(reply):
    (route,) = reply["routes"]
    (leg,) = route["legs"]
    return leg


def test_steps_are_located_as_lon_lat(ask, at):
    steps = only_leg(ask("route", "ad", steps="true", geometries="geojson"))["steps"]
    assert [step["maneuver"]["location"] for step in steps] == at("abd")
    assert [step["intersections"][0]["location"] for step in steps] == at("abd")
    assert [step["geometry"]["coordinates"] for step in steps] == [at("ab"), at("bd"), at("dd")]


def test_a_step_describes_its_turn(ask):
    leg = only_leg(ask("route", "ad", steps="true"))
    _, step, _ = leg["steps"]
    turn, (junction,) = step["maneuver"], step["intersections"]
    assert (turn["type"], turn["modifier"]) == ("turn", "right")
    assert turn["instruction"] == "Turn right onto Mill."
    assert (turn["bearing_before"], turn["bearing_after"]) == (90, 180)
    assert (junction["bearings"], junction["entry"]) == ([90, 180, 270], [True, True, False])
    assert (junction["in"], junction["out"]) == (2, 1)
    assert (step["name"], step["ref"], step["driving_side"]) == ("Mill", "B7", "right")
    assert column(leg["steps"], "distance") == about([200, 150, 0])
    assert sum(column(leg["steps"], "duration")) == about(20 + 2 + 15)
    assert leg["summary"] == "High, Mill"


@pytest.mark.parametrize(
    ("service", "options", "key"),
    [
        ("route", {}, "waypoints"),
        ("route", {"alternatives": "true"}, "waypoints"),
        ("table", {}, "sources"),
        ("table", {}, "destinations"),
        ("trip", {}, "waypoints"),
        ("isochrone", {"limits": 10}, "waypoints"),
    ],
)
def test_waypoints_say_where_places_joined_the_roads(ask, at, service, options, key):
    waypoints = ask(service, "32", **options)[key]
    assert column(waypoints, "location") == at("12")
    assert column(waypoints, "distance") == about([50, 0])
    assert (column(waypoints, "name"), column(waypoints, "hint")) == (["High"] * 2, [""] * 2)
    assert key not in ask(service, "32", skip_waypoints="true", **options)


def test_the_overview_is_whole_simplified_or_left_out(ask, at):
    def route(**options):
        return ask("route", "ac", geometries="geojson", **options)["routes"][0]

    assert route(overview="full")["geometry"] == {"type": "LineString", "coordinates": at("abc")}
    assert route()["geometry"]["coordinates"] == at("ac")
    assert "geometry" not in route(overview="false")


def test_annotations_have_a_value_for_each_piece(ask, roads):
    notes = only_leg(ask("route", "1c", annotations="true"))["annotation"]
    assert roads.names(notes["nodes"]) == ["a", "b", "c"]
    assert notes["distance"] == about([100, 200])
    assert notes["duration"] == notes["weight"] == about([10, 20])
    assert notes["speed"] == [10, 10]
    assert set(only_leg(ask("route", "1c", annotations="speed,nodes"))["annotation"]) == {
        "speed",
        "nodes",
    }


@pytest.mark.parametrize(
    ("profile", "measure"), [("fastest", "duration"), ("shortest", "distance")]
)
def test_the_weight_is_what_the_index_minimises(ask, profile, measure):
    (route,) = ask("route", "ad", profile, steps="true", annotations="true")["routes"]
    (leg,) = route["legs"]
    assert (route["weight_name"], route["duration"], route["distance"]) == (
        measure,
        about(37),
        about(350),
    )
    for part in (route, leg, leg["annotation"], *leg["steps"]):
        assert part["weight"] == part[measure]


@pytest.mark.parametrize(
    ("profile", "mode"),
    [("car", "driving"), ("driving", "driving"), ("bike", "cycling"), ("cycling", "cycling")],
)
def test_the_profile_in_the_url_picks_the_index(ask, profile, mode):
    steps = only_leg(ask("route", "ad", profile, steps="true"))["steps"]
    assert set(column(steps, "mode")) == {mode}


def test_a_route_goes_straight_on_at_a_stop_unless_it_may_turn(ask):
    def metres(**options):
        return ask("route", "a2a", **options)["routes"][0]["distance"]

    there_and_back, round_the_block = 2 * 300, 2 * 200 + 700
    assert metres(continue_straight="false") == about(there_and_back)
    assert metres() == metres(continue_straight="default") == about(round_the_block)
    assert metres(continue_straight="false", waypoints="0;2") == about(round_the_block)


def test_a_bearing_sets_the_direction_of_departure(ask):
    assert only_leg(ask("route", "2b", bearings="270,20;"))["distance"] == about(100)
    assert only_leg(ask("route", "2b", bearings="90,20;"))["distance"] == about(600)


def test_a_bearing_holds_at_a_junction_too(ask):
    assert only_leg(ask("route", "cb", bearings="270,20;"))["distance"] == about(200)
    assert only_leg(ask("route", "cb", bearings="180,20;"))["distance"] == about(500)
    assert only_leg(ask("route", "bc", bearings=";90,20"))["distance"] == about(200)
    assert only_leg(ask("route", "bc", bearings=";0,20"))["distance"] == about(500)


def test_one_place_twice_is_no_trip_whatever_its_bearings(ask):
    assert only_leg(ask("route", "cc", bearings="180,20;90,20"))["distance"] == 0


def test_a_bearing_is_measured_on_the_ground_and_not_in_degrees(town, tmp_path):
    require("uvicorn")
    roads = town("    b\n\na", "ab", origin=(60, 11))  # 100 m north and 100 m east
    roads.index.save(file := tmp_path / "north.ch")
    lat, lon = roads.places["a"]
    with Server(file) as server:
        fitting = [
            bearing
            for bearing in range(0, 360, 5)
            if server.ask(f"/nearest/v1/car/{lon},{lat}?bearings={bearing},3")["code"] == "Ok"
        ]
    assert fitting == [45, 225]


def test_a_radius_bounds_how_far_a_place_moves(ask):
    assert ask("route", "3c", radiuses="51;unlimited")["code"] == "Ok"
    assert ask("route", "3c", radiuses="49;unlimited")["code"] == "NoSegment"


def test_a_table_has_a_row_for_each_source(ask, at):
    reply = ask("table", "adc", sources="1;0", destinations="2;0", annotations="duration,distance")
    assert_allclose(reply["distances"], [[350, 350], [400, 0]], atol=0.05)
    assert_allclose(reply["durations"], [[35, 35 + 7], [40, 0]], atol=0.05)
    assert column(reply["sources"], "location") == at("da")
    assert column(reply["destinations"], "location") == at("ca")
    assert "distances" not in ask("table", "ad")
    assert "durations" not in ask("table", "ad", annotations="distance")


def test_pairs_with_no_route_fall_back_on_the_straight_line(ask):
    def cell(**options):
        reply = ask("table", "3x", radiuses=";1", annotations="duration,distance", **options)
        return reply["distances"][0][1], reply["durations"][0][1]

    from_input, from_snapped = (500**2 + 50**2) ** 0.5, 500
    assert cell() == (None, None)
    assert cell(fallback_speed=5) == about((from_input, from_input / 5))
    assert cell(fallback_speed=5, fallback_coordinate="snapped") == about((from_snapped, 100))
    assert cell(fallback_speed=5, scale_factor=2) == about((from_input, 2 * from_input / 5))


def test_nearest_names_the_nodes_around_each_place(ask, at, roads):
    first, second = ask("nearest", "3", number=2)["waypoints"]
    assert [first["location"], second["location"]] == at("1b")
    assert [first["distance"], second["distance"]] == about([50, (100**2 + 50**2) ** 0.5])
    assert roads.names(first["nodes"]) == ["a", "b"]
    assert len(ask("nearest", "3")["waypoints"]) == 1


def test_a_trip_gives_each_waypoint_its_place_in_the_order(ask):
    reply = ask("trip", "a21bc", source="first", destination="last", roundtrip="false")
    assert column(reply["waypoints"], "waypoint_index") == [0, 3, 1, 2, 4]
    assert column(reply["trips"][0]["legs"], "distance") == about([100] * 4)
    assert ask("trip", "acx", radiuses=";;1")["code"] == "NoTrips"


def test_a_gap_in_time_splits_a_match_unless_gaps_are_ignored(ask, at):
    times = "0;10;3600;3610"
    split = ask("match", "a12c", timestamps=times, tidy="true")
    assert column(split["matchings"], "distance") == about([100, 100])
    assert column(split["tracepoints"], "location") == at("a12c")
    assert column(split["tracepoints"], "matchings_index") == [0, 0, 1, 1]
    assert column(split["tracepoints"], "waypoint_index") == [0, 1, 0, 1]
    (whole,) = ask("match", "a12c", timestamps=times, gaps="ignore")["matchings"]
    assert whole["distance"] == about(400)
    assert 0.5 < whole["confidence"] <= 1


def test_timestamps_may_be_milliseconds(ask):
    times = ";".join(str(1_700_000_000_000 + 10_000 * step) for step in range(4))
    assert column(ask("match", "a12c", timestamps=times)["matchings"], "distance") == about([400])


def test_isochrones_take_minutes_or_limits_and_reverse(ask, roads):
    bands = ask("isochrone", "d", minutes="0.5,0.25", reverse="true")
    assert bands["type"] == "FeatureCollection"
    inward, outward = (
        roads.index.isochrone(roads.places["d"], [15, 30], reverse=reverse)["features"]
        for reverse in (True, False)
    )
    assert bands["features"] == inward != outward
    assert ask("isochrone", "d", limits="15,30")["features"] == outward
    assert ask("isochrone", "d", "shortest", minutes=1)["code"] == "InvalidOptions"


def test_health_lists_every_index(served):
    sound = {"version": 1, "fault": None}
    indexes = served.ask("/health")["indexes"]
    assert indexes == dict.fromkeys(["fastest", "shortest", "pedals"], sound)


def test_pages_from_any_origin_may_post_json(served):
    connection = served.connect()
    connection.request("OPTIONS", "/route/v1/car", headers={"Origin": "https://example.org"})
    response = connection.getresponse()
    connection.close()
    assert (response.status, response.headers["Access-Control-Allow-Origin"]) == (200, "*")
    assert "POST" in response.headers["Access-Control-Allow-Methods"]
    assert "Content-Type" in response.headers["Access-Control-Allow-Headers"]


def test_snapping_any_takes_the_very_nearest_road(ask, at):
    assert column(ask("table", "4")["sources"], "location") == at("5")
    assert column(ask("table", "4", snapping="any")["sources"], "location") == at("6")


def test_radiuses_are_the_noise_of_a_match(ask):
    assert ask("match", "78")["code"] == "NoMatch"
    assert ask("match", "78", radiuses="40;40")["code"] == "Ok"


def test_the_page_takes_a_profile(served):
    def page(query):
        connection = served.connect()
        connection.request("GET", f"/{query}")
        response = connection.getresponse()
        assert response.status == 200 and response.headers["Content-Type"].startswith("text/html")
        text = response.read()
        connection.close()
        return text

    assert page("") == page("?profile=fastest") != page("?profile=pedals")
