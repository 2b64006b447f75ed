"""The figures and tag rules of docs/profiles.md, as routes on the built-in profiles show them."""

import math

import pytest
from towns import METRES_PER_DEGREE, node_xml, restriction_xml, way_xml, write_osm, write_profile

import chtool

PROFILES = ("car", "truck", "bike", "foot")
KILOMETRE = 1000 / METRES_PER_DEGREE
FERRY = "highway= route=ferry"
TOO_LONG = f"{FERRY} duration=169:00"

#: The km/h along a way, by car, truck, bike and on foot. It is residential unless it says so.
SPEEDS = {
    "highway=residential": (25, 25, 16, 5),
    "highway=primary": (65, 65, 16, 5),
    "highway=primary maxspeed=200": (140, 80, 16, 5),
    "maxspeed=10": (8, 8, 10, 5),
    "maxspeed=3": (2.4, 2.4, 3, 5),
    "maxspeed=50 maxspeed:hgv=30": (40, 24, 16, 5),
    "maxspeed=50 maxspeed:type=DE:rural": (40, 40, 16, 5),
    "maxspeed=50 maxspeed:advisory=70": (40, 40, 16, 5),
    "highway=service maxspeed=50": (15, 15, 14, 5),
    "highway=service maxspeed=10": (8, 8, 10, 5),
    "highway=trunk maxspeed=none": (112, 80, 15, 5),
    "highway=trunk_link maxspeed=none": (40, 40, 15, 5),
    "highway= route=ferry duration=0:00:01": (300, 300, 300, 300),
    "highway= route=ferry duration:backward=2": (30, 30, 30, 30),
    "highway= route=ferry ferry:duration=2": (30, 30, 30, 30),
}

#: Who may use a way: by car, truck, bike, and on foot.
USERS = {
    "maxheight=4": "ctbf",
    "maxheight=3.99": "c-bf",
    "maxheight=1.99": "--bf",
    "maxwidth=2.55": "ctbf",
    "maxwidth=2.54": "c-bf",
    "maxwidth=1.9": "c-bf",
    "maxwidth=1.89": "--bf",
    "maxlength=16.5": "ctbf",
    "maxlength=16.4": "c-bf",
    "maxlength=4.8": "c-bf",
    "maxlength=4.7": "--bf",
    "maxweight=40": "ctbf",
    "maxweight=39.9": "c-bf",
    "maxweight=2": "c-bf",
    "maxweight=1.9": "--bf",
    "maxweight=39lt": "c-bf",  # long tons
    "maxweight=39.5lt": "ctbf",
    "maxheight=5 maxheight:physical=3": "c-bf",
    "width=1": "ctbf",
    "goods=no": "c-bf",
    "goods=no hgv=yes": "ctbf",
    "access=no goods=yes": "----",
    "access=forestry": "----",
    "access=military": "----",
    "access=restricted": "----",
    "access=emergency_vehicle": "----",
    "access=no vehicle=permissive": "ctb-",
    "access=no foot=optional_sidepath": "--bf",
    "highway=road": "--bf",
    "highway=planned": "----",
    "highway=abandoned": "----",
    "highway=disused": "----",
    "highway=razed": "----",
    "impassable=yes": "----",
    "construction=secondary": "ctbf",
    "highway= route=shuttle_train": "ct--",
    "highway= route=ferry bicycle=yes": "--bf",
}


def seconds_along(folder, profile, tag_sets):
    """The time for each of some separate ways of 1 km, by its tags. It is inf on a closed one."""
    elements = []
    for way, tags in enumerate(tag_sets, 1):
        elements += [node_xml(2 * way + end, end * KILOMETRE, way / 100) for end in (0, 1)]
        elements.append(way_xml(way, [2 * way, 2 * way + 1], tags))
    index = chtool.contract(chtool.extract(write_osm(folder / "ways.osm", elements), profile))
    return {
        tags: index.route(2 * way, 2 * way + 1).duration_s if 2 * way in index.nodes else math.inf
        for way, tags in enumerate(tag_sets, 1)
    }


