"""Live changes that multiply a speed: a column `factor`, and r5r's congestion files."""

import numpy as np
import pytest
import shapely
from shell import chtool_command
from towns import Town

import chtool

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    """Two ways of 100 m. Cars drive at 10 m/s."""
    path = tmp_path_factory.mktemp("factors") / "t.osm"
    roads = Town(path, "a---b---c", "ab bc", tags={"*": "maxspeed=45"})
    roads.index = chtool.contract(roads.graph, customizable=True)
    roads.index.save(path.with_suffix(".ch"))
    return roads


def seconds(roads, index):
    """The durations from a to b, back, and from b to c."""
    trips = [[roads.id(name) for name in names] for names in ("abb", "bac")]
    return pytest.approx(index.query(*trips).tolist(), abs=0.05)


def customized(roads, tmp_path, text):
    ids = {name: roads.id(name) for name in ("a", "b", "ab", "bc")}
    (tmp_path / "speeds.csv").write_text(text.format(**ids))
    return roads.index.customize(speeds=tmp_path / "speeds.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("way,factor\n{ab},0.5\n{bc},2", [20, 20, 5]),
        ("way,Speed Factor\n{ab},0\n{bc},1", [np.inf, np.inf, 10]),
        ("from,to,factor\n{a},{b},0.25", [40, 10, 10]),
        ("way,speed,factor\n{ab},72,0.5\n{bc},,0.5", [5, 5, 20]),
        ("osm_id,max_speed,speed_type\n{ab},0.5,scale\n{bc},72,km/h", [20, 20, 5]),
        ("osm_id,max_speed,speed_type\n{ab},44.74,mph", [5, 5, 10]),
    ],
)
def test_files(roads, tmp_path, text, expected):
    assert seconds(roads, customized(roads, tmp_path, text)) == expected


def test_a_frame(roads):
    live = roads.index.customize(speeds={"way": [roads.id("ab")], "factor": [0.5]})
    assert seconds(roads, live) == [20, 20, 10]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("way,factor\n{ab},50\n{bc},0.5", "factor '50' is not a factor between 0 and 10"),
        ("way,speed,factor\n{ab},,-1\n{bc},,0.5", "factor '-1' is not a factor"),
        ("way,speed,speed_type\n{ab},30,knots\n{bc},0.5,scale", "'knots' is not scale or km/h"),
    ],
)
def test_a_row_that_is_not_understood_is_reported_and_skipped(roads, tmp_path, text, why):
    with pytest.warns(UserWarning, match=why):
        assert seconds(roads, customized(roads, tmp_path, text)) == [10, 10, 20]


def test_a_speed_type_that_is_not_r5rs_is_passed_over_with_a_warning(roads, tmp_path):
    with pytest.warns(UserWarning, match="'measured' is not scale or km/h. All speeds count as"):
        live = customized(roads, tmp_path, "osm_id,max_speed,speed_type\n{ab},72,measured")
    assert seconds(roads, live) == [5, 5, 10]


def test_speeds_that_look_like_factors_get_a_warning(roads):
    with pytest.warns(UserWarning, match=r"no speed is over 1\.2 km/h. If they are factors"):
        roads.index.customize(speeds={roads.id("ab"): 0.5, roads.id("bc"): 1.2})
    roads.index.customize(speeds={roads.id("ab"): 0.5, roads.id("bc"): 30})
    roads.index.customize(speeds={roads.id("ab"): 0})


def test_the_summary_says_that_they_are_factors(roads, tmp_path):
    text = f"way,factor\n{roads.id('ab')},0.5"
    index = roads.path.with_suffix(".ch")
    done = chtool_command("customize", index, "--speeds", "-", "-o", tmp_path / "l.ch", input=text)
    assert "Applied 1 row of standard input, as factors of the speed." in done.stderr


def test_areas_with_a_factor_slow_their_roads(roads):
    around_a = [shapely.Point(roads.places["a"][::-1]).buffer(1e-4)]
    live = roads.index.customize(areas={"geometry": around_a, "factor": [0.5]})
    assert seconds(roads, live) == [20, 20, 10]
    with pytest.warns(UserWarning, match="priority is not used"):
        live = roads.index.customize(areas={"geometry": around_a, "scale": [0.5], "priority": [1]})
    assert seconds(roads, live) == [20, 20, 10]
    live = roads.index.customize(areas={"geometry": around_a, "scale": [25_000]})
    assert seconds(roads, live) == [np.inf, np.inf, 10]
    with pytest.raises(chtool.Error, match="is not a factor from 0 to 1"):
        roads.index.customize(areas={"geometry": around_a, "factor": [2]})
