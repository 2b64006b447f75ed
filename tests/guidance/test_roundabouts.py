"""Exits are counted as a driver sees them, and no route turns back across an entry."""

import warnings

import numpy as np
import pytest
from oracles import real_data
from shell import chtool_command

import chtool

pytestmark = pytest.mark.filterwarnings("error:.*roundabouts turn")

RING = """
            N
            |
            n
          2   m   M
    W---w       e---E
              1
            s
                      K
        L   S
"""
ROUNDABOUT = {"semnws": "junction=roundabout highway=primary"}
ARMS = {"Ss": "name=South", "eE": "name=East", "nN": "name=North", "wW": "name=West"}


def ring(drive, more="", profile="car", restrictions=(), **tags):
    ways = f"semnws Ss eE nN wW {more}"
    tags = ROUNDABOUT | ARMS | tags
    return drive(RING, ways, tags=tags, profile=profile, restrictions=restrictions)


def test_each_exit_has_its_number(drive):
    roads = ring(drive)
    assert [roads.exits(f"S{arm}") for arm in "ENW"] == [[1], [2], [3]]
    assert roads.said("SN") == [
        "At the roundabout, take the 2nd exit onto North.",
        "Leave the roundabout onto North.",
    ]
    assert [kind for kind, _ in roads.maneuvers("SN")] == ["roundabout", "exit roundabout"]


@pytest.mark.parametrize("profile", ["car", "truck", "bike"])
@pytest.mark.parametrize(
    ("tags", "counts"),
    [
        ("highway=residential", True),
        ("highway=service", True),
        ("highway=road", True),
        ("access=destination", True),
        ("maxweight=3.5", True),
        ("hgv=no", True),
        ("motor_vehicle=no", True),
        ("access=no psv=yes", True),
        ("highway=busway", True),
        ("highway=motorway_link oneway=yes", True),
        ("oneway=-1", False),
        ("oneway=-1 oneway:bicycle=no", False),
        ("highway=service service=driveway", False),
        ("highway=service service=parking_aisle", False),
        ("access=private", False),
        ("access=no", False),
        ("highway=track", False),
        ("highway=cycleway", False),
        ("highway=footway", False),
        ("highway=construction", False),
    ],
)
def test_public_roads_count_whoever_may_use_them(drive, profile, tags, counts):
    assert ring(drive, "mM", profile, mM=tags).exits("SN") == [2 + counts]


def test_a_road_that_is_mapped_twice_is_one_exit(drive):
    assert ring(drive, "Ee").exits("SN") == [2]


def test_an_exit_at_the_node_of_entry_counts_if_it_comes_first(drive):
    roads = ring(drive, "sK sL", sK="name=Market", sL="name=Last")
    assert [roads.exits(f"S{arm}") for arm in "KENWL"] == [[1], [2], [3], [4], [5]]
    assert roads.said("SK") == ["At the roundabout, take the 1st exit onto Market."]


def test_two_exits_at_one_node_are_passed_in_order(drive):
    roads = ring(drive, "eK eM")
    assert [roads.exits(f"S{arm}") for arm in "KEMN"] == [[1], [2], [3], [4]]


def test_an_exit_behind_a_turn_ban_counts(drive):
    roads = ring(drive, restrictions=[("no_right_turn", "semnws", "e", "eE")])
    assert roads.exits("SN") == [2]


@pytest.mark.parametrize(
    ("profile", "arm", "tags", "words"),
    [
        ("car", "mM", "highway=service service=driveway", "the side road after the 1st exit"),
        ("car", "eM", "access=private", "the side road after the 1st exit"),
        ("car", "eK", "access=private", "the side road before the 1st exit"),
        ("bike", "mM", "highway=cycleway", "the path after the 1st exit"),
    ],
)
def test_a_way_out_that_is_not_counted_is_told_by_those_that_are(drive, profile, arm, tags, words):
    roads = ring(drive, arm, profile, **{arm: tags})
    assert roads.said(f"S{arm[1]}")[0] == f"At the roundabout, take {words}."


def test_a_trip_that_ends_on_the_ring_has_no_number(drive):
    for end in "2n":
        roads = ring(drive)
        assert (roads.exits(f"S{end}"), roads.said(f"S{end}")) == ([], ["Enter the roundabout."])


def test_a_trip_that_starts_on_the_ring_counts_from_there(drive):
    roads = ring(drive)
    assert roads.said("1N") == ["Leave the roundabout by the 2nd exit from here onto North."]
    assert roads.exits("1N") == [2]