@pytest.fixture(scope="module")
def seconds(tmp_path_factory):
    folder, tag_sets = tmp_path_factory.mktemp("ways"), [*SPEEDS, *USERS, FERRY, TOO_LONG]
    return {profile: seconds_along(folder, profile, tag_sets) for profile in PROFILES}


@pytest.mark.parametrize("tags", SPEEDS)
def test_speeds(seconds, tags):
    kmh = [3600 / seconds[profile][tags] for profile in PROFILES]
    assert kmh == pytest.approx(SPEEDS[tags], rel=0.001)


@pytest.mark.parametrize("tags", USERS)
def test_who_may_use_a_way(seconds, tags):
    users = [profile[0] if seconds[profile][tags] < math.inf else "-" for profile in PROFILES]
    assert "".join(users) == USERS[tags]


def test_a_duration_of_over_a_week_is_ignored(seconds):
    assert seconds["car"][TOO_LONG] == seconds["car"][FERRY]


@pytest.mark.parametrize(
    ("profile", "right", "left", "signal", "boarding"),
    [
        ("car", 2, 7, 2, 600),
        ("truck", 2, 7, 2, 600),
        ("bike", 1, 4, 5, 300),
        ("foot", 0, 0, 0, 300),
    ],
)
def test_delays(town, profile, right, left, signal, boarding):
    picture = """
        w---x---e       a---b---c       f---g~~~h---i
            |
            s
    """
    tags = {"b": "highway=traffic_signals", "gh": FERRY}
    roads = town(picture, "wxe xs abc fg gh hi", tags=tags, profile=profile)
    street = roads.trip("s", "x").duration_s

    def delay(source, target):
        return pytest.approx(roads.trip(source, target).duration_s - 2 * street, abs=0.03)

    assert (delay("s", "e"), delay("s", "w"), delay("w", "e")) == (right, left, 0)
    assert delay("a", "c") == signal
    assert delay("f", "i") == boarding + 18  # 100 m at 20 km/h


@pytest.mark.parametrize(
    ("profile", "route", "u_turn"), [("truck", "sxyeyxw", 27), ("bike", "sxyxw", 10)]
)
def test_trucks_turn_round_at_dead_ends_and_bikes_at_junctions(town, profile, route, u_turn):
    picture = """
        w---x---y---e
            |   |
            s   t
    """
    banned = [("no_left_turn", "xs", "x", "wx")]
    roads = town(picture, "wx xy ye xs yt", restrictions=banned, profile=profile)
    assert roads.route("s", "w") == route
    driving = (len(route) - 2) * roads.trip("x", "y").duration_s + roads.trip("s", "x").duration_s
    right_turn = roads.trip("s", "y").duration_s - 2 * roads.trip("x", "y").duration_s
    assert roads.trip("s", "w").duration_s == pytest.approx(driving + right_turn + u_turn, abs=0.1)


def test_a_ferry_ring_takes_its_duration_for_each_half_unless_it_is_a_round_trip(tmp_path):
    corners = [(0, 0), (0.01, 0.01), (0, 0.02), (-0.01, 0.01)]
    elements = [node_xml(node, *place) for node, place in enumerate(corners, 1)]
    elements += [way_xml(1, [1, 2, 3], FERRY), way_xml(2, [3, 4, 1], FERRY)]
    for tags, minutes in (("", 20), ("roundtrip=yes", 10)):
        members = [("way", 1, ""), ("way", 2, "")]
        line = restriction_xml(1, members, f"type=route route=ferry duration=20 {tags}")
        graph = chtool.extract(write_osm(tmp_path / "ring.osm", [*elements, line]))
        assert chtool.contract(graph).route(1, 3).duration_s == pytest.approx(60 * minutes, abs=0.1)


