"""Extracts as they really come."""

import bz2
import gzip

import osmium
import pytest
from numpy.testing import assert_allclose
from towns import Map, node_xml, restriction_xml, way_xml, write_osm

import chtool

BLOCK = """
    a---b---c
        |   |
        d---e
"""
WAYS = "ab bc bd de ec"
NO_LEFT = [("no_left_turn", "bd", "b", "ab")]


@pytest.fixture
def block():
    return Map(BLOCK, WAYS, restrictions=NO_LEFT)


def route(block, source):
    """From d to a: round the block if the restriction and all the ways were read."""
    found = chtool.contract(chtool.extract(source)).route(block.id("d"), block.id("a"))
    return found and "".join(block.names(found.nodes))


@pytest.mark.parametrize(("suffix", "compress"), [("gz", gzip.compress), ("bz2", bz2.compress)])
def test_compressed_xml(block, tmp_path, suffix, compress):
    path = tmp_path / f"block.osm.{suffix}"
    path.write_bytes(compress(write_osm(tmp_path / "block.osm", block.elements()).read_bytes()))
    assert route(block, path) == "decba"


def test_pbf_whole_and_cut_short(block, tmp_path):
    path = tmp_path / "block.osm.pbf"
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(write_osm(tmp_path / "block.osm", block.elements()), writer)
    assert route(block, path) == "decba"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(chtool.Error, match=r"block\.osm\.pbf cannot be read"):
        chtool.extract(path)


def test_unsorted_objects(block, tmp_path):
    assert route(block, write_osm(tmp_path / "x.osm", [*block.elements()][::-1])) == "decba"


@pytest.mark.parametrize("ids", [lambda n: -n, lambda n: 2**62 + n, lambda n: (-1) ** n * n << 33])
def test_negative_and_huge_ids(town, ids):
    roads = town(BLOCK, WAYS, restrictions=NO_LEFT, ids=ids)
    assert roads.route("d", "a") == "decba"
    assert roads.names(roads.trip("d", "a").ways) == ["de", "ec", "bc", "ab"]


def test_objects_in_several_files_count_once(block, tmp_path):
    elements = [*block.elements()]
    parts = elements[:3] + elements[5:9], elements[1:5] + elements[7:], elements[-1:]
    paths = [write_osm(tmp_path / f"{i}.osm", part) for i, part in enumerate(parts)]
    assert route(block, paths) == "decba"
    whole = chtool.extract(write_osm(tmp_path / "whole.osm", elements))
    assert chtool.extract(paths)._network.about == whole._network.about


@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_version_counts(block, tmp_path, order):
    old = write_osm(tmp_path / "old.osm", block.elements())
    for element, expected in (
        (way_xml(block.id("ab"), [1, 2], "oneway=yes", 'version="2"'), None),
        (node_xml(2, *block.places["b"], "barrier=block", 'version="2"'), None),
        (restriction_xml(1, [], "restriction=none", 'version="2"'), "dba"),
    ):
        assert route(block, [old, write_osm(tmp_path / "new.osm", [element])][::order]) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_a_way_clipped_in_one_file_is_taken_from_the_other(tmp_path, order):
    nodes = [node_xml(i, 0, i / 1000) for i in (1, 2, 3)]
    clipped = write_osm(tmp_path / "clipped.osm", [*nodes[:2], way_xml(1, [1, 2])])
    whole = write_osm(tmp_path / "whole.osm", [*nodes, way_xml(1, [1, 2, 3])])
    assert chtool.extract([clipped, whole][::order]).nodes.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("deleted", "expected"),
    [('<relation id="1"', "dba"), ('<way id="7"', None), ('<node id="3"', None)],
)
def test_josm_deletions(block, tmp_path, deleted, expected):
    text = "\n".join(block.elements()).replace(' version="1"', "")
    path = write_osm(tmp_path / "x.osm", [text.replace(deleted, f"{deleted} action='delete'")])
    assert route(block, path) == expected


def test_a_way_is_cut_where_nodes_are_missing(town):
    roads = town("a---b---c---d---e", "abxcdyez")
    assert [roads.route(*trip) for trip in ("ab", "dc", "ad")] == ["ab", "dc", None]
    assert roads.names(roads.index.nodes) == list("abcd")
    assert roads.summary["missing_nodes"] == 3


