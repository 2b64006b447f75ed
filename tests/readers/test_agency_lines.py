"""Street lines with an agency's own columns, units, heights and levels."""

import pytest
from extras import require
from shell import chtool_command
from towns import METRES_PER_DEGREE

import chtool

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*Columns used")

KM = 1000 / METRES_PER_DEGREE


def separate_lines(**columns):
    count = len(next(iter(columns.values())))
    return {"geometry": [f"LINESTRING ({i} 0, {i} {KM})" for i in range(count)], **columns}


def speeds(columns, **options):
    """The km/h along each line."""
    streets = chtool.contract(chtool.extract(separate_lines(**columns), **options)).streets()
    kmh = dict(zip(streets["way"].tolist(), 3600 / streets["duration_s"], strict=True))
    return [round(kmh[way], 1) for way in sorted(kmh)]


@pytest.mark.parametrize(
    ("title", "options", "expected"),
    [
        ("SPEED_MPH", {}, 48.3),
        ("SpeedLimit_MPH", {}, 48.3),
        ("speed_kmph", {}, 30),
        ("SPEED", {"speed_unit": "mph"}, 48.3),
        ("SPEED_MPH", {"speed_unit": "kmh"}, 30),
        ("POSTED", {"column": {"speed": "POSTED"}, "speed_unit": "mph"}, 48.3),
        ("lim_mph", {"speed": "lim_mph"}, 48.3),
        ("speed", {"column": {"speed": None}}, 25),
    ],
)
def test_the_unit_of_speeds(title, options, expected):
    assert speeds({title: [30]}, **options) == [expected]


@pytest.mark.parametrize("empty", ["NULL", "<Null>", "N/A", "nan", " ", "None"])
def test_null_and_the_like_are_empty(recwarn, empty):
    lines = separate_lines(name=["A", empty], kmh=[50, empty], oneway=["yes", empty])
    graph = chtool.extract(lines, column={"class": ""})
    assert "not understood" not in str(recwarn[0].message)
    streets = chtool.contract(graph).streets()
    assert sorted(zip(streets["name"], streets["duration_s"], strict=True)) == [
        ("", 144), ("", 144), ("A", 72)
    ]  # fmt: skip


def test_one_warning_names_the_columns_and_counts_what_is_not_understood(recwarn):
    columns = {"TYPE": ["primary", "ART", "ART", "X"], "SPEED": [50, "fast", -1, 30]}
    assert speeds(columns | {"oneway": ["no", "no", "?", "no"]}, column={"class": "TYPE"}) == [
        50, 25, 25, 30
    ]  # fmt: skip
    (warning,) = recwarn
    for words in (
        "class=TYPE",
        "speed=SPEED (km/h)",
        "Speeds are taken to be in km/h",
        "Classes that are not OSM's, taken as residential: 3, such as 'ART' (2), 'X' (1).",
        "Speeds not understood, left to the profile: 2, such as 'fast' (1), '-1' (1).",
        "One-way values not understood, taken as two-way: 1, such as '?' (1).",
    ):
        assert words in str(warning.message)


def test_a_column_with_no_speed_in_it_is_refused():
    with pytest.raises(
        chtool.Error, match=r"row 0: 'fast' is not a speed in km/h.*--column speed="
    ):
        speeds({"speed": ["fast", "slow"]})


