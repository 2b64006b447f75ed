"""Turn restrictions and U-turns."""

import pytest

BLOCK = """
    a---b---c
        |   |
        d---e
"""


def test_banned_left_turn_goes_round_the_block(town):
    roads = town(BLOCK, "ab bc bd de ec", restrictions=[("no_left_turn", "bd", "b", "ab")])
    assert roads.route("d", "a") == "decba"
    assert roads.route("a", "d") == "abd"


CROSS = """
        n
        |
    w---x---e
        |
        s
"""
ARMS = "wx xe nx xs"
NO_U_TURNS = {"u_turns": "never"}


def exits(roads, start):
    """The arms of the crossing that can be reached from one of them."""
    return "".join(arm for arm in "nesw" if arm != start and roads.route(start, arm))


@pytest.mark.parametrize(
    ("restrictions", "from_south", "from_west"),
    [
        ([("no_left_turn", "xs", "x", "wx")], "ne", "nes"),
        ([("only_straight_on", "xs", "x", "nx")], "n", "nes"),
        ([("no_left_turn", "xs", "x", "wx"), ("no_right_turn", "xs", "x", "xe")], "n", "nes"),
        ([("only_left_turn", "xs", "x", "wx"), ("only_right_turn", "xs", "x", "xe")], "ew", "nes"),
        ([("only_left_turn", "xs", "x", "wx"), ("no_left_turn", "xs", "x", "wx")], "", "nes"),
        ([("no_entry", "xs wx", "x", "nx")], "ew", "es"),
        ([("no_exit", "xs", "x", "nx xe")], "w", "nes"),
        ([("no_right_turn", "xs", "x", "wx")], "ne", "nes"),  # the members decide, not the name
        ([("restriction=no_left_turn except=bus;motorcar", "xs", "x", "wx")], "new", "nes"),
        ([("restriction:motorcar=no_left_turn", "xs", "x", "wx")], "ne", "nes"),
        ([("restriction:hgv=no_left_turn", "xs", "x", "wx")], "new", "nes"),
    ],
)
def test_restrictions_via_a_node(town, restrictions, from_south, from_west):
    roads = town(CROSS, ARMS, restrictions=restrictions, profile=NO_U_TURNS)
    assert (exits(roads, "s"), exits(roads, "w")) == (from_south, from_west)


@pytest.mark.parametrize(("profile", "route"), [("bike", "decba"), ("foot", "dba")])
def test_restrictions_bind_cyclists_but_not_walkers(town, profile, route):
    banned = [("no_left_turn", "bd", "b", "ab")]
    roads = town(BLOCK, "ab bc bd de ec", restrictions=banned, profile=profile)
    assert roads.route("d", "a") == route


@pytest.mark.parametrize(
    ("kind", "oneway", "from_south"),
    [
        ("no_left_turn", "no", "ne"),
        ("no_right_turn", "no", "nw"),
        ("only_right_turn", "no", "e"),
        ("no_straight_on", "no", "new"),  # neither half of the way is straight on
        ("no_right_turn", "yes", "n"),
        ("no_left_turn", "yes", "ne"),  # needless: it must not fall on the right turn
        ("only_straight_on", "yes", "e"),  # only one half can be meant
    ],
)
def test_the_kind_decides_where_a_way_runs_through_the_via(town, kind, oneway, from_south):
    roads = town(
        CROSS,
        "wxe nx xs",
        tags={"wxe": {"oneway": oneway}},
        restrictions=[(kind, "xs", "x", "wxe")],
        profile=NO_U_TURNS,
    )
    assert exits(roads, "s") == from_south


LADDER = """
    a---b---c---d---e
        |   |   |
        f   g   h
"""
RUNGS = "ab bc cd de bf cg dh"


