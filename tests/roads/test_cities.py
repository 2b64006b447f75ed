"""Real cities: OSRM's answers, and the rules as the raw OSM data states them."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import numpy as np
import osmium
import pytest
from oracles import real_data

import chtool


def extract(city, profile="car", metric="time"):
    return chtool.extract(real_data(f"osm/{city}.osm.pbf"), profile, metric)


@cache
def index_of(city, profile="car", metric="time"):
    return chtool.contract(extract(city, profile, metric))


def osrm_answers(city):
    table = np.loadtxt(real_data(f"osrm-answers/{city}.csv"), delimiter=",", skiprows=1)
    return table[:, :2], table[:, 2:4], table[:, 4], table[:, 6]


@pytest.mark.parametrize("city", ["porto", "milan", "malta", "portland"])
def test_routes_are_close_to_osrm(city):
    sources, targets, fastest_s, shortest_m = osrm_answers(city)
    seconds = index_of(city).query(sources, targets)
    metres = index_of(city, metric="distance").query(sources, targets)
    routed, median = np.isfinite(seconds).mean(), np.median(seconds / fastest_s)
    excess = metres / shortest_m - 1
    close, longer, shorter = np.abs(excess) <= 0.03, sum(excess > 0.03), sum(excess < -0.03)
    print(f"| {city} | {routed:.0%} | {median:.3f} | {close.mean():.1%} | {longer} | {shorter} |")
    assert routed >= 0.99 and close.mean() >= 0.9 and 0.85 <= median <= 1.2


class RawRules:
    """One-ways and restrictions for cars, read without the extractor, as sequences of nodes."""

    def __init__(self, city):
        self.ways, self.steps, relations = {}, defaultdict(set), []
        kinds = osmium.osm.WAY | osmium.osm.RELATION
        for item in osmium.FileProcessor(real_data(f"osm/{city}.osm.pbf"), kinds):
            if item.is_way() and ("highway" in item.tags or "route" in item.tags):
                self._add_way(item.id, [node.ref for node in item.nodes], item.tags)
            elif item.tags.get("type") == "restriction" and "restriction" in item.tags:
                members = [(member.role, member.type, member.ref) for member in item.members]
                if "motorcar" not in item.tags.get("except", ""):
                    relations.append((item.tags["restriction"], members))
        self.restrictions = [(kind, self._paths(members)) for kind, members in relations]
        self.banned, self.only, self._lengths = (defaultdict(set) for _ in range(3))
        for kind, paths in self.restrictions:
            for path in paths:
                (self.banned if kind.startswith("no_") else self.only)[path[:-1]].add(path[-1])
                self._lengths[path[:2]].add(len(path) - 1)

    def _add_way(self, way, nodes, tags):
        if tags.get("highway") == "steps":
            return
        self.ways[way] = nodes
        implied = tags.get("junction") == "roundabout" or tags.get("highway") == "motorway"
        oneway = tags.get("oneway", "yes" if implied else "no")
        for a, b in pairwise(nodes):
            if oneway != "-1":
                self.steps[a, b].add(way)
            if oneway not in ("yes", "true", "1"):
                self.steps[b, a].add(way)

    def _paths(self, members):
        def starting_at(node, way):
            nodes = self.ways.get(way, [None])
            return [run for run in (nodes, nodes[::-1]) if run[0] == node]

        def listed(role, kind):
            return [ref for *member, ref in members if member == [role, kind]]

        if not (listed("via", "n") or listed("via", "w")):
            return []
        runs = [self.ways[way] for way in listed("from", "w") if way in self.ways]
        paths = [step for run in runs for step in ((run[-2], run[-1]), (run[1], run[0]))]
        paths = [path for path in paths if listed("via", "n") in ([], [path[1]])]
        for way in listed("via", "w"):
            paths = [(*path, *run[1:]) for path in paths for run in starting_at(path[-1], way)]
        ends = product(paths, listed("to", "w"))
        return [(*path, run[1]) for path, to in ends for run in starting_at(path[-1], to)]

    def wrong_way(self, route):
        ways = set(route.ways)
        return any(ways.isdisjoint(self.steps.get(step, ())) for step in pairwise(route.nodes))

    def banned_turn(self, route):
        for start, step in enumerate(pairwise(route.nodes)):
            for end in (start + length for length in self._lengths.get(step, ())):
                if end >= len(route.nodes):
                    continue
                path, node = tuple(route.nodes[start:end]), route.nodes[end]
                if node in self.banned.get(path, ()) or node not in self.only.get(path, [node]):
                    return True
        return False


def random_routes(index, count):
    pairs = np.random.default_rng(0).choice(index.nodes, (2 * count, 2))
    pairs = pairs[np.isfinite(index.query(*pairs.T))][:count]
    assert len(pairs) == count
    return [index.route(*pair) for pair in pairs]


@pytest.mark.parametrize("city", ["milan", "portland"])
def test_no_route_breaks_a_one_way_or_a_restriction(city):
    rules = RawRules(city)
    routes = random_routes(index_of(city), 1000)
    for broken in (rules.wrong_way, rules.banned_turn):
        assert [route.nodes for route in routes if broken(route)] == []
        # The check can see a breach: the same routes backwards have some.
        assert any(broken(replace(route, nodes=route.nodes[::-1])) for route in routes)


def test_restrictions_skipped_for_a_one_way_could_not_be_broken_anyway():
    rules = RawRules("malta")
    steps = set(rules.steps)
    breakable = sum(
        any(steps.issuperset(pairwise(path if kind[:2] == "no" else path[:2])) for path in paths)
        for kind, paths in rules.restrictions
    )
    summary = extract("malta")._network.about
    assert summary["skipped"]["restrictions"]["against a one-way"] == 120
    assert summary["kept"]["restrictions"] == breakable


@pytest.mark.parametrize(("profile", "slowest", "fastest"), [("bike", 10, 20), ("foot", 4, 5.5)])
def test_cyclists_and_walkers_cross_a_city(profile, slowest, fastest):
    sources, targets, _, by_car = osrm_answers("portland")
    seconds, metres = index_of("portland", profile).query(sources, targets, measure="both").T
    assert np.isfinite(seconds).mean() >= 0.99
    assert slowest < np.nanmedian(3.6 * metres / seconds) < fastest
    assert 0.9 < np.median(metres / by_car) < 1.1


@pytest.mark.parametrize(("city", "gaps"), [("columbus", False), ("las-palmas", True)])
def test_untidy_extracts_make_one_network(city, gaps):
    index = index_of(city)
    assert (index._router.network.about["missing_nodes"] > 1000) == gaps
    assert np.isfinite(index.matrix(index.nodes[::100])).mean() > 0.8


def test_cities_extracted_together_are_as_they_are_apart():
    cities = ["malta", "portland"]
    together = chtool.extract([real_data(f"osm/{city}.osm.pbf") for city in cities])._network
    apart = [index_of(city)._router.network for city in cities]
    assert together.vertex_count == sum(network.vertex_count for network in apart)
    assert together.arc_count == sum(network.arc_count for network in apart)