@pytest.mark.parametrize("stops", ["1", "2", "e", "m", "12", "1en2", "s", "w"])
def test_a_stop_on_the_ring_does_not_lose_the_number(drive, stops):
    assert ring(drive).exits(f"S{stops}W") == [3]


def test_after_a_stop_on_the_ring_the_rest_is_counted_again(drive):
    said = ring(drive).said("SmW")
    assert (
        said[0]
        == "At the roundabout, take the 3rd exit onto West, after your stop on the roundabout."
    )
    assert said[-1] == "Leave the roundabout by the 2nd exit from here onto West."


def test_an_exit_beside_a_stop_is_the_first_from_there(drive):
    roads = ring(drive)
    assert roads.said("SnN")[-1] == "Leave the roundabout by the 1st exit from here onto North."
    assert roads.said("SnW")[-1] == "Leave the roundabout by the 2nd exit from here onto West."


def test_a_roundabout_is_called_by_a_name_of_its_own(drive):
    named = ring(drive, semnws="junction=roundabout name=Star")
    assert named.steps("SN")[1]["rotary_name"] == "Star"
    assert named.said("SN")[0] == "At the roundabout (Star), take the 2nd exit onto North."
    assert named.said("S2") == ["Enter the roundabout (Star)."]
    assert "rotary_name" not in ring(drive, semnws="junction=roundabout name=South").steps("SN")[1]


def test_an_exit_without_a_name_says_where_it_leads(drive):
    assert ring(drive, "mM MN", nN="oneway=-1", MN="name=Far").said("SN")[:2] == [
        "At the roundabout, take the 2nd exit towards Far.",
        "Leave the roundabout towards Far.",
    ]


def test_a_ring_that_is_drawn_backwards(drive):
    tags = ARMS | {"swnmes": "junction=roundabout oneway=-1"}
    assert drive(RING, "swnmes Ss eE nN wW", tags=tags).exits("SW") == [3]


def test_a_walker_gets_a_number_only_with_the_traffic(drive):
    roads = ring(drive, profile="foot")
    assert (roads.exits("SE"), roads.exits("SW")) == ([1], [])


@pytest.mark.parametrize("profile", ["car", "truck", "bike"])
def test_no_route_turns_back_across_an_entry(drive, profile):
    halves = {"Ks": "oneway=yes name=South foot=no", "sL": "oneway=yes name=South foot=no"}
    roads = drive(RING, "semnws Ks sL nN", tags=ROUNDABOUT | halves, profile=profile)
    assert roads.town.route("K", "L") == "KsemnwsL"
    assert roads.exits("KL") == [2]


def test_walkers_and_paths_may_turn_back_at_an_entry(drive):
    assert (
        drive(RING, "semnws Ks sL", tags=ROUNDABOUT, profile="foot").town.route("K", "L") == "KsL"
    )
    paths = drive(
        RING, "semnws Ks sL", tags=ROUNDABOUT | {"Ks": "highway=cycleway"}, profile="bike"
    )
    assert paths.town.route("K", "L") == "KsL"


@pytest.mark.parametrize(
    ("ways", "details"),
    [
        ("semn Ks sL ws", {"tags": {"semn": "junction=roundabout", "ws": "junction=roundabout"}}),
        ("semnws Ks sL", {"tags": ROUNDABOUT | {"m": "barrier=bollard"}}),
        (
            "semnws Ks sL",
            {"tags": ROUNDABOUT, "restrictions": [("only_left_turn", "Ks", "s", "sL")]},
        ),
    ],
)
def test_the_turn_stays_where_there_is_no_way_round(drive, ways, details):
    assert drive(RING, ways, **details).town.route("K", "L") == "KsL"


def test_a_road_across_the_island_goes_straight_over(drive):
    roads = ring(drive, "sn", sn="highway=primary")
    assert (roads.town.route("S", "N"), roads.town.route("N", "S")) == ("SsnN", "NnsS")


MINI = """
        N
        |
    W---c---E
        |
        S
"""


@pytest.mark.parametrize("profile", ["car", "truck", "bike"])
@pytest.mark.parametrize("direction", ["", "direction=anticlockwise"])
def test_a_mini_roundabout_is_announced(drive, profile, direction):
    tags = {"c": f"highway=mini_roundabout {direction}", "cW": "name=West", "cE": "maxweight=3"}
    roads = drive(MINI, "ScN cW cE", tags=tags, profile=profile)
    assert roads.said("SN") == ["At the mini-roundabout, go straight by the 2nd exit."]
    assert roads.said("SW") == ["At the mini-roundabout, turn left by the 3rd exit onto West."]
    assert roads.maneuvers("SW") == [("roundabout turn", "left")]


