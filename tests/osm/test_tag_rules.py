"""What tags mean to the first release's profiles, as tables. See also `test_way_rules`."""

import math
import random

import pytest
from towns import RELEASED

from chtool.osm.access import Access
from chtool.osm.profile import load_profile
from chtool.osm.rules import (
    node_key_roots,
    read_node,
    read_restriction,
    read_way,
    way_key_roots,
)
from chtool.osm.values import parse_duration, parse_length, parse_speed, parse_weight

CAR, BIKE, FOOT = PROFILES = [load_profile(RELEASED[name]) for name in ("car", "bike", "foot")]
SYMBOL = {Access.YES: "y", Access.LOCAL: "l", Access.NO: "-"}


def table(text):
    """Run a test on each line, with the columns between ` | ` as its arguments."""
    rows = [[cell.strip() for cell in line.split(" | ")] for line in text.strip().splitlines()]
    return pytest.mark.parametrize(("tags", "expected"), rows)


def parse(text):
    return dict(tag.split("=", 1) for tag in text.split(", "))


def kept(tags, roots):
    return {key: value for key, value in tags.items() if key.partition(":")[0] in roots}


def way(profile, text):
    """The rule for a way, which is a residential road unless the tags say what it is."""
    tags = parse(text)
    if "route" not in tags:
        tags.setdefault("highway", "residential")
    return read_way(profile, kept(tags, way_key_roots(profile)))


def node(profile, text):
    return read_node(profile, kept(parse(text), node_key_roots(profile)))


# Car, bike and foot, each forward then backward: y is open, l is local and - is closed.
@table("""
    highway=residential                                   | yy yy yy
    highway=footway                                       | -- -- yy
    highway=footway, access=yes                           | -- -- yy
    highway=footway, bicycle=yes                          | -- yy yy
    highway=cycleway                                      | -- yy yy
    highway=pedestrian, motor_vehicle=destination         | ll -- yy
    highway=track                                         | -- yy yy
    highway=track, access=yes                             | yy yy yy
    highway=trunk, motorroad=yes                          | yy -- --
    highway=trunk, motorroad=yes, bicycle=yes             | yy yy --
    access=no                                             | -- -- --
    access=no, foot=yes                                   | -- -- yy
    access=no, motorcar=yes                               | yy -- --
    vehicle=no                                            | -- -- yy
    vehicle=no, bicycle=designated                        | -- yy yy
    motor_vehicle=no, motorcar=destination                | ll yy yy
    hgv=no                                                | yy yy yy
    access=private                                        | ll ll ll
    access=customers, foot=yes                            | ll ll yy
    motor_vehicle=agricultural                            | -- yy yy
    motor_vehicle=no;destination                          | ll yy yy
    motor_vehicle=agricultural; forestry                  | -- yy yy
    access=psv                                            | -- -- --
    access=bicycle                                        | -- yy --
    access=no, motorcar=perhaps                           | -- -- --
    access=perhaps                                        | yy yy yy
    motor_vehicle:backward=no                             | y- yy yy
    vehicle=no, vehicle:forward=destination               | l- l- yy
    vehicle:forward=no, motorcar=yes                      | yy -y yy
    bicycle=use_sidepath                                  | yy ll yy
    highway=service, service=emergency_access             | -- yy yy
    hov=designated                                        | ll yy yy
    hov=designated, hov:lanes=designated|yes              | yy yy yy
    oneway=yes                                            | y- y- yy
    oneway=true                                           | y- y- yy
    oneway=1                                              | y- y- yy
    oneway=-1                                             | -y -y yy
    oneway=no                                             | yy yy yy
    oneway=alternating                                    | yy yy yy
    oneway=reversible                                     | -- -- yy
    oneway:motor_vehicle=yes                              | y- yy yy
    oneway=yes, oneway:motorcar=no                        | yy y- yy
    oneway=yes, oneway:bus=no                             | y- y- yy
    oneway=yes, motor_vehicle:backward=yes                | y- y- yy
    oneway:foot=yes                                       | yy yy y-
    highway=steps, conveying=backward                     | -- -- -y
    junction=roundabout                                   | y- y- yy
    junction=circular                                     | y- y- yy
    junction=roundabout, oneway=no                        | yy yy yy
    highway=motorway                                      | y- -- --
    highway=motorway, oneway=no                           | yy -- --
    highway=motorway_link                                 | yy -- --
    oneway=yes, oneway:bicycle=no                         | y- yy yy
    oneway=yes, oneway:bicycle=-1                         | y- -y yy
    oneway=yes, bicycle:backward=yes                      | y- yy yy
    oneway=yes, cycleway=opposite                         | y- yy yy
    oneway=-1, cycleway:right=opposite_lane               | -y yy yy
    oneway=yes, cycleway:left=lane                        | y- y- yy
    oneway=yes, cycleway:left:oneway=-1                   | y- yy yy
    oneway=-1, cycleway:left:oneway=-1                    | -y -y yy
    oneway=yes, cycleway:left=no, cycleway:left:oneway=no | y- y- yy
    oneway=yes, cycleway=opposite, bicycle=no             | y- -- yy
    construction=minor                                    | yy yy yy
    proposed=primary                                      | yy yy yy
    maxheight=1.9                                         | -- yy yy
    maxheight=2                                           | yy yy yy
    maxheight=default, maxheight:physical=6'              | -- yy yy
    maxwidth=180 cm                                       | -- yy yy
    maxweight:backward=1500 kg                            | y- yy yy
    maxweight=1, maxweight:motorcar=none                  | yy yy yy
    route=ferry                                           | yy yy yy
    route=ferry, foot=yes                                 | -- yy yy
    route=ferry, foot=yes, motorcar=yes, bicycle=no       | yy -- yy
    route=shuttle_train                                   | yy -- --
    route=bus                                             | -- -- --
""")
def test_way_access(tags, expected):
    rules = [way(profile, tags) for profile in PROFILES]
    assert " ".join(SYMBOL[rule.forward] + SYMBOL[rule.backward] for rule in rules) == expected


