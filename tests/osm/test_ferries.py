"""How long a crossing takes, and the lanes that lead to it."""

import pytest
from towns import RELEASED, Map, restriction_xml, write_osm

import chtool

FERRY = "highway= route=ferry"


def crossing(tmp_path, tags, line=None, profile="car"):
    """Seconds for 200 m of water in two ways, and how many of those are guesses."""
    roads = Map("a-b---c---d-e", "ab bc cd de", tags={"bc": tags, "cd": tags})
    members = [("way", roads.id(way), "") for way in ("bc", "cd")]
    lines = [restriction_xml(1, members, f"type=route route=ferry {line or ''}")] * (
        line is not None
    )
    graph = chtool.extract(write_osm(tmp_path / "x.osm", [*roads.elements(), *lines]), profile)
    index, ends = chtool.contract(graph), [roads.id("b"), roads.id("d")]
    there, back = index.query(ends, ends[::-1])
    assert there == back
    return round(there), graph._network.about["guessed_crossings"]


def test_a_guess_is_a_realistic_speed_and_boarding_once(tmp_path):
    assert crossing(tmp_path, FERRY) == (600 + 36, 2)
    assert crossing(tmp_path, FERRY, profile=RELEASED["car"]) == (144, 2)


def test_a_duration_is_taken_wherever_it_is(tmp_path):
    assert crossing(tmp_path, FERRY, "duration=00:25") == (1500, 0)
    assert crossing(tmp_path, "highway= ferry=primary", "duration=25") == (1500, 0)
    assert crossing(tmp_path, f"{FERRY} duration=2", "duration=25") == (240, 0)
    assert crossing(tmp_path, f"{FERRY} duration:forward=2") == (240, 0)
    assert crossing(tmp_path, FERRY, "duration=25", RELEASED["car"]) == (144, 2)


PORT = """
    a-b-c-d-e-f~~~g-h-i-j
    |   k-l-m         |
    n-----------o     p
"""
WAYS = "ab bc cd de ef fg gh hi ij jp an no ck klm mo"
LANES = dict.fromkeys(["cd", "de", "gh", "klm"], "highway=service access=customers")


@pytest.mark.parametrize("gate", ["", "barrier=lift_gate access=customers"])
def test_lanes_for_customers_do_not_close_a_public_ferry(town, gate):
    tags = LANES | {"fg": FERRY, "d": gate}
    roads = town(PORT, WAYS, tags=tags, profile={"local_beyond": False}, metric="distance")
    assert (roads.route("a", "j"), roads.route("j", "a")) == ("abcdefghij", "jihgfedcba")
    assert roads.route("b", "o") == "bano"


def test_lanes_to_a_private_ferry_stay_local(town):
    tags = LANES | {"fg": f"{FERRY} access=private"}
    assert town(PORT, WAYS, tags=tags, profile={"local_beyond": False}).route("a", "j") is None
