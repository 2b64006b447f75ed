"""A few trips are unpacked one by one, and must load the streets exactly as many do."""

import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from oracles import SAMPLE, random_case

import chtool
from chtool.cli import chtool as cli
from chtool.core.packed import Packed
from chtool.engine.queries import flows


def both_ways(monkeypatch, index, *arguments):
    """The loads and the warnings, of unpacked paths and of the loaded hierarchy."""
    results = []
    for vertices_per_trip in (1e-6, 1e12):
        monkeypatch.setattr(flows, "_VERTICES_PER_TRIP", vertices_per_trip)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            results.append((index.flows(*arguments), [str(each.message) for each in said]))
    return results


@pytest.mark.parametrize("profile", ["car", "foot"])
def test_roads_get_the_same_loads(monkeypatch, profile):
    index = chtool.contract(chtool.extract(SAMPLE, profile))
    random = np.random.default_rng(0)
    sources, targets = random.normal((52.52, 13.40), 0.02, (2, 300, 2))
    targets[:50] = sources[:50] + 1e-4  # on the same segment
    targets[50] = (9, 9)
    (few, said), (many, also_said) = both_ways(
        monkeypatch, index, sources, targets, random.random(300)
    )
    assert_array_equal(few, many)
    assert np.count_nonzero(few) > 1000 and said == also_said and "have no route" in said[-1]


@pytest.mark.parametrize("seed", range(10))
def test_plain_graphs_get_the_same_loads(monkeypatch, seed):
    index = chtool.contract(random_case(seed).graph())
    places = np.random.default_rng(seed).integers(0, len(index.nodes), 12)
    (few, said), (many, also_said) = both_ways(monkeypatch, index, places)
    assert_array_equal(few, many)
    assert said == also_said


def test_flows_of_one_trip_and_info_unpack_no_whole_array(monkeypatch, tmp_path):
    index = chtool.contract(chtool.extract(SAMPLE))
    index.save(file := str(tmp_path / "city.ch"))
    loaded, nodes = np.count_nonzero(index.flows([(52.5, 13.36)], [(52.54, 13.44)])), index.nodes
    monkeypatch.setattr(Packed, "__array__", lambda *_, **__: pytest.fail("unpacked"))
    (pairs := tmp_path / "pairs.csv").write_text(
        "from_lat,from_lon,to_lat,to_lon\n52.5,13.36,52.54,13.44\n"
    )
    result = CliRunner().invoke(cli, ["flows", file, "--pairs", str(pairs)])
    assert len(result.stdout.splitlines()) == loaded + 1 > 50, result.stderr
    assert f"nodes:           {len(nodes):,}\n" in CliRunner().invoke(cli, ["info", file]).stdout
