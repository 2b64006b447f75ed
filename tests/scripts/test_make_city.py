"""The city generator, judged only by the files that it writes."""

import subprocess
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import osmium
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

SCRIPT = Path(__file__).parents[2] / "scripts" / "make_city.py"
SEGMENTS = 8_000


def make_city(path, segments=SEGMENTS, seed=1):
    options = ["-o", path, f"--segments={segments}", f"--seed={seed}"]
    subprocess.run([sys.executable, SCRIPT, *options], check=True)
    return path


def read_ways(path):
    return {
        way.id: ([node.ref for node in way.nodes], way.tags.get("oneway"))
        for way in osmium.FileProcessor(path, osmium.osm.WAY)
    }


def read_segments(path):
    ways = read_ways(path).values()
    uses = Counter(node for nodes, _ in ways for node in [*nodes, nodes[0], nodes[-1]])
    segments = []
    for nodes, oneway in ways:
        for a, b in pairwise(node for node in nodes if uses[node] > 1):
            segments += {"yes": [(a, b)], "-1": [(b, a)], None: [(a, b), (b, a)]}[oneway]
    return np.array(segments)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return make_city(tmp_path_factory.mktemp("city") / "city.osm.pbf")


def test_the_seed_decides_every_byte(city, tmp_path):
    assert make_city(tmp_path / "same.osm.pbf").read_bytes() == city.read_bytes()
    assert read_ways(make_city(tmp_path / "other.osm.pbf", seed=2)) != read_ways(city)


def test_size_is_as_asked(city, tmp_path):
    smallest = make_city(tmp_path / "smallest.osm.pbf", segments=2_000)
    assert len(read_segments(smallest)) == pytest.approx(2_000, rel=0.03)
    assert len(read_segments(city)) == pytest.approx(SEGMENTS, rel=0.03)


def test_city_is_strongly_connected(city):
    junctions, ends = np.unique(read_segments(city), return_inverse=True)
    arcs = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(junctions),) * 2)
    _, component = connected_components(arcs, connection="strong")
    assert np.bincount(component).max() >= 0.98 * len(junctions)


def test_restrictions_join_their_ways_end_to_end(city):
    ends = {way: {nodes[0], nodes[-1]} for way, (nodes, _) in read_ways(city).items()}
    members = [
        [ends[member.ref] if member.type == "w" else {member.ref} for member in relation.members]
        for relation in osmium.FileProcessor(city, osmium.osm.RELATION)
    ]
    assert members
    assert all(start & via and via & end for start, via, end in members)


def test_header_says_synthetic(city):
    assert "synthetic" in osmium.FileProcessor(city).header.get("generator")
