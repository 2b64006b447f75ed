"""`clip` keeps the ways that have a node in an area, whole, with their restrictions."""

import json

import numpy as np
import osmium
import pytest
import shapely
from oracles import real_data
from shell import chtool_command
from towns import Map, node_xml, way_xml, write_osm

import chtool

#   The area is left of the colons.
PICTURE = """
    a---b---:---c---d---e
        |   :   |   |
        f---:---g   h
"""
WAYS = "ab bc cd de dh bf fg cg"
EAST = 10.0018


@pytest.fixture(params=["osm", "osm.pbf"])
def clipped(tmp_path, request):
    def clipped(ways=WAYS, clip=(9.9, 0, EAST, 0.1), picture=PICTURE, **details):
        town = Map(picture, ways, **details)
        path = write_osm(tmp_path / "t.osm", town.elements())
        if request.param != "osm":
            with osmium.SimpleWriter(tmp_path / "t.osm.pbf", overwrite=True) as writer:
                osmium.apply(path, writer)
            path = tmp_path / "t.osm.pbf"
        return town, chtool.contract(chtool.extract(path, clip=clip))

    return clipped


def ways_of(town, index):
    return sorted(set(town.names(np.asarray(index.streets()["way"]).tolist())))


def test_a_way_that_crosses_the_border_stays_whole(clipped):
    town, index = clipped("ab bcde dh bf fg cg")
    assert ways_of(town, index) == ["ab", "bcde", "bf", "fg"]
    assert index.route(town.id("a"), town.id("e")).distance_m == pytest.approx(500, abs=0.1)


@pytest.mark.parametrize(
    ("restriction", "goes_on"),
    [
        (("no_right_turn", "bc", "c", "cgf"), False),
        (("only_straight_on", "bc", "c", "cd"), False),
        (("only_straight_on", "bc", "cd", "de"), False),
        (("no_straight_on", "bc", "c", "cd"), True),
        (("only_right_turn", "cd", "d", "dh"), True),
    ],
)
def test_a_restriction_beyond_the_border_holds(clipped, restriction, goes_on):
    tags = dict.fromkeys(["bc", "cd", "de", "cgf"], "oneway=yes")
    town, index = clipped("ab bc cd de dh cgf", tags=tags, restrictions=[restriction])
    assert np.isfinite(index.query(town.id("a"), town.id("f"))) == goes_on
    assert "restrictions" not in index._router.network.about["skipped"]


def test_a_restriction_from_a_way_that_another_leads_to_holds(clipped):
    restrictions = [("only_straight_on", "bc", "c", "cd"), ("only_straight_on", "cd", "d", "de")]
    tags = dict.fromkeys(["bc", "cd", "de", "dhgf"], "oneway=yes")
    town, index = clipped("ab bc cd de dhgf", tags=tags, restrictions=restrictions)
    assert index.route(town.id("a"), town.id("f")) is None


def test_a_cut_end_is_no_dead_end_to_turn_round_in(clipped):
    restrictions = [("no_right_turn", "ab", "b", "bf")]
    town, index = clipped("ab bc cd de bf", tags={"cd": "oneway=yes"}, restrictions=restrictions)
    assert index.route(town.id("a"), town.id("f")) is None
    assert index.route(town.id("c"), town.id("f")) and index.route(town.id("a"), town.id("c"))


POLY = """town
1
   9.9E+00 0
   10.1 0
   10.1 0.1
   9.9 0.1
END
!hole
   9.99 0.005
   10.0018 0.005
   10.0018 0.02
   9.99 0.02
END
END
"""


def test_a_poly_file(clipped, tmp_path):
    (file := tmp_path / "town.poly").write_text(POLY)
    assert ways_of(*clipped(clip=file)) == ["bc", "cd", "cg", "de", "dh", "fg"]
    for text, message in ((POLY[:-8], "cut short"), (POLY.replace("10.1 0\n", "x\n"), "line 4")):
        file.write_text(text)
        with pytest.raises(chtool.Error, match=message):
            clipped(clip=file)


def test_polygons_in_each_form(clipped, tmp_path):
    around_a_and_h = [
        shapely.Point(Map(PICTURE, WAYS).places[name][::-1]).buffer(1e-4) for name in "ah"
    ]
    features = [
        {"type": "Feature", "properties": {"speed": "x"}, "geometry": shape.__geo_interface__}
        for shape in around_a_and_h
    ]
    file = tmp_path / "areas.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    for clip in (file, str(file), around_a_and_h, shapely.MultiPolygon(around_a_and_h)):
        assert ways_of(*clipped(clip=clip)) == ["ab", "dh"]


