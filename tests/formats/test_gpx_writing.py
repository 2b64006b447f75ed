"""GPX from `tour` and `query`: what the schema demands, and what other readers make of it."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from extras import require
from rounds import saved_plain_graph, saved_town, write_stops
from shell import chtool_command, table

from chtool import Error
from chtool.engine import jobs
from chtool.formats.gpx_writer import Metadata, Point, Track, write_gpx

NAMESPACE = "{http://www.topografix.com/GPX/1/1}"
POINT = "(time )?(name )?(cmt )?(desc )?"
#: The children that GPX 1.1 allows an element, of those that chtool uses, in their order.
CHILDREN = {
    "gpx": "(metadata )?(wpt )*(rte )*(trk )*",
    "metadata": "(name )?(desc )?(copyright )?",
    "rte": "(name )?(desc )?(rtept )*",
    "trk": "(name )?(desc )?(trkseg )*",
    "trkseg": "(trkpt )*",
    **dict.fromkeys(("wpt", "rtept", "trkpt"), POINT),
}


def parsed(document):
    """The root of a valid document, without the namespace."""
    root = ElementTree.fromstring(document)
    assert root.get("version") == "1.1" and root.get("creator")
    for element in root.iter():
        assert element.tag.startswith(NAMESPACE)
        element.tag = element.tag.removeprefix(NAMESPACE)
    for element in root.iter():
        children = "".join(f"{child.tag} " for child in element)
        assert re.fullmatch(CHILDREN.get(element.tag, ""), children)
        if element.tag.endswith("pt"):
            assert all(re.fullmatch(r"-?\d+\.\d+", element.get(key)) for key in ("lat", "lon"))
            assert -180 <= float(element.get("lon")) < 180
    return root


def gpx(*command, **options):
    return parsed(chtool_command(*command, "--format", "gpx", **options).stdout_bytes)


def texts(root, path):
    return [element.text for element in root.findall(path)]


def points(root, path):
    return [(float(each.get("lat")), float(each.get("lon"))) for each in root.findall(path)]


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return saved_town(tmp_path_factory.mktemp("gpx"))


@pytest.fixture
def tour(roads, tmp_path):
    return "tour", roads.file, "--stops", write_stops(tmp_path / "stops.csv", roads, "ad")


def test_a_tour_has_waypoints_a_route_and_a_track(roads, tour):
    root = gpx(*tour)
    assert texts(root, "wpt/name") == texts(root, "rte/rtept/name") == ["0. a", "1. d", "2. a"]
    assert points(root, "wpt") == points(root, "rte/rtept") == [roads.places[n] for n in "ada"]
    assert points(root, "trk/trkseg/trkpt") == [roads.places[n] for n in "abdba"]
    assert "OpenStreetMap contributors" in root.find("metadata/copyright").get("author")


def test_with_steps_the_route_is_the_maneuvers(tour):
    root = gpx(*tour, "--steps", "--start", "08:00")
    steps = table(*tour, "--steps", "--format", "csv")
    assert texts(root, "rte/rtept/name") == [s["instruction"].replace("\x9b", "") for s in steps]
    assert points(root, "rte/rtept") == [(float(s["lat"]), float(s["lon"])) for s in steps]
    assert "1. d: Arrive at 08:00." in texts(root, "rte/rtept/cmt")


def test_a_time_is_in_utc(tour):
    root = gpx(*tour, "--start", "2026-03-17T00:30+01:00")
    assert texts(root, "wpt/time")[:2] == ["2026-03-16T23:30:00Z", "2026-03-16T23:30:32Z"]


@pytest.mark.parametrize("start", ["08:00", "08:00Z", "Tue 08:00", "2026-03-17T08:00"])
def test_a_time_that_is_not_known_in_utc_is_only_described(tour, start):
    root = gpx(*tour, "--start", start, "--stop-minutes", 5)
    assert not root.findall(".//time")
    assert re.fullmatch("Arrive at .*08:00Z?, leave at .*08:05Z?.", texts(root, "wpt/desc")[1])
    assert texts(root, "wpt/cmt") == texts(root, "wpt/desc")


def test_a_route_through_stops(roads):
    stops = "--from", roads.id("a"), "--via", roads.id("b"), "--to", roads.id("d")
    root = gpx("query", roads.file, *stops)
    assert texts(root, "wpt/name") == texts(root, "rte/rtept/name") == ["From", "Via 1", "To"]
    assert points(root, "wpt") == points(root, ".//trkpt") == [roads.places[n] for n in "abd"]


def test_each_alternative_is_a_track(town, tmp_path):
    rows = ["abcde", "fghij", "klmno", "pqrst", "uvwxy"]
    columns = map("".join, zip(*rows, strict=True))
    roads = town("\n\n".join(map("---".join, rows)), " ".join([*rows, *columns]))
    roads.index.save(index := tmp_path / "grid.ch")
    command = "query", index, "--from", roads.id("a"), "--to", roads.id("y"), "--alternatives", 1
    root = gpx(*command)
    assert texts(root, "trk/name") == ["Route", "Alternative 1"]
    assert texts(root, "rte/name") == ["Route (stops)"]
    with_steps = texts(gpx(*command, "--steps"), "rte/name")
    assert with_steps == ["Route (directions)", "Alternative 1 (directions)"]


def test_no_route_gives_only_the_status(roads):
    root = gpx("query", roads.file, "--from", roads.id("a"), "--to", roads.id("x"), status=3)
    assert len(root) == 1 and texts(root, "metadata/desc") == ["status: unreachable"]


@pytest.mark.parametrize(("title", "names"), [("id", ["p", "r"]), ("note", ["Trip 1", "Trip 3"])])
def test_pairs_have_a_track_for_each_route(roads, monkeypatch, title, names):
    monkeypatch.setattr(jobs.Job, "block_rows", lambda *arguments: 2)
    a, d, x = map(roads.id, "adx")
    trips = f"{title},from,to\np,{a},{d}\nq,{a},{x}\nr,{d},{a}\n"
    result = chtool_command("query", roads.file, "--pairs", "-", "--format=gpx", "-q", input=trips)
    root = parsed(result.stdout_bytes)
    assert texts(root, "trk/name") == names and texts(root, "trk/desc")[0] == "32 s, 300 m"
    assert points(root, ".//trkpt") == [roads.places[n] for n in "abddba"]
    assert "no track, for 1 of 3 trips" in result.stderr


def test_tracks_are_streamed_but_nothing_precedes_the_first():
    file = io.BytesIO()

    def tracks():
        assert not file.getvalue()
        yield Track("first", "", np.zeros((2, 2)))
        assert b"first" in file.getvalue()
        raise Error("stopped")

    with pytest.raises(Error):
        write_gpx(file, Metadata("", "", ""), tracks=tracks())


def test_text_stays_text_and_numbers_are_plain():
    text = '<a href="x">&amp;]]>\x00\x1b\x9b\ud800\uffff\n\'é🚚'
    line = np.array([(1e-7, 180), (-1e-9, 179.99999999), (0, -180)])
    file = io.BytesIO()
    waypoints = [Point((1e-5, 1e-6), text, text)]
    write_gpx(file, Metadata(text, text, text), waypoints=waypoints, tracks=[Track(text, "", line)])
    root = parsed(file.getvalue())
    written = {*texts(root, ".//name"), *texts(root, ".//desc"), root[0][-1].get("author")}
    assert written == {'<a href="x">&amp;]]> \'é🚚'}
    assert points(root, ".//trkpt") == [(1e-7, -180), (0, -180), (0, -180)]


def test_a_track_crosses_the_antimeridian(tmp_path):
    roads = saved_town(tmp_path, origin=(60, 179.999))
    trips = f"from,to\n{roads.id('a')},{roads.id('c')}\n"
    line = points(gpx("query", roads.file, "--pairs", "-", input=trips), ".//trkpt")
    assert (line[0], line[-1]) == (roads.places["a"], roads.places["c"])


@pytest.mark.parametrize(
    ("command", "given"),
    [
        ("tour --stops -", "node\n0\n1\n"),
        ("query --pairs -", "from,to\n0,1\n"),
        ("query --from 0 --to 1", ""),
    ],
)
def test_a_plain_graph_needs_coordinates(tmp_path, command, given):
    index = saved_plain_graph(tmp_path / "g.ch")
    (out := tmp_path / "out.gpx").write_text("earlier")
    result = chtool_command(*command.split(), index, "-o", out, input=given, status=1)
    assert "GPX needs coordinates" in result.stderr and out.read_text() == "earlier"

    saved_plain_graph(index, coordinates=[(1, 2), (1, 3)])
    chtool_command(*command.split(), index, "-o", out, input=given)
    root = parsed(out.read_bytes())
    assert points(root, ".//trkpt")[:2] == [(1, 2), (1, 3)] and not root.findall(".//copyright")


@pytest.mark.parametrize(
    "command",
    [
        "phast i --from 1",
        "matrix i --sources s",
        "isochrone i --from 1 --minutes 1",
        "access i --sources s --targets s --minutes 1",
        "flows i --pairs p",
        "match i t",
    ],
)
def test_other_commands_refuse_it(command):
    assert "but not gpx" in chtool_command(*command.split(), "-o", "x.gpx", status=2).stderr


def test_match_reads_the_route_and_the_track_by_their_names(roads, tour, tmp_path):
    chtool_command(*tour, "--open", "-o", out := tmp_path / "round.gpx")
    rows = table("match", roads.file, out, "--format", "csv")
    assert [row["trace"] for row in rows] == ["Tour (stops)", "Tour"]
    assert float(rows[1]["distance_m"]) == pytest.approx(300, abs=1)


def test_gdal_reads_it(tour, tmp_path):
    gdal = require("pyogrio")
    chtool_command(*tour, "--start", "2026-03-17T08:00Z", "-o", out := tmp_path / "round.gpx")
    for layer, count in (("waypoints", 3), ("routes", 1), ("tracks", 1), ("track_points", 5)):
        assert len(gdal.raw.read(out, layer=layer)[2]) == count
