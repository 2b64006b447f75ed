"""A step wherever the route leaves the main road, with its side told from the road not taken."""

import pytest

#: From S, these turn by 0, 27, 37, 63 and 90 degrees to either side.
FAN = """
            h    gf n kl    m

    w               x               e


                    S
"""


def fan(drive, main, lesser, profile="car", **tags):
    """A numbered road from S to the arm `main`, and a lane to each arm in `lesser`."""
    road = {"Sx": "highway=secondary ref=B1", f"x{main}": "highway=secondary ref=B1"}
    ways = " ".join([*road, *(f"x{arm}" for arm in lesser)])
    return drive(FAN, ways, tags=road | tags, profile=profile)


@pytest.mark.parametrize(
    ("main", "lesser", "maneuver"),
    [
        ("m", "f", ("turn", "slight left")),
        ("k", "n", ("fork", "slight left")),
        ("m", "n", ("fork", "slight left")),
        ("m", "k", ("fork", "slight left")),
        ("m", "l", ("fork", "slight left")),
        ("e", "m", ("fork", "slight left")),
        ("h", "n", ("fork", "slight right")),
        ("e", "n", ("turn", "straight")),
        ("e", "k", ("fork", "slight left")),
        ("n", "k", ("turn", "slight right")),
        ("n", "e", ("turn", "right")),
    ],
)
def test_leaving_the_main_road_has_a_step(drive, main, lesser, maneuver):
    assert fan(drive, main, lesser).maneuvers(f"S{lesser}") == [maneuver]


def test_keeping_to_the_main_road_has_none_unless_a_lane_is_straighter(drive):
    assert fan(drive, "n", "kw").said("Sn") == []
    assert fan(drive, "k", "g").said("Sk") == []
    assert fan(drive, "l", "n").said("Sl") == ["Bear right to stay on B1."]


@pytest.mark.parametrize(
    "tags",
    [
        {"Sx": "ref=B1", "xm": "ref=B1"},
        {"Sx": "name=High", "xm": "name=High"},
        {"Sx": "name=High ref=B1", "xm": "name=Low ref=B1", "xn": "name=High"},
        {"Sx": "highway=primary", "xm": "highway=primary"},
        {"Sx": "highway=primary", "xm": "highway=tertiary"},
        {"xn": "highway=service"},
    ],
)
def test_the_main_road_is_known_by_its_ref_name_or_class(drive, tags):
    assert drive(FAN, "Sx xm xn", tags=tags).maneuvers("Sn") == [("fork", "slight left")]


def test_a_name_that_turns_off_into_a_lesser_road_is_not_the_main_road(drive):
    tags = {"Sx": "highway=primary name=High", "xn": "highway=primary", "xe": "name=High"}
    assert drive(FAN, "Sx xe xn", tags=tags).said("Sn") == []


def test_a_short_street_straight_on_is_named_if_the_main_road_turns_off(drive):
    picture = "a---b-c\n    |\n    d"
    tags = {"ab": "name=High", "bd": "name=High", "bc": "name=Close"}
    assert drive(picture, "ab bd bc", tags=tags).said("ac") == ["Continue onto Close."]


def test_a_main_road_that_is_barred_is_left_with_a_step(drive):
    low_bridge = {"xk": "highway=secondary ref=B1 maxheight=3"}
    assert fan(drive, "k", "n", "truck", **low_bridge).maneuvers("Sn") == [("fork", "slight left")]
    low_bridge = {"xn": "highway=secondary ref=B1 maxheight=3"}
    assert fan(drive, "n", "w", "truck", **low_bridge).said("Sw") == ["Turn left."]


def test_a_fork_whose_straighter_branch_is_barred(drive):
    assert drive(FAN, "Sx xn xk", tags={"xn": "motor_vehicle=no"}).said("Sk") == [
        "Keep right at the fork."
    ]


def test_an_oncoming_one_way_is_no_main_road(drive):
    assert fan(drive, "k", "n", xk="highway=secondary ref=B1 oneway=-1").said("Sn") == []


def test_forks_of_equal_roads(drive):
    assert drive(FAN, "Sx xf xk").said("Sk") == ["Keep right at the fork."]
    assert drive(FAN, "Sx xk xl").said("Sk") == ["Keep left at the fork."]
    assert drive(FAN, "Sx xf xn xk").said("Sn") == ["Keep to the middle at the fork."]
    assert drive(FAN, "Sx xw xn xe").said("Sn") == []
    assert drive(FAN, "Sx xw xk xe").said("Sk") == []
    assert drive(FAN, "Sx xw xl").said("Sl") == ["Bear right."]