def test_a_hole_is_outside(clipped):
    whole = shapely.box(9.9, 0, 10.1, 0.1)
    assert "ab" not in ways_of(*clipped(clip=whole - shapely.box(9.99, 0.005, EAST, 0.02)))


def test_a_box_across_the_antimeridian(clipped):
    found = clipped(clip="179.9995,0,-179.9995,1", origin=(0.01, 179.999))
    assert ways_of(*found) == ["ab", "bc", "bf", "fg"]


def test_a_change_that_deletes_a_way_or_moves_it_out_counts(tmp_path):
    town = Map(PICTURE, WAYS)
    newer = 'version="2"'
    moved = way_xml(town.id("fg"), map(town.id, "gh"), attributes=newer)
    deleted = way_xml(town.id("bf"), [], "highway=", attributes=newer)
    change = tmp_path / "t.osc"
    change.write_text(
        f'<osmChange version="0.6"><modify>{moved}</modify><delete>{deleted}</delete></osmChange>'
    )
    path = write_osm(tmp_path / "t.osm", town.elements())
    graph = chtool.extract([path, change], clip=(9.9, 0, EAST, 0.1))
    assert ways_of(town, chtool.contract(graph)) == ["ab", "bc"]


def test_locations_on_ways_are_enough(tmp_path):
    ways = [
        f'<way id="{way}"><nd ref="{way}1" lat="0" lon="{lon}"/><nd ref="{way}2" lat="0.001" '
        f'lon="{lon}"/><tag k="highway" v="residential"/></way>'
        for way, lon in ((1, 1), (2, 2))
    ]
    path = write_osm(tmp_path / "t.osm", [node_xml(5, 3, 3), *ways])
    assert chtool.extract(path, clip=(1.5, -1, 2.5, 1)).nodes.tolist() == [21, 22]


@pytest.mark.parametrize(
    ("clip", "message"),
    [
        ("1,2,3", "four numbers, not 3"),
        ((1, 5, 2, 4), "is no box"),
        ((1, 2, float("nan"), 4), "is no box"),
        ((3, 2, 1, 4), "west side, 3, east of 1"),
        ("nowhere.geojson", "nowhere.geojson"),
        (shapely.Point(1, 2), "Polygon"),
        (True, "Clip to west,south,east,north, or to polygons"),
        ((0, 9.9, 0.1, 10.1), r"in the area to clip. Its nodes lie in the box 10.0000,0.0091,"),
    ],
)
def test_a_bad_area_is_named(clipped, clip, message):
    with pytest.raises(chtool.Error, match=message):
        clipped(clip=clip)


@pytest.mark.parametrize("text", ["p sp 2 1\na 1 2 3\n", "from,to,weight\n1,2,3\n"])
def test_only_osm_data_can_be_clipped(tmp_path, text):
    (file := tmp_path / "net.txt").write_text(text)
    with pytest.raises(chtool.Error, match="the option clip is not for"):
        chtool.extract(file, clip=(0, 0, 1, 1))


@pytest.mark.parametrize("profile", ["car", "foot"])
def test_a_part_of_a_real_city_has_its_ways_and_no_shorter_route(tmp_path, profile):
    path, box = real_data("osm/porto.osm.pbf"), (-8.64, 41.14, -8.58, 41.18)
    options = "--profile", profile, "--clip", ",".join(map(str, box))
    chtool_command("extract", path, *options, "-o", tmp_path / "part.graph")
    part = chtool.contract(chtool.load(tmp_path / "part.graph"))
    whole = chtool.contract(chtool.extract(path, profile))
    touching = {
        way.id
        for way in osmium.FileProcessor(path).with_locations()
        if way.is_way()
        and any(
            box[0] <= node.lon <= box[2] and box[1] <= node.lat <= box[3]
            for node in way.nodes
            if node.location.valid()
        )
    }
    kept, all_ways = (set(np.asarray(each.streets()["way"]).tolist()) for each in (part, whole))
    assert all_ways & touching <= kept and len(kept - touching) < 20

    sources, targets = np.random.default_rng(0).choice(
        np.intersect1d(part.nodes, whole.nodes), (2, 2000)
    )
    within, anywhere = (each.query(sources, targets) for each in (part, whole))
    assert np.mean(within == anywhere) > 0.6
    assert np.mean(within < anywhere - 30) < 0.01