def test_from_the_shell_with_a_system_and_chosen_columns(tmp_path):
    require("pyproj")
    (path := tmp_path / "roads.csv").write_text(
        'WKT,SEG,ST,CL,V,DIR\n"LINESTRING (500000 0, 501000 0)",77,Elm,primary,30,FT\n'
    )
    assert "--crs" in chtool_command("extract", path, "-o", tmp_path / "g", status=1).stderr
    roles = [
        f"--column={each}" for each in ["id=SEG", "name=ST", "class=CL", "speed=V", "oneway=DIR"]
    ]
    done = chtool_command(
        "extract", path, *roles, "--speed-unit=mph", "--crs=32631", "-o", tmp_path / "g"
    )
    assert "speed=V (mph)" in done.stderr and "Warning" not in done.stderr
    streets = chtool.contract(chtool.load(tmp_path / "g")).streets()
    assert [streets[key].tolist() for key in ("way", "name", "highway")] == [
        [77],
        ["Elm"],
        ["primary"],
    ]
    assert streets["duration_s"] == pytest.approx([74.6], abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": {"kind": "x"}}, "role is one of name, class"),
        ({"column": "class"}, "ROLE=NAME"),
        ({"column": {"class": "nope"}}, "has no column 'nope'"),
        ({"column": {"from": "speed"}}, "both from and to"),
        ({"column": {"speed": "a"}, "speed": "b"}, "two columns are chosen for speed"),
        ({"column": {"id": "speed"}}, "row 0: speed '30.5' is not an id"),
        ({"speed_unit": "knots"}, "kmh or mph"),
        ({"crs": "nowhere"}, "is no coordinate system|needs the package"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(chtool.Error, match=message):
        chtool.extract(separate_lines(speed=[30.5]), **options)


def turns_off(shapes, **details):
    """Whether one can get from the west end of a crossing to its north end."""
    columns = {key: value for key, value in details.items() if key != "column"}
    lines = {"geometry": [f"LINESTRING {shape}" for shape in shapes], **columns}
    index = chtool.contract(chtool.extract(lines, column=details.get("column")))
    return index.route((0.0, -0.001), (0.001, 0.0), max_snap=1) is not None


@pytest.mark.parametrize(("height", "joins"), [(0, True), (1.5, True), (2.5, False), (-8, False)])
def test_lines_at_different_heights_do_not_join(height, joins):
    shapes = [f"Z (-0.001 0 0, 0 0 {height}, 0.001 0 0)", "Z (0 -0.001 0, 0 0 0, 0 0.001 0)"]
    assert turns_off(shapes) == joins
    assert turns_off(shapes, column={"level": ""})


WHOLE = ["(-0.001 0, 0 0, 0.001 0)", "(0 -0.001, 0 0, 0 0.001)"]
SPLIT = ["(-0.001 0, 0 0)", "(0 0, 0.001 0)", "(0 -0.001, 0 0)", "(0 0, 0 0.001)"]


def test_one_level_for_each_line():
    assert turns_off(WHOLE, level=["", 0])
    with pytest.warns(
        UserWarning, match="different heights or levels, and do not join: 1, as at 0"
    ):
        assert not turns_off(WHOLE, level=[1, 0])
    assert not turns_off(SPLIT, LYR=[1, 1, 0, 0], column={"level": "LYR"})
    assert turns_off([SPLIT[0], WHOLE[1]], level=[1, 0])  # a bridge that ends on the street


def test_one_level_for_each_end():
    assert not turns_off(SPLIT, F_ZLEV=[0, 1, 0, 0], T_ZLEV=[1, 0, 0, 0])
    assert turns_off(SPLIT, F_ZLEV=[1, 0, 0, 0], T_ZLEV=[0, 1, 0, 0])
    assert not turns_off(SPLIT, a=list("MQMM"), b=list("QMMM"), column={"level": "a,b"})


def test_chosen_nodes_decide_what_joins_and_keep_their_ids():
    lines = {"geometry": [f"LINESTRING {shape}" for shape in SPLIT], "oneway": ["yes"] * 4}
    lines |= {"A": [1, 5, 3, 4], "B": [5, 2, 6, 6]}  # the last are given against their line
    index = chtool.contract(chtool.extract(lines, column={"from": "A", "to": "B"}))
    assert (index.route(1, 2).nodes, index.route(3, 4).nodes) == ([1, 5, 2], [3, 6, 4])
    assert index.route(1, 4) is None and index.route(4, 3) is None
