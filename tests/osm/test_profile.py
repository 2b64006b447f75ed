"""Loading profiles: the built-in ones, edited copies, and mistakes."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from chtool.osm import profile as profile_module
from chtool.osm.profile import load_profile
from chtool.osm.rules import read_restriction, read_way
from chtool.runtime.errors import Error

CAR = (Path(profile_module.__file__).with_name("profiles") / "car.toml").read_text("utf-8")


@pytest.fixture
def edited_car(tmp_path):
    def load(*edits):
        text = CAR
        for old, new in edits:
            assert f"\n{old}" in text
            text = text.replace(f"\n{old}", f"\n{new}", 1)
        path = tmp_path / "mine.toml"
        path.write_text(text, "utf-8")
        return load_profile(path)

    return load


@pytest.mark.parametrize(
    ("name", "u_turns"), [("car", "dead_ends"), ("bike", "junctions"), ("foot", "junctions")]
)
def test_built_in_profiles(name, u_turns):
    profile = load_profile(name)
    assert (profile.name, profile.u_turns) == (name, u_turns)
    assert {"highway", "route"} <= set(profile.road_keys)


def test_turns_across_traffic_cost_more(edited_car):
    angles = np.array([-180, -90, -10, 0, 10, 90, 180])
    assert load_profile("car").turn_seconds(angles).tolist() == [9, 7, 0, 0, 0, 2, 9]
    british = edited_car(('driving_side = "right"', 'driving_side = "left"'))
    assert british.turn_seconds(angles).tolist() == [9, 2, 0, 0, 0, 7, 9]


def test_walkers_turn_for_free():
    foot = load_profile("foot")
    assert not foot.turn_seconds(np.arange(-180, 181)).any()
    assert foot.u_turn_s == foot.signal_s == 0


def test_a_truck_needs_no_code(edited_car):
    truck = edited_car(
        ('keys = ["motorcar"', 'keys = ["hgv"'),
        ("height_m = 2.0", "height_m = 4"),
        ("width_m = 1.9", "width_m = 2.55"),
        ("length_m = 4.8", "length_m = 16.5"),
        ("weight_t = 2.0", "weight_t = 40"),
        ("max_kmh = 140", "max_kmh = 80"),
    )
    road = {"highway": "motorway"}
    assert truck.name == "mine"
    assert read_way(truck, road).forward_kmh == 80
    assert read_way(truck, road | {"maxspeed": "100", "maxspeed:hgv": "60"}).forward_kmh == 48
    for limit in (
        {"hgv": "no"},
        {"maxheight": "12'6\""},
        {"maxwidth": "2.2"},
        {"maxlength": "12"},
        {"maxweight": "7.5"},
        {"maxweightrating:hgv": "3.5"},
    ):
        assert read_way(truck, road | limit).skipped
        assert not read_way(load_profile("car"), road | limit).skipped
    assert read_restriction(truck, {"type": "restriction:hgv", "restriction": "no_entry"}).kind


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_profiles_as_people_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "saved.toml"
    path.write_bytes(f"# Straße, 5 €\n{CAR}".replace("\n", line_end).encode(encoding))
    assert load_profile(str(path)) == replace(load_profile("car"), name="saved")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height_m", "hieght_m", "'hieght_m' in [vehicle]. Did you mean 'height_m'?"),
        ("[turns]", "[turn]", "unknown key 'turn'. Did you mean 'turns'?"),
        ("residential", "residental", "Did you mean 'residential'?"),
        ("mud", "height_m", "'height_m' in [surface]. It belongs in [vehicle]."),
        ("[access]", "", "unknown key 'keys'. It belongs in [access]."),
        ("[vehicle]", "[[vehicle]]", "vehicle must be a table"),
        ('keys = ["motorcar"', 'keys = ["motocar"', "in access.keys. Did you mean 'motorcar'?"),
        ("keys = ", "# ", "access.keys is missing"),
        ("keys = ", 'keys = "hgv" # ', "access.keys must be a list"),
        ("yes = [", 'yes = ["private", ', "'private' is in both"),
        ("track = 10", "service = 10", "service is in both"),
        ('u_turns = "dead_ends"', "u_turns = false", 'one of "dead_ends", "never", "junctions"'),
        ("height_m = 2.0", 'height_m = "4 m"', "vehicle.height_m must be a number"),
        ("weight_t = 2.0", "weight_t = 7500", "from 0 to 200, not 7500"),
        ("signal_s = 2", "signal_s = -1", "turns.signal_s must be a number from 0"),
        ("signal_s = 2", "signal_s = true", "turns.signal_s must be a number"),
        ("motorway = 90", "motorway = 0", "highway.motorway must be a number from 0.5 to 300"),
        ("motorway = 90", "motorway = nan", "not nan"),
        ("height_m = 2.0", "height_m = 2,5", "not valid TOML"),
        ("height_m = 2.0", "height_m = 2\nheight_m = 4", "'height_m = 4'"),
        pytest.param("mud = 10", "mud = " + "[" * 5000, "not valid TOML", id="nesting"),
        pytest.param("mud = 10", "mud = 0x" + "f" * 5000, "surface.mud", id="huge number"),
    ],
)
def test_mistakes_are_named_in_one_line(edited_car, old, new, message):
    with pytest.raises(Error) as caught:
        edited_car((old, new))
    assert "mine.toml" in str(caught.value)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_no_break_spaces_are_spaces(edited_car):
    assert edited_car(("signal_s = 2", "signal_s\xa0=\xa03")).signal_s == 3


def test_things_that_are_not_profiles(tmp_path):
    for profile in ("bicycle", "", "a\0b", tmp_path, None, 3):
        with pytest.raises(Error, match="car, truck, bike, foot"):
            load_profile(profile)
    path = tmp_path / "other.toml"
    for content in (b"", bytes(range(256)), b"#" * (2 << 20), b"<html>"):
        path.write_bytes(content)
        with pytest.raises(Error, match=r"other\.toml"):
            load_profile(path)


def test_damaged_profiles_load_or_raise_an_error(tmp_path):
    rng = random.Random(1)
    path = tmp_path / "damaged.toml"
    for _ in range(200):
        data = bytearray(CAR.encode())
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(20)] = rng.choices(b'[]"=.,-#\n\xff09e', k=rng.randrange(3))
        path.write_bytes(data)
        try:
            load_profile(path)
        except Error as error:
            assert "damaged.toml" in str(error)