@pytest.mark.parametrize("via", ["bc cd", "cd bc"])
def test_a_ban_via_ways_binds_only_those_who_travel_all_of_it(town, via):
    roads = town(LADDER, RUNGS, restrictions=[("no_u_turn", "bf", via, "dh")], profile=NO_U_TURNS)
    assert roads.route("f", "h") is None
    others = ["fbcde", "fbcg", "abcdh", "bcdh", "gcdh", "hdcbf"]
    assert [roads.route(path[0], path[-1]) for path in others] == others


def test_only_via_a_way_closes_every_turn_off_it(town):
    only = [("only_right_turn", "bf", "bcd", "dh")]
    roads = town(LADDER, "ab bcd de bf cg dh", restrictions=only, profile=NO_U_TURNS)
    assert [roads.route("f", end) for end in "acgeh"] == [None, "fbc", None, None, "fbcdh"]
    assert roads.route("a", "g") == "abcg"


def test_overlapping_restrictions_all_hold(town):
    restrictions = [
        ("no_u_turn", "bf", "bc cd", "dh"),
        ("no_straight_on", "bc", "cd", "de"),
        ("no_right_turn", "bc", "c", "cg"),
    ]
    roads = town(LADDER, RUNGS, restrictions=restrictions, profile=NO_U_TURNS)
    assert [roads.route("f", end) for end in "dgeh"] == ["fbcd", None, None, None]
    assert (roads.route("a", "h"), roads.route("g", "e")) == ("abcdh", "gcde")


SIDE_STREET = """
    a---b-c-d-------e
        |   |
        f   g
"""
NO_LEFT = ("no_left_turn", "bf", "b", "ab")


@pytest.mark.parametrize(
    ("rule", "route"), [("never", None), ("dead_ends", "fbcdgdcba"), ("junctions", "fbcdcba")]
)
def test_u_turn_rules_never_allow_one_at_a_way_split(town, rule, route):
    roads = town(
        SIDE_STREET, "ab bc cd de bf dg", restrictions=[NO_LEFT], profile={"u_turns": rule}
    )
    assert roads.route("f", "a") == route


@pytest.mark.parametrize("street", ["bcd de", "bcde"])
def test_no_u_turn_from_a_way_onto_itself(town, street):
    way = street.split()[0]
    roads = town(
        SIDE_STREET,
        f"ab bf dg {street}",
        restrictions=[NO_LEFT, ("no_u_turn", way, "d", way)],
        profile={"u_turns": "junctions"},
    )
    assert roads.route("f", "a") == "fbcdgdcba"
    assert roads.route("a", "e") == "abcde"


@pytest.mark.parametrize(
    "tags", [{"cd": "oneway=-1"}, {"cd": "access=private"}, {"c": "barrier=bollard"}]
)
def test_a_road_with_no_way_on_is_a_dead_end(town, tags):
    roads = town(SIDE_STREET, "ab bc cd bf", tags=tags, restrictions=[NO_LEFT])
    assert roads.route("f", "a") == "fbcba"


def test_unusable_restrictions_are_counted_and_ban_nothing(town):
    restrictions = [
        ("no_left_turn", "xs", "x", ""),
        ("no_left_turn", "xs", "", "wx"),
        ("only_left_turn", "xs", "x", "xq"),
        ("only_left_turn", "xs", "q", "wx"),
        ("no_left_turn", "xs", "w", "wx"),
        ("only_straight_on", "xs", "x", "nx"),
        ("no_parking", "xs", "x", "wx"),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, "xs", "x", "wx"),
    ]
    roads = town(CROSS, ARMS, tags={"nx": "oneway=yes"}, restrictions=restrictions)
    assert (roads.route("s", "w"), roads.route("s", "e")) == ("sxw", "sxe")
    assert roads.summary["kept"]["restrictions"] == 0
    assert roads.summary["conditional"] == 1
    assert roads.summary["skipped"]["restrictions"] == {
        "incomplete": 2,
        "off the roads": 2,
        "not connected": 1,
        "against a one-way": 1,
        "unknown kind": 1,
        "conditional": 1,
    }
