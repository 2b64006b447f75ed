"""What the steps say on arriving, and at a stop."""

import pickle

import pytest
from extras import require
from serving import Server

STREET = """
          1
    a-----3-----b-4
          2
"""


@pytest.mark.parametrize(
    ("trip", "modifier", "words"),
    [
        ("a1", "left", ", with the destination on the left"),
        ("a2", "right", ", with the destination on the right"),
        ("b1", "right", ", with the destination on the right"),
        ("a4", "straight", ", with the destination ahead"),
        ("a3", None, ""),
        ("ab", None, ""),
        ("21", None, ""),
    ],
)
def test_arrive_says_on_which_side(drive, trip, modifier, words):
    arrival = drive(STREET, "ab", tags={"ab": "name=High"}).steps(trip)[-1]
    assert (arrival["modifier"], arrival["instruction"]) == (modifier, f"Arrive on High{words}.")


@pytest.mark.parametrize("turn_at_stops", [False, True])
def test_houses_that_face_each_other_have_their_own_sides(drive, turn_at_stops):
    steps = drive(STREET, "ab").steps("a12b", turn_at_stops=turn_at_stops)
    assert [step["modifier"] for step in steps if step["type"] == "arrive"] == [
        "left",
        "right",
        None,
    ]


def test_every_kind_of_route_has_the_side(drive):
    roads = drive(STREET, "ab")
    index, (a, left, right) = roads.town.index, (roads.town.places[name] for name in "a12")

    def sides(route):
        return [step["modifier"] for step in roads.steps_of(route) if step["type"] == "arrive"]

    assert sides(index.route(a, left)) == sides(index.alternatives(a, left)[0]) == ["left"]
    assert sides(pickle.loads(pickle.dumps(index.route(a, right)))) == ["right"]
    for turn_at_stops in (False, True):
        through = index.route(a, roads.town.id("b"), via=[left], turn_at_stops=turn_at_stops)
        assert sides(through) == sides(index.tour([a, left], turn_at_stops=turn_at_stops)[1])
        assert sides(through) == ["left", None]


SIDE_STREET = """
    a---b---c
        1
        d
        |
        e
"""
NAMES = {"abc": "name=High", "bd": "name=Side"}


@pytest.mark.parametrize("profile", ["foot", "bike"])
def test_a_walker_or_cyclist_turns_round_at_a_stop(drive, profile):
    roads = drive(SIDE_STREET, "abc bd de", tags=NAMES, profile=profile)
    route = roads.town.trip("a", "c", via=[roads.town.place("1")])
    assert route.distance_m == pytest.approx(300, abs=0.1)
    assert "Make a U-turn on Side." in roads.said("a1c")


def test_a_driver_goes_on_to_the_dead_end(drive):
    roads = drive(SIDE_STREET, "abc bd de", tags=NAMES)
    assert roads.town.route("a", "c", via=[roads.town.place("1")]) == "abdedbc"


@pytest.mark.parametrize("side_street", ["bde", "edb"])
def test_a_stop_that_is_passed_twice_is_visited_the_first_time(drive, side_street):
    roads = drive(SIDE_STREET, f"abc {side_street}").town
    route = roads.trip("a", "c", via=[roads.place("1")])
    assert route.legs[0] == roads.trip("a", "1")


def test_a_profile_file_of_any_name_knows_who_travels(town):
    roads = town(SIDE_STREET, "abc bde", profile={"base": "foot"})
    assert roads.route("a", "c", via=[roads.place("1")]) == "abbc"


@pytest.mark.parametrize("stop", "1d")
def test_a_stop_before_a_one_way_stub_turns_round_and_says_so(drive, stop):
    roads = drive(SIDE_STREET, "abc bd de", tags=NAMES | {"de": "oneway=yes"})
    with pytest.warns(UserWarning, match="turns round there"):
        said = roads.said(f"a{stop}c")
    assert said[1:4] == ["Arrive on Side.", "Set off from Side.", "Make a U-turn on Side."]


@pytest.mark.parametrize("profile", ["car", "truck"])
def test_a_tour_says_where_it_turns_round(drive, profile):
    roads = drive(SIDE_STREET, "abc bd de", tags=NAMES, profile=profile)
    _, route = roads.town.index.tour([roads.town.places[name] for name in "a1"])
    depart, turn, *_ = route.legs[1].steps
    assert (depart["distance_m"], turn["type"], turn["modifier"]) == (0, "continue", "uturn")
    assert turn["location"] == roads.town.places["1"]
    assert roads.steps_of(route)[3:5] == [roads._mirrored(step) for step in (depart, turn)]


def test_a_turn_at_a_stop_has_its_step(drive):
    said = drive(SIDE_STREET, "abc bd", tags=NAMES).said("abd")
    assert said == ["Arrive on High.", "Set off from High.", "Turn right onto Side."]
    assert drive(SIDE_STREET, "abc bd", tags=NAMES).said("abc") == [
        "Arrive on High.",
        "Head east on High.",
    ]


@pytest.mark.parametrize(
    "details",
    [
        {"tags": NAMES, "restrictions": [("no_entry", "ab", "b", "bd")]},
        {"tags": NAMES | {"b": "barrier=bollard"}},
    ],
)
def test_a_banned_turn_that_a_stop_allows_is_marked(drive, details):
    details = details | {"tags": {k: v for k, v in details["tags"].items() if k != "abc"}}
    said = drive(SIDE_STREET, "ab bc bd", **details).said("abd", turn_at_stops=True)
    assert said[-1].endswith("This way is closed to traffic from the road that you came by.")


def test_leaving_a_private_road_after_a_stop_is_not_marked(drive):
    roads = drive(SIDE_STREET, "abc bd dc", tags={"bd": "access=private", "dc": "oneway=yes"})
    assert not any("closed" in words for words in roads.said("adc", turn_at_stops=True))


def test_the_server_gives_the_same_and_osrms_defaults(town, tmp_path):
    require("uvicorn")
    tags = NAMES | {"bd": "name=Side oneway=no destination:forward=Quay"}
    for profile in ("car", "foot"):
        roads = town(SIDE_STREET, "abc bd de", tags=tags, profile=profile)
        roads.index.save(tmp_path / f"{profile}.ch")
    stops = ";".join("{1},{0}".format(*roads.places[name]) for name in "a1c")

    with Server(tmp_path / "car.ch", tmp_path / "foot.ch") as server:

        def route(profile, straight):
            asked = f"/route/v1/{profile}/{stops}?steps=true&continue_straight={straight}"
            return server.ask(asked)["routes"][0]

        metres = {
            profile: [
                round(route(profile, each)["distance"]) for each in ("default", "true", "false")
            ]
            for profile in ("car", "foot")
        }
        there, back = (leg["steps"] for leg in route("car", "false")["legs"])
    assert metres == {"car": [600, 600, 300], "foot": [300, 600, 300]}
    assert there[1]["destinations"] == "Quay"
    assert [step["maneuver"].get("modifier") for step in back] == [None, "uturn", "right", None]
