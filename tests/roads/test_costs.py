"""Durations and lengths: speeds, ferries, signals, turns and the two metrics."""

import pytest

TEN_METRES_A_SECOND = {"*": "maxspeed=45"}  # a car drives at 0.8 of the limit


def about(value):
    return pytest.approx(value, abs=0.03)


def test_the_metric_picks_the_route_and_both_measures_are_reported(town):
    picture = """
        a-------b
        |       |
        c-------d
    """
    tags = {"ab": "maxspeed=9", "acdb": "maxspeed=45"}
    fastest, shortest = (
        town(picture, "ab acdb", tags=tags, metric=metric).trip("a", "b")
        for metric in ("time", "distance")
    )
    assert (fastest.cost, fastest.duration_s, fastest.distance_m) == about((40, 40, 400))
    assert (shortest.cost, shortest.duration_s, shortest.distance_m) == about((200, 100, 200))


def test_each_direction_has_its_speed(town):
    roads = town("a---b", "ab", tags={"ab": "maxspeed:forward=45 maxspeed:backward=9"})
    assert (roads.trip("a", "b").cost, roads.trip("b", "a").cost) == about((10, 50))


@pytest.mark.parametrize(("side", "left", "right"), [("right", 27, 22), ("left", 22, 27)])
def test_turning_across_the_traffic_costs_more(town, side, left, right):
    picture = """
            n
            |
        w---x---e
            |
            s
    """
    roads = town(picture, "wxe nxs", tags=TEN_METRES_A_SECOND, profile={"driving_side": side})
    for start, ends in (("s", "wne"), ("n", "esw"), ("w", "nes")):
        assert [roads.trip(start, end).cost for end in ends] == about([left, 20, right])


def test_a_bend_at_a_way_split_is_free(town):
    assert town("a---b\n    |\n    c", "ab bc", tags=TEN_METRES_A_SECOND).trip("a", "c").cost == 20


def test_a_u_turn_costs_what_the_profile_says(town):
    banned = [("no_left_turn", "bd", "b", "ab")]
    roads = town(
        "a---b---c\n    |\n    d", "ab bc bd", tags=TEN_METRES_A_SECOND, restrictions=banned
    )
    assert roads.trip("d", "a").cost == about(40 + 2 + 27)


@pytest.mark.parametrize(
    ("facing", "there", "back"), [("", 22, 22), ("forward", 22, 20), ("backward", 20, 22)]
)
def test_a_signal_delays_those_who_pass_it(town, facing, there, back):
    signal = {"b": f"highway=traffic_signals traffic_signals:direction={facing}"}
    roads = town("a---b---c", "abc", tags=TEN_METRES_A_SECOND | signal)
    costs = [roads.trip(*trip).cost for trip in ("ac", "ca", "ab", "bc")]
    assert costs == about([there, back, 10, 10])


@pytest.mark.parametrize(
    ("ferry", "tags", "whole", "part"),
    [
        ("bcd", "route=ferry duration=00:20", 1200, 300),
        ("bcd", "route=shuttle_train duration=2", 120, 30),
        ("bcd", "route=ferry", 288, 72),
        ("bcdz", "route=ferry duration=00:20", 288, 72),  # the duration is for more than is here
    ],
)
def test_a_crossing_shares_its_duration_out_by_length(town, ferry, tags, whole, part):
    tags = TEN_METRES_A_SECOND | {ferry: f"highway= {tags}"}
    roads = town(
        "a---b~~~c~~~~~~~~~~~d---e",
        f"ab {ferry} de",
        tags=tags,
        profile={"ferry": 5, "boarding_s": 0},
    )
    assert roads.trip("e", "a").cost == about(whole + 20)
    assert roads.trip("b", "c").cost == about(part)