@table("""
    highway=footway                    | not for this profile
    highway=construction, motorcar=yes | not built
    highway=proposed                   | not built
    construction=yes                   | not built
    highway=service, area=yes          | areas
    smoothness=impassable              | impassable
    access=no                          | no access
    oneway=reversible                  | reversible
    maxheight=1.5                      | too small for the vehicle
""")
def test_why_a_way_is_skipped(tags, expected):
    assert way(CAR, tags).skipped == expected


@table("""
    highway=primary                             | 65 65
    maxspeed=50                                 | 40 40
    maxspeed=30 mph                             | 39 39
    maxspeed=walk                               | 5 5
    maxspeed=DE:rural                           | 80 80
    maxspeed:type=DE:urban                      | 40 40
    maxspeed=50;70                              | 40 40
    maxspeed=70|100                             | 56 56
    maxspeed=50, maxspeed:backward=30           | 40 24
    maxspeed=50, maxspeed:hgv=30                | 40 40
    maxspeed=100, maxspeed:advisory=50          | 40 40
    maxspeed=100, maxspeed:advisory:forward=50  | 40 80
    maxspeed=100, maxspeed:advisory:backward=50 | 80 40
    maxspeed=signals                            | 25 25
    maxspeed=0                                  | 25 25
    maxspeed=5000                               | 25 25
    maxspeed=300                                | 140 140
    highway=motorway, maxspeed=none             | 112 0
    highway=living_street, maxspeed=none        | 10 10
    highway=living_street, maxspeed=50          | 10 10
    maxspeed=100, surface=gravel                | 40 40
    surface=gravel                              | 25 25
    surface=gravel, smoothness=horrible         | 10 10
    maxspeed=100, tracktype=grade3              | 30 30
""")
def test_car_speed(tags, expected):
    rule = way(CAR, tags)
    assert f"{rule.forward_kmh:.0f} {rule.backward_kmh:.0f}" == expected


