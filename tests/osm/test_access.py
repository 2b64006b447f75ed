"""One-ways, barriers, gates and roads for local traffic."""

import pytest
from towns import RELEASED

BYPASS = """
    a---b-1-c-2-d---e
        |       |
        f-------g
"""
WAYS = "ab bcd de bfgd"
STRAIGHT, ROUND = "abcde", "abfgde"


@pytest.mark.parametrize(
    ("profile", "tags", "there", "back"),
    [
        ("car", {"bcd": "oneway=yes"}, STRAIGHT, ROUND),
        ("car", {"bcd": "oneway=-1"}, ROUND, STRAIGHT),
        ("car", {"bcd": "motor_vehicle:forward=destination"}, ROUND, STRAIGHT),
        ("car", {"bcd": "maxheight=1.8"}, ROUND, ROUND),
        ("car", {"c": "barrier=bollard"}, ROUND, ROUND),
        ("car", {"c": "barrier=bollard motorcar=yes"}, STRAIGHT, STRAIGHT),
        ("car", {"c": "barrier=gate"}, STRAIGHT, STRAIGHT),
        ("car", {"c": "barrier=gate access=private"}, ROUND, ROUND),
        ("bike", {"c": "barrier=bollard", "bcd": "oneway=yes"}, STRAIGHT, ROUND),
        ("bike", {"bcd": "oneway=yes cycleway=opposite_lane"}, STRAIGHT, STRAIGHT),
        ("foot", {"bcd": "oneway=yes"}, STRAIGHT, STRAIGHT),
    ],
)
def test_through_traffic(town, profile, tags, there, back):
    roads = town(BYPASS, WAYS, tags=tags, profile=profile)
    assert (roads.route("a", "e"), roads.route("e", "a")[::-1]) == (there, back)


def test_a_barrier_is_reached_and_left_on_both_sides(town):
    roads = town(BYPASS, WAYS, tags={"c": "barrier=bollard"})
    assert [roads.route(*trip) for trip in ("ac", "ec", "ca", "ce")] == ["abc", "edc", "cba", "cde"]
    assert roads.route("1", "2") == "bfgd"


def test_a_destination_road_starts_or_ends_a_trip_at_no_extra_cost(town):
    roads, public = town(BYPASS, WAYS, tags={"bcd": "access=destination"}), town(BYPASS, WAYS)
    assert roads.route("a", "e") == ROUND
    for trip in ("a2", "1e", "12", "ac"):
        assert roads.trip(*trip) == public.trip(*trip)


def test_local_roads_are_no_through_route_even_if_there_is_no_other(town):
    tags = dict.fromkeys(["ab", "bc", "de", "fg"], "access=private")
    roads = town(
        "a---b---c---d---e---f---g", "ab bc cd de ef fg", tags=tags, profile=RELEASED["car"]
    )
    assert (roads.route("a", "e"), roads.route("d", "g")) == ("abcde", "defg")
    assert (roads.route("a", "f"), roads.route("c", "g")) == (None, None)


PRIVATE_GATE = "barrier=gate access=private"
ESTATE = """
    a---b---c---d---e
    |   |   |   |   |
    f---g---h---i---j
        |       |
        p       q
        |       |
        r---s---t
"""
STREETS = "abcde fg ghi ij af bg ch di ej"


def test_an_estate_behind_private_gates_is_entered_but_not_crossed(town):
    tags = {"p": PRIVATE_GATE, "q": PRIVATE_GATE, "gprstqi": "highway=primary"}
    roads = town(ESTATE, f"{STREETS} gprstqi", tags={"*": "highway=living_street"} | tags)
    assert (roads.route("f", "s"), roads.route("s", "j")) == ("fgprs", "stqij")
    assert roads.route("f", "j") == "fghij"


@pytest.mark.parametrize("gate", "pq")
def test_a_car_park_with_a_gate_at_only_one_end(town, gate):
    roads = town(ESTATE, f"{STREETS} gprstqi", tags={gate: PRIVATE_GATE, "gprstqi": "oneway=yes"})
    assert (roads.route("f", "s"), roads.route("s", "j")) == ("fgprs", "stqij")


def test_a_gate_does_not_make_a_whole_island_private(town):
    picture = """
        a---b---c---d---e     i-j-k-l-m-n-o
        |   |   |   |           |   |
        f---g---h---p-q-r       s---t
    """
    ways = "abcde fghp af bg ch dp pqr ij jkl lm mno jstl"
    roads = town(
        picture, ways, tags={"q": PRIVATE_GATE, "n": PRIVATE_GATE, "jkl": "access=private"}
    )
    assert roads.route("i", "o") == "ijstlmno"
