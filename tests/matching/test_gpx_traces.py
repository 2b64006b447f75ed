"""GPX as its specification has it: segments, routes, times and names."""

import numpy as np
import pytest
from drives import along
from shell import table
from towns import Town

from chtool.files import text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return Town(
        tmp_path_factory.mktemp("gpx") / "t.osm", "a-------b-------c-------d", "abcd", scale=4
    )


def points(rows, tag="trkpt", seconds=None):
    times = (
        [""] * len(rows)
        if seconds is None
        else [f"<time>2026-01-01T10:{each // 60:02}:{each % 60:02}Z</time>" for each in seconds]
    )
    return "".join(
        f'<{tag} lat="{lat:.7f}" lon="{lon:.7f}">{time}</{tag}>'
        for (lat, lon), time in zip(rows, times, strict=True)
    )


def track(*segments, name=None):
    title = "" if name is None else f"<name>{name}</name>"
    return f"<trk>{title}{''.join(f'<trkseg>{each}</trkseg>' for each in segments)}</trk>"


@pytest.fixture
def match(roads, tmp_path):
    def match(body):
        (file := tmp_path / "t.gpx").write_text(f"<gpx>{body}</gpx>", encoding="utf-8")
        return roads.index.match(file)

    return match


def lengths(found):
    return [round(route.distance_m) for route in found.routes]


def line(roads, names):
    return along(roads, names, every_m=101, noise_m=0)


@pytest.mark.parametrize(
    "seconds", [(None, None), (range(0, 90, 10), range(180, 270, 10)), (range(0, 90, 10), None)]
)
def test_nothing_is_invented_between_two_segments(roads, match, seconds):
    first, second = (
        points(line(roads, n), seconds=s) for n, s in zip(("ab", "cd"), seconds, strict=True)
    )
    with pytest.warns(UserWarning, match=r"cuts in traces: 1 \(1 at a new segment"):
        found = match(track("", first, "", second, name="Day"))
    assert lengths(found) == [800, 800] and found.parts["trace"].tolist() == ["Day", "Day"]


def test_the_parts_of_a_line_are_segments_if_they_lie_apart(roads):
    def lines(*parts):
        coordinates = [line(roads, names)[:, ::-1].tolist() for names in parts]
        geometry = {"type": "MultiLineString", "coordinates": coordinates}
        return {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "geometry": geometry}],
        }

    assert lengths(roads.index.match(lines("ab", "bc"))) == [1600]
    with pytest.warns(UserWarning, match="new segment"):
        assert lengths(roads.index.match(lines("ab", "cd"))) == [800, 800]


def test_a_routes_points_are_in_order_whatever_their_times(roads, match):
    rows = line(roads, "ac")
    made = np.random.default_rng(0).permutation(len(rows))
    assert lengths(match(f"<rte>{points(rows, 'rtept', made)}</rte>")) == [1600]


def test_one_time_on_every_point_is_no_time(roads, match):
    rows = line(roads, "ad")[::3]
    with pytest.warns(UserWarning, match="one time throughout, taken as none: 1"):
        assert lengths(match(track(points(rows, seconds=[0] * len(rows))))) == [2400]
    with pytest.warns(UserWarning, match="one time throughout"):
        assert lengths(roads.index.match(rows, np.zeros(len(rows)))) == [2400]


@pytest.mark.parametrize("block_bytes", [7, 2**20])
@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("<![CDATA[Tom & Jerry &amp; <b> -> c]]>", "Tom & Jerry &amp; <b> -> c"),
        ("A &amp; B &#233; & C", "A & B é & C"),
        (" two  spaces ", " two  spaces "),
        ("\n    007\n  ", "007"),
    ],
)
def test_names_are_as_written(roads, match, monkeypatch, block_bytes, written, name):
    whole = text.read_blocks

    def in_small_blocks(*arguments):
        data = b"".join(whole(*arguments))
        return (data[i : i + block_bytes] for i in range(0, len(data), block_bytes))

    monkeypatch.setattr("chtool.formats.gpx.read_blocks", in_small_blocks)
    assert match(track(points(line(roads, "ab")), name=written)).parts["trace"].tolist() == [name]


@pytest.mark.parametrize("names", [("x (3)", "x", "x"), ("x", "x", "x (2)"), (None, None, " ")])
def test_two_tracks_are_never_merged(roads, match, names):
    tracks = (
        track(points(line(roads, n)), name=name)
        for n, name in zip(("ab", "cd", "ba"), names, strict=True)
    )
    found = match("".join(tracks))
    assert lengths(found) == [800] * 3 and len(set(found.parts["trace"])) == 3


def test_two_lines_are_never_merged(roads):
    features = [
        {
            "type": "Feature",
            "properties": {"id": name},
            "geometry": {"type": "LineString", "coordinates": line(roads, n)[:, ::-1].tolist()},
        }
        for n, name in (("ab", "x (3)"), ("cd", "x"), ("ba", "x"))
    ]
    assert (
        lengths(roads.index.match({"type": "FeatureCollection", "features": features})) == [800] * 3
    )


def test_tracks_of_one_name_in_two_files_stay_apart(roads, tmp_path):
    roads.index.save(tmp_path / "t.ch")
    for file, names in (("1.gpx", "ab"), ("2.gpx", "cd")):
        body = track(points(line(roads, names)), name="Ride")
        (tmp_path / file).write_text(f"<gpx>{body}</gpx>")
    files = (tmp_path / name for name in ("t.ch", "1.gpx", "2.gpx"))
    assert [row["trace"] for row in table("match", *files, "--format", "csv")] == [
        "Ride",
        "Ride (1)",
    ]
