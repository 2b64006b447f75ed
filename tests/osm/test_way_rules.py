"""Squares, pushing, mountain paths, aisles, ice and trucks, in the built-in profiles."""

import pytest
from towns import RELEASED, parse_tags, restriction_xml, write_osm

import chtool
from chtool.osm.profile import load_profile
from chtool.osm.rules import node_key_roots, read_node, read_restriction, read_way, way_key_roots

PROFILES = [load_profile(name) for name in ("car", "truck", "bike", "foot")]
SHORT_CUT = """
    e-----------f
    |   g---h   |
    a---b   c---d
"""


def table(text):
    rows = [[cell.strip() for cell in line.split(" | ")] for line in text.strip().splitlines()]
    return pytest.mark.parametrize(("tags", "expected"), rows)


def kept(text, roots):
    return {k: v for k, v in parse_tags(text).items() if k.partition(":")[0] in roots}


# By car, truck, bike and on foot, forward and backward: yes, local, pushed or closed.
@table("""
    highway=footway                                   | -- -- pp yy
    highway=footway bicycle=no                        | -- -- pp yy
    highway=footway access=private                    | -- -- pp ll
    highway=footway foot=no                           | -- -- -- --
    highway=steps                                     | -- -- pp yy
    highway=steps conveying=forward                   | -- -- -- y-
    highway=residential oneway=yes                    | y- y- yp yy
    highway=primary oneway=yes foot=no                | y- y- y- --
    highway=motorway                                  | y- y- -- --
    highway=pedestrian area=yes oneway=yes            | -- -- pp yy
    railway=platform                                  | -- -- pp yy
    public_transport=platform area=yes                | -- -- pp yy
    man_made=pier                                     | -- -- pp yy
    man_made=pier access=no                           | -- -- -- --
    railway=rail                                      | -- -- -- --
    highway=path sac_scale=mountain_hiking            | -- -- yy yy
    highway=path sac_scale=demanding_mountain_hiking  | -- -- -- yy
    highway=path sac_scale=alpine_hiking              | -- -- -- --
    highway=footway mtb:scale=5+                      | -- -- -- yy
    highway=path via_ferrata_scale=2-                 | -- -- -- --
    highway=path via_ferrata_scale=B/C                | -- -- -- --
    highway=via_ferrata                               | -- -- -- --
    highway=service service=parking_aisle access=yes  | ll ll yy yy
    highway=service service=driveway                  | ll ll yy yy
    highway=service service=alley                     | yy yy yy yy
    highway=track tracktype=grade1                    | ll ll yy yy
    highway=track surface=concrete                    | ll ll yy yy
    highway=track surface=asphalt motor_vehicle=yes   | yy yy yy yy
    highway=track surface=asphalt access=agricultural | -- -- -- --
    highway=track tracktype=grade2                    | -- -- yy yy
    highway=ice_road                                  | -- -- -- --
    highway=tertiary winter_road=yes                  | -- -- -- --
    highway=residential motorcar=no                   | -- -- yy yy
    highway=residential motorcar=destination          | ll ll yy yy
    highway=residential motorcar=no hgv=yes           | -- yy yy yy
    highway=residential motor_vehicle=no motorcar=yes | yy -- yy yy
    highway=residential maxweight=7.5                 | yy -- yy yy
    route=ferry motorcar=yes foot=yes                 | yy yy yy yy
    route=ferry foot=yes bicycle=no                   | -- -- -- yy
""")
def test_ways(tags, expected):
    def symbols(profile):
        rule = read_way(profile, kept(tags, way_key_roots(profile)))
        both = zip((rule.forward, rule.backward), rule.pushed, strict=True)
        return "".join("p" if pushed and access else "-ly"[access] for access, pushed in both)

    assert " ".join(map(symbols, PROFILES)) == expected


@table("""
    barrier=gate bicycle=no         | yyyy
    barrier=gate access=no foot=yes | --yy
    barrier=stile foot=yes          | ---y
    barrier=gate motorcar=no        | --yy
    barrier=height_restrictor       | y-yy
""")
def test_nodes(tags, expected):
    rules = (read_node(profile, kept(tags, node_key_roots(profile))) for profile in PROFILES)
    assert "".join("-ly"[rule.access] for rule in rules) == expected