def test_a_driver_may_turn_back_at_a_mini_roundabout_and_hears_its_name(drive):
    roads = drive(
        MINI.replace("|\n        S", "1\n        S"),
        "ScN cE",
        tags={"c": "highway=mini_roundabout name=Oak"},
    )
    assert roads.said("S1S")[2:] == ["At the mini-roundabout (Oak), turn back by the 3rd exit."]


def test_a_mini_roundabout_whose_side_roads_are_all_barred(drive):
    tags = {"c": "highway=mini_roundabout", "cE": "motor_vehicle=no"}
    assert drive(MINI, "ScN cE", tags=tags).exits("SN") == [2]
    assert drive(MINI, "ScN cE", tags=tags, profile="foot").said("SN") == []


def test_a_ring_that_turns_the_other_way_gets_a_warning_and_its_own_count(town):
    tags = ARMS | {"swnmes": "junction=roundabout"}
    with pytest.warns(UserWarning, match=r"turn clockwise here \(1 of 1\).*--driving-side left"):
        roads = town(RING, "swnmes Ss eE nN wW sL", tags=tags)
    assert roads.trip("S", "W").steps[1]["exit"] == 2
    with pytest.warns(UserWarning, match="turn anticlockwise.*--driving-side right"):
        town(RING, "semnws Ss", tags=ROUNDABOUT, driving_side="left")
    with pytest.warns(UserWarning, match="turn clockwise"):
        town(MINI, "ScN", tags={"c": "highway=mini_roundabout direction=clockwise"})
    town(RING, "swnmes Ss eE nN wW", tags=tags, profile="foot")


def test_a_map_with_both_driving_sides_gets_a_warning(town):
    letters = "abcdefghijklmnopqrstuvwxyz"
    tags = {
        letter: f"highway=mini_roundabout direction={'anti' * (i >= 10)}clockwise"
        for i, letter in enumerate(letters)
    }
    with pytest.warns(UserWarning, match=r"\(10 of 26\), so traffic keeps left on a part"):
        town("-".join(letters), letters, tags=tags)


def test_the_driving_side_replaces_the_profiles(town, tmp_path):
    roads = town(MINI, "ScN WcE")
    copied = town(MINI, "ScN WcE", profile={"driving_side": "left"})
    chtool_command("extract", roads.path, "--driving-side", "left", "-o", file := tmp_path / "g")
    left = chtool.contract(chtool.load(file))
    for arm in "WE":
        trip = roads.id("S"), roads.id(arm)
        assert (
            left.route(*trip).cost
            == copied.index.route(*trip).cost
            != roads.index.route(*trip).cost
        )
    with pytest.raises(chtool.Error, match="right or left, not 'middle'"):
        chtool.extract(roads.path, driving_side="middle")
    (edges := tmp_path / "edges.csv").write_text("from,to,weight\n1,2,3\n")
    with pytest.raises(chtool.Error, match="no driving side"):
        chtool.extract(edges, driving_side="left")


def test_an_older_file_counts_its_own_roads_and_says_so(drive):
    roads = ring(drive, "sK mM eM", mM="highway=service service=driveway", eM="oneway=-1")
    roads.town.index._router.network.guidance = None
    with pytest.warns(UserWarning, match="earlier release.*extract again"):
        assert roads.exits("SN") == [3]


@pytest.mark.parametrize(("city", "side"), [("porto", "right"), ("malta", "left")])
def test_car_truck_and_bike_get_the_same_numbers_in_a_city(city, side):
    """A passage is known by its nodes on the ring, and by those before and after."""
    numbers = []
    for profile in ("car", "truck", "bike"):
        index = chtool.contract(
            chtool.extract(real_data(f"osm/{city}.osm.pbf"), profile, driving_side=side)
        )
        numbers.append(passages := {})
        for ends in np.random.default_rng(0).choice(index.coordinates, (300, 2)):
            with warnings.catch_warnings(action="ignore"):
                route = index.route(*ends)
            line = list(map(tuple, route.geometry.tolist())) if route else []
            for step, after in zip(route.steps, route.steps[1:], strict=False) if route else ():
                if step["type"] == "roundabout" and after["type"] == "exit roundabout":
                    start = line.index(step["location"])
                    end = line.index(after["location"], start + 1)
                    passages[tuple(line[start - 1 : end + 2])] = step["exit"]
    car, *others = numbers
    for other in others:
        shared = car.keys() & other.keys()
        assert len(shared) > 100
        assert {key: car[key] for key in shared} == {key: other[key] for key in shared}