def test_a_name_alone_does_not_settle_a_fork(drive):
    tags = {"Sx": "name=High", "xl": "name=High", "xg": "name=Low"}
    assert drive(FAN, "Sx xl xg", tags=tags).said("Sl") == ["Keep right at the fork onto High."]


def test_a_new_name_at_a_fork_has_its_side(drive):
    tags = {"Sx": "highway=primary name=High", "xk": "highway=primary name=Low", "xn": "name=High"}
    assert drive(FAN, "Sx xk xn", tags=tags).said("Sk") == ["Bear right onto Low."]
    assert drive(FAN, "Sx xk xn", tags=tags | {"xn": ""}).said("Sk") == ["Bear right onto Low."]


def test_a_new_name_after_a_bend_has_a_side_only_where_there_is_a_choice(drive):
    tags = {"Sx": "name=High", "xk": "name=Low"}
    assert drive(FAN, "Sx xk", tags=tags).said("Sk") == ["Continue onto Low."]
    assert drive(FAN, "Sx xk xw", tags=tags).said("Sk") == ["Bear right onto Low."]


def test_a_cyclists_side_is_not_told_from_an_oncoming_one_way(drive):
    roads = drive(FAN, "Sx xn xk xl", tags={"xn": "oneway=-1"}, profile="bike")
    assert roads.said("Sk") == ["Keep left at the fork."]


@pytest.mark.parametrize("others", ["", "xw xe", "xk"])
def test_a_ramp_straight_ahead_has_its_step(drive, others):
    tags = {"Sx": "highway=tertiary", "xn": "highway=motorway_link oneway=yes destination=Faro"}
    (said,) = drive(FAN, f"Sx xn {others}", tags=tags).said("Sn")
    assert said == f"Take the ramp {'on the left' if others == 'xk' else 'ahead'} towards Faro."


MOTORWAY = """
                                        c
    a-------b-------------------d---e---f
                                g       h
"""
A1 = "highway=motorway ref=A1"
RAMP = "highway=motorway_link oneway=yes"


def motorway(drive, ways="abd bg gh", **tags):
    usual = {way: A1 if way.startswith("ab") else RAMP for way in ways.split() if "b" in way}
    return drive(MOTORWAY, ways, tags=usual | tags)


def test_a_street_that_runs_alongside_is_a_fork(drive):
    roads = drive(MOTORWAY, "abf bh", tags={"abf": "highway=primary"})
    assert roads.maneuvers("af") == [("fork", "slight left")]


def test_an_exit_that_is_straighter_than_the_motorway(drive):
    assert motorway(drive, "abc bd").said("ad") == ["Take the exit on the right."]
    assert motorway(drive, "abg bd").said("ad") == ["Take the exit on the left."]
    assert motorway(drive).said("ad") == []
    roads = drive(FAN, "Sxm xk", tags={"Sxm": A1, "xk": "highway=primary_link oneway=yes"})
    assert roads.maneuvers("Sk") == [("off ramp", "slight left")]


@pytest.mark.parametrize(
    ("tags", "destinations"),
    [
        ("destination=Braga;Faro", "Braga, Faro"),
        ("destination:ref=A3;N14", "A3, N14"),
        ("destination=Braga destination:ref=A3", "A3: Braga"),
        ("destination:street=Quay", "Quay"),
        ("destination:forward=Braga destination:backward=Faro oneway=no", "Braga"),
        ("destination=Faro oneway=no", "Coast"),
        ("", "Coast"),
    ],
)
def test_a_ramp_says_where_it_leads(drive, tags, destinations):
    step = motorway(drive, bg=f"{RAMP} {tags}", gh="name=Coast").steps("ah")[1]
    assert (step["destinations"], step["name"]) == (destinations, "")
    assert step["instruction"] == f"Take the exit on the right towards {destinations}."


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"bg": f"{RAMP} junction:ref=12A"}, "exit 12A on the right"),
        ({"b": "highway=motorway_junction ref=7"}, "exit 7 on the right"),
        (
            {"b": "highway=motorway_junction ref=7", "bg": f"{RAMP} junction:ref=8"},
            "exit 8 on the right",
        ),
        ({"b": "highway=motorway_junction ref:left=1 ref:right=2"}, "exit 2 on the right"),
        ({"b": "highway=motorway_junction exit_to=Faro"}, "the exit on the right towards Faro"),
        ({"b": "highway=milestone ref=7"}, "the exit on the right"),
    ],
)
def test_an_exit_has_its_number(drive, tags, words):
    assert motorway(drive, **tags).said("ag") == [f"Take {words}."]


