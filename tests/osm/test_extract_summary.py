"""What `extract` tells of the data that it left out or guessed, and the data that it refuses."""

import pytest
from shell import chtool_command
from towns import Map, write_osm

import chtool


def summary(tmp_path, roads):
    """The lines before the last, which names the file that was written."""
    path = write_osm(tmp_path / "t.osm", roads.elements())
    said = chtool_command("extract", path, "-o", tmp_path / "t.graph").stderr
    return [line for line in said.splitlines() if not line.startswith("Compiling")][:-1]


def test_a_line_with_nothing_to_count_is_left_out(tmp_path):
    assert summary(tmp_path, Map("a---b---c", "abc")) == [
        "Kept 1 ways, 0 restrictions, 2 junctions, 2 directed segments, 2 turns."
    ]


def test_each_kind_of_loss_has_a_line(tmp_path):
    tags = {
        "ab": {"access:conditional": "no @ Su"},
        "bc": "highway= route=ferry",
        "ef": "ice_road=yes",
        "fg": "maxheight=1",
    }
    unclear = [("no_straight_on", "hd", "d", "cde")]
    picture = """
        a---b~~~c---d---e---f---g   x---y
                    h
    """
    roads = Map(picture, "ab bc cde hd ef fg xyz", tags=tags, restrictions=unclear)
    _, ways, *rest = summary(tmp_path, roads)
    assert "1 closed by the profile" in ways and "1 too small for the vehicle" in ways
    assert rest == [
        "Skipped restrictions: 1 ambiguous.",
        "Missing nodes, at which their ways were cut: 1.",
        "Objects whose conditional tags were ignored: 1.",
        "Ferry ways with no duration, whose time is a guess: 1.",
        "Directed segments cut off from the main network: 2.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 0.6, "generator": "Overpass API", "elements": []}', "JSON"),
        ('<osm version="0.6"><action type="create"><node id="1"/></action></osm>', "diff"),
    ],
)
def test_overpass_json_and_augmented_diffs_are_refused(tmp_path, text, message):
    (path := tmp_path / "export").write_text(text)
    with pytest.raises(chtool.Error, match=message):
        chtool.extract(path)
