"""Live speeds and turn penalties on roads."""

import numpy as np
import pytest
from oracles import case_of, real_data
from shell import chtool_command

import chtool

PICTURE = """
    a-1-b-2-c-3-d-4-e
        |       |
        f-------g
"""


@pytest.fixture
def roads(town):
    made = town(PICTURE, "ab bcd de bfgd")
    made.base = made.index = chtool.contract(made.graph, customizable=True)

    def change(**tables):
        """Keys are strings of node letters, or a way's name in a tuple."""
        for kind, rows in tables.items():
            tables[kind] = {tuple(map(made.id, key)): value for key, value in rows.items()}
        made.index = made.index.customize(**tables)

    made.change = change
    return made


def test_a_speed_holds_for_one_piece_in_one_direction(roads):
    back, rest = roads.trip("d", "b").duration_s, roads.trip("3", "d").duration_s
    roads.change(speeds={"bc": 18})
    assert roads.trip("b", "c").duration_s == 20
    assert roads.trip("2", "c").duration_s == 10
    assert (roads.trip("d", "b").duration_s, roads.trip("3", "d").duration_s) == (back, rest)
    assert roads.trip("b", "c").distance_m == pytest.approx(100, abs=0.02)


def test_a_jam_diverts_traffic_and_changes_do_not_pile_up(roads):
    roads.change(speeds={("bcd",): 1})
    assert (roads.route("a", "e"), roads.route("e", "a")) == ("abfgde", "edgfba")
    assert roads.base.route(roads.id("a"), roads.id("e")).nodes[2] == roads.id("c")
    roads.change(speeds={"ab": 5})
    assert roads.route("a", "e") == "abcde"


def test_a_closed_piece_leaves_the_rest_of_its_segment_open(roads):
    roads.change(speeds={"bc": 0, "cb": 0})
    assert roads.route("a", "e") == "abfgde"
    assert (roads.route("3", "e"), roads.route("a", "c")) == ("de", "abfgdc")
    assert roads.trip("2", "a") is None
    roads.change(speeds={"ab": 20})
    assert tuple(roads.trip("2", "a").geometry[0]) == roads.places["2"]


def test_turn_penalties(roads):
    usual = roads.trip("a", "e").duration_s
    roads.change(turns={"abc": 7.5})
    assert roads.trip("a", "e").duration_s == pytest.approx(usual + 7.5)
    assert roads.trip("e", "a").duration_s == usual
    roads.change(turns={"abc": np.inf})
    assert roads.route("1", "e") == "bfgde"


def test_with_the_distance_metric_speeds_change_only_durations(town):
    roads = town(PICTURE, "ab bcd de bfgd", metric="distance")
    slow = chtool.contract(roads.graph, True).customize(speeds=[[roads.id("bcd"), 3.6]])
    route = slow.route(roads.id("b"), roads.id("d"))
    assert route.duration_s == route.distance_m == pytest.approx(200, abs=0.02)


def test_the_command_counts_rows_that_match_nothing(town, tmp_path):
    roads = town(PICTURE, "ab bcd de bfgd", tags={"ab": "oneway=yes"})
    base, live, speeds = (tmp_path / name for name in ("base.ch", "live.ch", "speeds.csv"))
    chtool.contract(roads.graph, customizable=True).save(base)
    before = base.read_bytes()
    a, b, c, d = map(roads.id, "abcd")
    speeds.write_text(f"{b},{c},90,1.5\n{b},{c},36,,note\n{b},{a},50\n{b},{d},50\n{c},{d},-4\n")
    said = chtool_command("customize", base, "--speeds", speeds, "-o", live).stderr
    assert f"2 rows matched nothing: line 3 ({b},{a}); line 4 ({b},{d})" in said
    assert "1 row could not be read: line 5" in said and "Applied 2 rows" in said
    assert chtool.load(live).route(b, c).duration_s == 10
    assert chtool.load(live).customize().route(b, c) == roads.trip("b", "c")
    assert base.read_bytes() == before


@pytest.mark.parametrize(
    "changes",
    [{"speeds": [[1, -5]]}, {"speeds": [[1.5, 5]]}, {"speeds": [1, 2]}, {"turns": [[1, 2, 3]]},
     {"speeds": [[1, np.nan]]}, {"weights": [1]}, {"speeds": "missing.csv"}],
)  # fmt: skip
def test_bad_changes(roads, changes):
    with pytest.raises(chtool.Error):
        roads.index.customize(**changes)


def test_speeds_so_low_that_costs_would_not_fit_are_refused(roads):
    with pytest.raises(chtool.Error, match="limit on duration_s"):
        roads.change(speeds={("bcd",): 1e-9, ("bfgd",): 1e-9})


def test_random_traffic_in_a_city_equals_a_fresh_contraction():
    graph = chtool.extract(real_data("osm/portland.osm.pbf"))
    index, random = chtool.contract(graph, customizable=True), np.random.default_rng(0)
    places = random.uniform((45.45, -122.78), (45.55, -122.63), (2, 300, 2))
    for count in (3, 3, 40, 3000):
        ways = random.choice(graph._network.segments.way, count)
        index = index.customize(speeds=np.stack([ways, random.choice([0, 5, 130], count)], axis=1))
        changed = chtool.Graph(index._router.network)
        np.testing.assert_array_equal(
            index.query(*places, measure="both"),
            chtool.contract(changed).query(*places, measure="both"),
        )
        case = case_of(changed)
        as_plain = chtool.contract(case.graph()).phast([7])
        np.testing.assert_array_equal(as_plain, case.dijkstra([7]))


def test_minus_zero_closes_a_road_too(roads):
    roads.change(speeds={("ab",): -0.0})
    assert roads.trip("a", "e") is None


def test_a_shortest_route_whose_duration_would_not_fit_is_refused(town):
    ladder = town(
        """
        a-b-c-d-e-f-g-h-i-j-k-l
        | | | | | | | | | | | |
        A-B-C-D-E-F-G-H-I-J-K-L
        """,
        "abcdefghijkl ABCDEFGHIJKL " + " ".join(name + name.upper() for name in "abcdefghijkl"),
        metric="distance",
    )
    with pytest.raises(chtool.Error, match="limit on duration_s"):
        chtool.contract(ladder.graph, True).customize(speeds={ladder.id("abcdefghijkl"): 6e-5})


def test_a_decimal_comma_under_a_header_does_not_close_a_road(roads, tmp_path):
    a, b, c = map(roads.id, "abc")
    (tmp_path / "s.csv").write_text(f"from,to,speed\n{a},{b},36\n{b},{c},0,5\n")
    with pytest.warns(UserWarning, match="line 3: the row has 4 cells"):
        live = roads.index.customize(speeds=tmp_path / "s.csv")
    assert live.route(b, c) == roads.trip("b", "c")