def test_a_fork_of_motorways_or_ramps_says_where_it_leads(drive):
    tags = {"b": "highway=motorway_junction ref:left=1 ref:right=2", "bc": f"{A1} destination=Faro"}
    step = motorway(drive, "ab bc bh", bh=A1, **tags).steps("ac")[1]
    assert step["instruction"] == "Keep left at the fork for exit 1 onto A1 towards Faro."
    assert step["exits"] == "1"
    roads = motorway(drive, "abg bd dc de ef", dc=RAMP, de=RAMP, ef="name=Coast")
    assert roads.said("af")[:2] == [
        "Take the exit on the left towards Coast.",
        "Keep right at the fork towards Coast.",
    ]


def test_an_unnamed_branch_names_no_road_that_takes_another_turn(drive):
    picture = """
                    c
        a---b
                    d---e---f
                        |
                        g---h
    """
    roads = drive(picture, "ab bc bdef eg gh", tags={"gh": "name=Far"})
    assert roads.said("ah")[0] == "Keep right at the fork."


DIVIDED = """
    f-------e---d
            |
    a-------b---c


    g-------h
"""
HALVES = {"abc": "oneway=yes name=Avenue", "def": "oneway=yes name=Avenue"}
NARROW = DIVIDED.replace("            |\n", "")


@pytest.mark.parametrize("profile", ["car", "truck"])
@pytest.mark.parametrize(
    "crossing", ["", "name=Cross", "highway=residential oneway=yes name=Avenue"]
)
def test_a_turn_back_on_a_divided_road_is_one_u_turn(drive, profile, crossing):
    roads = drive(NARROW, "abc def be", tags=HALVES | {"be": crossing}, profile=profile)
    assert roads.said("af") == ["Make a U-turn on Avenue."]
    assert roads.maneuvers("af") == [("continue", "uturn")]


def test_a_u_turn_where_the_carriageways_join_or_have_no_name(drive):
    picture = "f\na-------b---c"
    tags = {"ab": "oneway=yes name=Avenue", "bf": "oneway=yes name=Avenue"}
    assert drive(picture, "ab bf bc", tags=tags).maneuvers("af") == [("continue", "uturn")]
    unnamed = {"abc": "oneway=yes", "def": "oneway=yes"}
    assert drive(NARROW, "abc def be", tags=unnamed).said("af") == ["Make a U-turn."]
    loop = drive(NARROW, "abc be ef", tags={"*": "oneway=yes"})
    assert ("continue", "uturn") not in loop.maneuvers("af")


def test_a_u_turn_away_from_oncoming_traffic_says_so(drive):
    tags = {"fed": "oneway=yes name=Avenue", "cba": "oneway=yes name=Avenue"}
    assert drive(NARROW, "fed cba be", tags=tags).said("fa") == [
        "Make a U-turn to the right on Avenue."
    ]


@pytest.mark.parametrize(
    ("picture", "tags"),
    [
        (DIVIDED, HALVES),
        (NARROW, HALVES | {"def": "oneway=yes name=Other"}),
        (NARROW, {"abc": "name=Avenue", "def": "name=Avenue"}),
    ],
)
def test_going_round_a_block_is_two_turns(drive, picture, tags):
    maneuvers = drive(picture, "abc def be", tags=tags).maneuvers("af")
    assert [modifier for _, modifier in maneuvers] == ["left", "left"]


def test_a_route_that_does_not_come_back_makes_no_u_turn(drive):
    """A driver who made a U-turn would go on from o to f."""
    picture = """
                  n
        f--------oe
        a---------b---c
    """
    roads = drive(picture, "abc be eo of on", tags={"*": "oneway=yes name=Avenue"}, scale=0.4)
    assert roads.maneuvers("af")[0] == ("continue", "uturn")
    assert ("continue", "uturn") not in roads.maneuvers("an")


def test_a_u_turn_past_another_road_is_two_turns(drive):
    picture = """
        f-------e---d
                m---n
        a-------b---c
    """
    tags = {"abc": "oneway=yes", "def": "oneway=yes"}
    assert drive(picture, "abc bme def", tags=tags, scale=0.4).said("af") == ["Make a U-turn."]
    assert "Make a U-turn." not in drive(picture, "abc bme def mn", tags=tags, scale=0.4).said("af")


def test_a_u_turn_by_a_turning_lane(drive):
    avenue = "highway=trunk oneway=yes name=Avenue"
    tags = {"abc": avenue, "def": avenue, "be": "highway=trunk_link oneway=yes"}
    assert drive(NARROW, "abc def be", tags=tags).said("af") == ["Make a U-turn on Avenue."]


def test_a_u_turn_past_a_nearer_carriageway_is_two_turns(drive):
    picture = """
        g-------h
        f-------e
        a-------b---c
    """
    roads = drive(picture, "abc beh ef hg", tags={"*": "oneway=yes name=Avenue"}, scale=0.4)
    assert roads.maneuvers("af") == [("continue", "uturn")]
    assert ("continue", "uturn") not in roads.maneuvers("ag")