@table("""
    maxspeed=50      | 16 5
    maxspeed=walk    | 6 5
    bicycle=dismount | 4 5
    surface=sand     | 3 3
""")
def test_bike_and_foot_speed(tags, expected):
    assert f"{way(BIKE, tags).forward_kmh:g} {way(FOOT, tags).forward_kmh:g}" == expected


def test_only_crossings_have_a_duration():
    ferry, train = way(CAR, "route=ferry, duration=00:25"), way(CAR, "route=shuttle_train")
    assert (ferry.ferry, ferry.duration_s) == (True, 1500)
    assert (train.ferry, train.duration_s, train.forward_kmh) == (True, 0, 10)
    assert way(CAR, "route=ferry, duration=soon").duration_s == 0
    assert way(CAR, "duration=00:25").duration_s == 0


@table("""
    access:conditional=no @ (22:00-06:00)             | car bike foot
    motor_vehicle:forward:conditional=no @ Su         | car
    oneway:conditional=yes @ Su                       | car bike
    oneway:foot:conditional=yes @ Su                  | foot
    maxweight:conditional=1 @ wet                     | car
    maxspeed:hgv:conditional=60 @ (22:00-06:00)       | nobody
""")
def test_conditions_are_counted_and_ignored(tags, expected):
    assert (" ".join(p.name for p in PROFILES if way(p, tags).conditional) or "nobody") == expected
    for profile in PROFILES:
        assert way(profile, tags)._replace(conditional=False) == way(profile, "lit=yes")


@table("""
    barrier=gate                            | y y y
    barrier=gate, access=private            | l l l
    barrier=gate, access=no, foot=yes       | - - y
    barrier=gate, locked=yes                | l l l
    barrier=toll_booth                      | y y y
    barrier=bollard                         | - y y
    barrier=bollard, motor_vehicle=yes      | y y y
    barrier=bollard, bollard=rising         | l y y
    barrier=gate;bollard                    | - y y
    barrier=cycle_barrier, bicycle=no       | - - y
    barrier=stile                           | - - y
    barrier=wall                            | - - -
    barrier=kerb, kerb=lowered              | y y y
    barrier=kerb, kerb=raised               | - y y
    barrier=height_restrictor, maxheight=3  | y y y
    barrier=height_restrictor, maxheight=6' | - y y
    motor_vehicle=no                        | - y y
    highway=crossing, bicycle=no            | y y y
    barrier=gate, access:conditional=no @ Su | y y y
""")
def test_node_access(tags, expected):
    assert " ".join(SYMBOL[node(profile, tags).access] for profile in PROFILES) == expected


@table("""
    highway=traffic_signals                                     | True True
    highway=traffic_signals, traffic_signals:direction=forward  | True False
    highway=traffic_signals, traffic_signals:direction=both     | True True
    highway=traffic_signals, direction=backward                 | False True
    highway=crossing                                            | False False
""")
def test_signals(tags, expected):
    rule = node(CAR, tags)
    assert f"{rule.signal_forward} {rule.signal_backward}" == expected


@table("""
    restriction=no_left_turn                                | no_left_turn no_left_turn -
    restriction=only_u_turn                                 | only_u_turn only_u_turn -
    restriction=no_exit, except=psv; bicycle                | no_exit - -
    restriction=no_exit, except=motorcar                    | - no_exit -
    restriction:motorcar=no_entry                           | no_entry - -
    restriction:hgv=no_entry                                | - - -
    restriction:foot=no_entry                               | - - no_entry
    restriction=no_exit, restriction:bicycle=no_entry       | no_exit no_entry -
    restriction=no_exit, restriction:bicycle=give_way       | no_exit - -
    type=restriction:bicycle, restriction=no_entry          | - no_entry -
    type=restriction:hgv, restriction=no_entry              | - - -
    type=route, restriction=no_entry                        | - - -
    restriction=no_exit, restriction:conditional=none @ Su  | no_exit no_exit -
""")
def test_whom_a_restriction_binds(tags, expected):
    tags = {"type": "restriction"} | parse(tags)
    rules = [read_restriction(profile, tags) for profile in PROFILES]
    assert " ".join(rule.kind or "-" for rule in rules) == expected
    assert all(bool(rule.kind) != bool(rule.skipped) for rule in rules)