def test_a_profile_inherits_nothing(tmp_path):
    (profile := tmp_path / "bare.toml").write_text("""
        [access]
        keys = ["motorcar", "access"]
        yes = ["yes"]

        [ways]
        closed = [{ toll = "yes" }, { highway = "track", surface = ["mud", "sand"] }]

        [highway]
        residential = 36
        track = 36
    """)
    expected = {
        "highway=residential": 100,
        "highway=primary": math.inf,
        FERRY: math.inf,
        "access=destination": math.inf,
        "area=yes": math.inf,
        "maxheight=0.5": 100,
        "maxspeed=100": 100,
        "maxspeed=18": 200,
        "toll=yes": math.inf,
        "highway=track surface=sand": math.inf,
        "highway=track surface=gravel": 100,
        "surface=sand": 100,
    }
    assert seconds_along(tmp_path, profile, expected) == pytest.approx(expected, abs=0.02)


def test_the_key_emergency_opens_emergency_access(tmp_path):
    lane = "highway=service service=emergency_access"
    profile = write_profile(tmp_path / "ambulance.toml", keys=["emergency", "motorcar", "access"])
    assert seconds_along(tmp_path, profile, [lane]) == {lane: pytest.approx(240, abs=0.02)}


def test_values_for_local_traffic_reach_a_road_but_do_not_cross_it(tmp_path):
    values = "destination private delivery customers customer permit residents employees unknown"
    middles = [f"access={value}" for value in values.split()]
    elements = []
    for row, tags in enumerate(middles):  # three ways in a row, of which the second is local
        nodes = range(10 * row, 10 * row + 4)
        elements += [node_xml(node, row / 100, node % 10 / 1000) for node in nodes]
        elements += [way_xml(n, [n, n + 1], tags if n % 2 else "") for n in nodes[:-1]]
    profile = write_profile(tmp_path / "p.toml", local_beyond=False)
    index = chtool.contract(chtool.extract(write_osm(tmp_path / "t.osm", elements), profile))
    for row, tags in enumerate(middles):
        assert index.route(10 * row, 10 * row + 2), tags
        assert index.route(10 * row, 10 * row + 3) is None, tags


def test_nodes_on_the_way(town):
    tags = {
        "*": "maxspeed=45",
        "b": "highway=crossing crossing=traffic_signals",
        "e": "highway=crossing barrier=kerb motor_vehicle=no",
        "h": "barrier=gate maxheight=1.5 motorcar=yes",
        "k": "barrier=gate maxheight:forward=1.5",
    }
    roads = town("a---b---c  d---e---f  g---h---i  j---k---l", "abc def ghi jkl", tags=tags)
    trips = [roads.trip(*ends) for ends in ("ac", "df", "gi", "jl")]
    assert [trip and round(trip.duration_s) for trip in trips] == [20, 20, None, 20]


def test_a_restriction_with_hours_in_the_older_style_always_applies(town):
    ban = "restriction=no_left_turn hour_on=07:00 hour_off=09:00 day_on=Mo"
    roads = town("a---b---c\n    d", "ab bc bd", restrictions=[(ban, "bd", "b", "ab")])
    assert roads.route("d", "a") == "dbcba"


def test_of_several_ferry_lines_the_one_with_fewest_ways_counts(tmp_path):
    elements = [node_xml(node, 0, node / 100) for node in (1, 2, 3)]
    elements += [way_xml(1, [1, 2], FERRY), way_xml(2, [2, 3], FERRY)]
    for line, (ways, minutes) in enumerate([([1, 2], 60), ([1], 10)], 1):
        members = [("way", way, "") for way in ways]
        elements.append(
            restriction_xml(line, members, f"type=route route=ferry duration={minutes}")
        )
    index = chtool.contract(chtool.extract(write_osm(tmp_path / "lines.osm", elements)))
    assert index.query([1, 2], [2, 3]) == pytest.approx([10 * 60, 30 * 60], abs=0.1)