def test_a_truck_obeys_restrictions_for_cars():
    assert read_restriction(
        PROFILES[1], {"type": "restriction", "restriction:motorcar": "no_entry"}
    ).kind


@pytest.mark.parametrize(
    ("profile", "tags", "now", "released"),
    [
        ("foot", "highway=pedestrian area=yes", "abghcd", "aefd"),
        ("foot", "highway= railway=platform", "abghcd", "aefd"),
        ("bike", "highway=footway", "abghcd", "aefd"),
        ("bike", "oneway=-1", "abghcd", "aefd"),
        ("foot", "highway=path sac_scale=difficult_alpine_hiking", "aefd", "abghcd"),
        ("bike", "highway=path mtb:scale=6", "aefd", "abghcd"),
        ("car", "ice_road=yes", "aefd", "abghcd"),
        ("car", "highway=service service=drive-through", "aefd", "abghcd"),
    ],
)
def test_a_short_cut_now_and_with_the_released_profile(town, profile, tags, now, released):
    picture = SHORT_CUT.replace("f\n", "f\n    |           |\n")
    for chosen, expected in ((profile, now), (RELEASED[profile], released)):
        roads = town(
            picture, "ab bghc cd aefd", tags={"bghc": tags}, profile=chosen, metric="distance"
        )
        assert roads.route("a", "d") == expected


def test_a_bicycle_is_pushed_at_walking_speed_and_slower_on_steps(town):
    roads = town(
        "a---b---c", "ab bc", tags={"ab": "oneway=yes", "bc": "highway=steps"}, profile="bike"
    )
    assert [round(roads.trip(*trip).duration_s) for trip in ("ab", "ba", "bc")] == [22, 80, 240]


def test_a_restriction_does_not_stop_a_cyclist_from_pushing_aside(town):
    only = [("only_straight_on", "ab", "b", "bc")]
    roads = town(
        "a---b---c\n    d",
        "ab bc bd",
        tags={"bd": "highway=footway"},
        restrictions=only,
        profile="bike",
    )
    assert roads.route("a", "d") == "abd"


def test_a_square_that_is_a_multipolygon(town, tmp_path):
    tags = {"bghc": "highway= barrier=kerb", "cb": "highway=footway foot=no"}
    roads = town(
        SHORT_CUT.replace("f\n", "f\n" + "    |\n" * 3),
        "ab bghc cb cd aefd",
        tags=tags,
        profile="foot",
    )
    outline = [("way", roads.id(way), "outer") for way in ("bghc", "cb")]
    square = restriction_xml(1, outline, "type=multipolygon highway=pedestrian")
    path = write_osm(tmp_path / "square.osm", [*roads.elements(), square])
    for profile, expected in (("foot", "abghcd"), ("car", "aefd"), (RELEASED["foot"], "aefd")):
        route = chtool.contract(chtool.extract(path, profile)).route(roads.id("a"), roads.id("d"))
        assert "".join(roads.names(route.nodes)) == expected


def test_a_paved_track_leads_to_the_farm_and_no_further(town):
    roads = town(
        SHORT_CUT,
        "ab bghc cd aefd",
        tags={"bghc": "highway=track tracktype=grade1"},
        metric="distance",
    )
    assert (roads.route("a", "h"), roads.route("b", "c"), roads.route("a", "d")) == (
        "abgh",
        "bghc",
        "aefd",
    )


def test_streets_behind_a_private_road_are_local(town):
    for profile, expected in (("car", "abcde"), (RELEASED["car"], None)):
        roads = town("a-b-c-d-e", "ab bc cd de", tags={"cd": "access=private"}, profile=profile)
        assert roads.route("a", "e") == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('[ways]\nlocal = ["service"]', "must be a list such as"),
        ('[ways]\nlocal = [{ servce = "driveway" }]', "Did you mean 'service'"),
        ('[ways]\nclosed = [{ toll = "yess" }]', "Did you mean 'yes'"),
        ('[ways]\nareas = "yes"', "must be true or false"),
        ("[pushing]\nkmh = 4", "is for bicycles"),
    ],
)
def test_mistakes_in_the_new_keys(tmp_path, line, message):
    (tmp_path / "p.toml").write_text(f"{RELEASED['car'].read_text()}\n{line}\n")
    with pytest.raises(chtool.Error, match=message):
        load_profile(tmp_path / "p.toml")