@table("""
    restriction:bus=no_left_turn                   | for other vehicles
    restriction:hgv:conditional=no_left_turn @ Su  | for other vehicles
    restriction:conditional=no_left_turn @ Su      | conditional
    restriction=no_right_turn_on_red               | not a ban
    restriction=no_parking                         | unknown kind
    note=empty                                     | unknown kind
""")
def test_why_a_restriction_is_skipped(tags, expected):
    rule = read_restriction(CAR, {"type": "restriction"} | parse(tags))
    assert rule == ("", expected == "conditional", expected)


VALUES = {
    parse_speed: {
        "50 km/h": 50, "30mph": 48.28, "10 knots": 18.52, "RU:urban": 60, "XX:rural": 90,
        "DE:zone30": 30, "DE:zone:30": 30, "GB:zone20": 32.19, "GB:nsl_single": 96.56,
        "none;80": 80, "none": None, "-5": None, "nan": None, "1e2": None, "10:30": None,
    },
    parse_length: {
        "3.5": 3.5, "3,5 m": 3.5, "350cm": 3.5, "12'6\"": 3.81, "12' 6''": 3.81, "12'": 3.658,
        "12 ft 6 in": 3.81, "12\u20196\u201d": 3.81, "4;3.5": 3.5, "default": None, "0": None,
    },
    parse_weight: {
        "7.5": 7.5, "7,5t": 7.5, "3500 kg": 3.5, "10 st": 9.072, "8,000 lbs": 3.629,
        "none": None, "3 m": None,
    },
    parse_duration: {
        "25": 1500, "1:30": 5400, "00:02:30": 150, "120:00": 432_000, "20 min": 1200,
        "PT1H20M": 4800, "P1DT30S": 86_430, "00:00": None, "P": None, "P3Y": None,
    },
}  # fmt: skip


@pytest.mark.parametrize("parser", VALUES)
def test_values(parser):
    for text, expected in VALUES[parser].items():
        assert parser(text) == (expected and pytest.approx(expected, rel=1e-3)), text


def nonsense(rng):
    pieces = [text for examples in VALUES.values() for text in examples]
    pieces += [*"0159.,:;|-'\" \n\0²٣İ", "inf", "9" * 400, "0." + "0" * 400 + "1", "0.5", "no"]
    return "".join(rng.choices(pieces, k=rng.randrange(4)))


def test_any_value_gives_a_positive_number_or_none():
    rng = random.Random(1)
    for _ in range(5000):
        text = nonsense(rng)
        for parser in VALUES:
            number = parser(text)
            assert number is None or 0 < number < math.inf, text


@pytest.mark.parametrize("profile", PROFILES, ids=lambda profile: profile.name)
def test_any_tags_give_a_sane_rule(profile):
    rng = random.Random(2)
    roots = sorted(way_key_roots(profile) | node_key_roots(profile) | {"restriction", "except"})
    for _ in range(1000):
        tags = rng.choice([{"highway": "primary"}, {"route": "ferry"}, {"type": "restriction"}])
        for root in ["maxspeed", *rng.sample(roots, 4)]:
            tags[root + rng.choice(["", "", ":forward", ":conditional", ":"])] = nonsense(rng)
        rule = read_way(profile, tags)
        assert bool(rule.skipped) != bool(rule.forward or rule.backward)
        assert not rule.forward or 0.5 <= rule.forward_kmh <= 300
        assert not rule.backward or 0.5 <= rule.backward_kmh <= 300
        read_node(profile, tags)
        read_restriction(profile, tags)