def test_a_node_without_a_valid_place_is_missing(tmp_path):
    nodes = [node_xml(1, 0, 0), node_xml(2, 0, 0.001), node_xml(3, 95, 0), '<node id="4"/>']
    graph = chtool.extract(write_osm(tmp_path / "x.osm", [*nodes, way_xml(1, [3, 1, 2, 4])]))
    assert graph.nodes.tolist() == [1, 2]


@pytest.mark.parametrize("ways", ["bcedb", "cedbc ab"])
def test_a_closed_way(town, ways):
    roads = town(BLOCK, ways, tags={ways[:5]: "junction=roundabout"})
    assert [roads.route(*trip) for trip in ("de", "ed", "cb", "bd")] == [
        "dbce",
        "ed",
        "cedb",
        "bced",
    ]


def test_a_way_that_repeats_nodes_and_meets_itself(town):
    roads = town(BLOCK, "aabbceedb")
    assert (roads.route("a", "d"), roads.route("c", "a")) == ("abd", "cba")
    assert roads.trip("a", "e").distance_m == pytest.approx(300, abs=0.03)


def test_a_segment_of_no_length_joins_roads_and_is_no_turn(tmp_path):
    places = {1: (0, -0.001), 2: (0, 0), 3: (0, 0), 4: (0, 0.001), 5: (0.001, 0), 6: (-0.001, 0)}
    elements = [node_xml(node, *place) for node, place in places.items()]
    for way, nodes in enumerate([[1, 2, 3, 4], [2, 5], [3, 6]], 1):
        elements.append(way_xml(way, nodes, "maxspeed=45"))
    index = chtool.contract(chtool.extract(write_osm(tmp_path / "x.osm", elements)))
    assert index.route(1, 4).nodes == [1, 2, 3, 4]
    assert index.route(1, 4).duration_s == pytest.approx(22.24, abs=0.02)
    assert index.route((0, 0), 4).distance_m == pytest.approx(111.2, abs=0.02)


@pytest.mark.parametrize(
    "origin", [(-16.8, 179.9997), (65, 179.9985), (78.2, 15.6), (-85, -70), (0.0004, -0.0004)]
)
def test_anywhere_on_earth_is_like_anywhere_else(town, origin):
    picture = """
           3
        a1-2b---c
            |
            d
    """
    roads = town(picture, "abc bd", origin=origin, tags={"*": "maxspeed=45"})
    trip = roads.trip("1", "d")
    assert (trip.distance_m, trip.duration_s) == pytest.approx((175, 19.5), abs=0.05)
    assert_allclose(trip.geometry, [roads.places[p] for p in "1bd"], atol=3e-7, rtol=0)
    assert roads.trip("3", "a").distance_m == pytest.approx(75, abs=0.05)


def test_a_continent_is_measured_in_tenths(tmp_path):
    elements = [node_xml(1, 0, 0), node_xml(2, 0, 90), way_xml(1, [1, 2], "highway=motorway")]
    index = chtool.contract(chtool.extract(write_osm(tmp_path / "x.osm", elements)))
    assert index.route(1, 2).distance_m == 10_007_557.2


@pytest.mark.parametrize(
    ("ways", "tags", "ending"),
    [
        ("", {}, r"profile\.$"),
        ("ab", {"ab": "highway=footway"}, r"profile\.$"),
        ("aa", {}, r"profile\.$"),
        ("xy", {}, "nodes are missing"),
    ],
)
def test_no_roads_is_an_error(town, ways, tags, ending):
    with pytest.raises(chtool.Error, match=rf"town1\.osm has no roads for the car .*{ending}"):
        town("a---b", ways, tags=tags)


def test_the_summary_counts_what_was_kept_and_skipped(town):
    tags = {
        "ec": {"oneway": "yes", "maxspeed:conditional": "30 @ (22:00-06:00)"},
        "ad": "highway=footway",
        "ae": "highway=construction",
        "be": "access=no",
        "cd": "access=no",
    }
    summary = town(BLOCK, f"{WAYS} ad ae be cd xy", tags=tags, restrictions=NO_LEFT).summary
    # Turns: 5 at b; 1 at a; 2 at d; 1 at e; and 2 at c, where those who come from b turn back.
    assert summary["kept"] == {
        "ways": 5,
        "restrictions": 1,
        "junctions": 5,
        "directed segments": 9,
        "turns": 11,
    }
    assert summary["skipped"] == {
        "ways": {"not for this profile": 1, "not built": 1, "no access": 2, "without nodes": 1}
    }
    assert (summary["missing_nodes"], summary["conditional"], summary["cut_off"]) == (2, 1, 0)
