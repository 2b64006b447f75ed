"""Each turn is called by its side and sharpness, and each step says where it is and how long."""

import pytest
from shell import table
from towns import Town

#: From s, the other arms turn by 0, 34, 90 and 153 degrees to either side.
STAR = """
      k   n   m


    w-----x-----e

        p   q

          s
"""
NAMES = {"sx": "South", "xn": "North", "xk": "Kiln", "xm": "Mill", "xw": "West", "xe": "East"}
NAMES |= {"xp": "Pond", "xq": "Quay"}


@pytest.fixture(scope="module")
def star(tmp_path_factory):
    tags = {way: {"name": name} for way, name in NAMES.items()}
    return Town(tmp_path_factory.mktemp("star") / "t.osm", STAR, " ".join(NAMES), tags=tags)


@pytest.mark.parametrize(
    ("arm", "modifier"),
    [
        ("p", "sharp left"),
        ("w", "left"),
        ("k", "slight left"),
        ("n", "straight"),
        ("m", "slight right"),
        ("e", "right"),
        ("q", "sharp right"),
    ],
)
def test_the_modifier_follows_the_angle(star, arm, modifier):
    _, turn, _ = star.trip("s", arm).steps
    assert (turn["modifier"], turn["name"]) == (modifier, NAMES[f"x{arm}"])


def test_a_sharp_turn_is_said_in_words(star):
    assert star.trip("s", "p").steps[1]["instruction"] == "Turn sharp left onto Pond."
    assert star.trip("s", "q").steps[1]["instruction"] == "Turn sharp right onto Quay."


@pytest.mark.parametrize(
    ("arm", "heading"),
    [
        ("n", "north"),
        ("m", "northeast"),
        ("e", "east"),
        ("q", "southeast"),
        ("s", "south"),
        ("p", "southwest"),
        ("w", "west"),
        ("k", "northwest"),
    ],
)
def test_departing_has_a_heading_and_no_modifier(star, arm, heading):
    depart, _ = star.trip("x", arm).steps
    assert depart["modifier"] is None
    assert depart["instruction"].startswith(f"Head {heading} on ")


def test_a_step_starts_at_its_location_and_runs_up_to_the_next(star):
    steps = star.trip("s", "e").steps
    assert [step["location"] for step in steps] == [star.places[name] for name in "sxe"]
    assert [step["distance_m"] for step in steps] == pytest.approx([200, 150, 0], abs=0.02)
    assert not any("exit" in step for step in steps)


def test_csv_has_a_row_for_each_step(star, tmp_path):
    star.index.save(file := tmp_path / "star.ch")
    trip = "--from", star.id("s"), "--to", star.id("p")
    rows = table("query", file, *trip, "--steps", "--format", "csv")
    assert [row["type"] for row in rows] == ["depart", "turn", "arrive"]
    assert (rows[1]["modifier"], rows[1]["name"]) == ("sharp left", "Pond")


def test_a_ramp_a_street_that_turns_off_and_a_name_before_a_number(town):
    picture = """
        a-------b-------c-------d
                |       |
                e       f
    """
    tags = {
        "abc": "name=High ref=B7",
        "cf": "name=High",
        "cd": "ref=B9",
        "be": "highway=motorway_link oneway=yes",
    }
    roads = town(picture, "abc cd cf be", tags=tags)

    def said(source, target):
        _, step, _ = roads.trip(source, target).steps
        return step["type"], step["modifier"], step["name"]

    assert said("a", "e")[:2] == ("on ramp", "right")
    assert said("a", "f") == ("continue", "right", "High")
    assert said("a", "d") == ("new name", "straight", "B9")
    assert said("d", "a") == ("new name", "straight", "High")
