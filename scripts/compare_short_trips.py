"""Compare short trips between buildings with OSRM's profiles, and explain the worst differences.

    python scripts/compare_short_trips.py malta.osm.pbf --profile bike --worst 20

It needs the `bench` extra. For a trip that OSRM makes shorter it lists the ways on OSRM's route
that chtool closes or keeps local; for one that chtool makes shorter, the ways that only it takes.
"""

import argparse
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import osmium
import osrm
from bench.osrm_peer import prepare

import chtool
from chtool.network.geometry import PER_DEGREE, metres
from chtool.osm.access import Access
from chtool.osm.profile import Profile, load_profile
from chtool.osm.rules import read_node, read_way, way_key_roots

_APART_M = (200, 1500)


class City:
    def __init__(self, path: str, profile: Profile) -> None:
        self.profile, self.tags, self.way_of, self.barriers, homes = profile, {}, {}, {}, []
        shown = way_key_roots(profile) - {"maxspeed", "surface", "cycleway", "smoothness"}
        for thing in osmium.FileProcessor(path).with_locations():
            if thing.is_node() and read_node(profile, dict(thing.tags)).access != Access.YES:
                self.barriers[thing.id] = dict(thing.tags)
            if not thing.is_way():
                continue
            if "building" in thing.tags and all(node.location.valid() for node in thing.nodes):
                homes.append(np.mean([(node.lat, node.lon) for node in thing.nodes], axis=0))
            self.tags[thing.id] = {k: v for k, v in thing.tags if k.split(":")[0] in shown}
            if not {"highway", "route", "railway", "amenity", "man_made"}.isdisjoint(
                dict(thing.tags)
            ):
                for step in pairwise(node.ref for node in thing.nodes):
                    self.way_of[step], self.way_of[step[::-1]] = (thing.id, 0), (thing.id, 1)
        self.homes = np.array(homes)

    def trips(self, count: int) -> np.ndarray:
        random, trips = np.random.default_rng(0), []
        while len(trips) < count:
            home = random.choice(self.homes)
            gap = metres(*np.transpose([home]) * PER_DEGREE, *self.homes.T * PER_DEGREE)
            if len(near := self.homes[(gap > _APART_M[0]) & (gap < _APART_M[1])]):
                trips.append((home, random.choice(near)))
        return np.array(trips)

    def refused(self, nodes: list[int]) -> list[str]:
        """What on this path the profile does not let through."""
        found = [self.barriers[node] for node in nodes if node in self.barriers]
        for way, backward in filter(None, map(self.way_of.get, pairwise(nodes))):
            if read_way(self.profile, self.tags[way])[backward] != Access.YES:
                found.append(self.tags[way])
        return _words(found)

    def ways(self, nodes: list[int]) -> list[int]:
        return [self.way_of[step][0] for step in pairwise(nodes) if step in self.way_of]

    def only_on(self, ways: list[int], others: list[int]) -> list[str]:
        common = set(self.ways(others))
        return _words([self.tags[way] for way in ways if way not in common])


def _words(tags: list[dict[str, str]]) -> list[str]:
    return [
        *{",".join(f"{k}={v}" for k, v in each.items()).replace("highway=", ""): 0 for each in tags}
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("extract")
    parser.add_argument("--profile", choices=("car", "bike", "foot"), default="car")
    parser.add_argument("--worst", type=int, default=0)
    args = parser.parse_args()

    city = City(args.extract, load_profile(args.profile))
    index, rows = chtool.contract(chtool.extract(args.extract, args.profile)), []
    with tempfile.TemporaryDirectory() as folder:
        engine = osrm.OSRM(str(prepare(Path(args.extract), Path(folder), args.profile).base))
        for trip in city.trips(1000):
            ours = index.route(*trip)
            asked = osrm.RouteParameters(
                coordinates=[*map(tuple, trip[:, ::-1])], annotations=["nodes"]
            )
            try:
                answer = engine.Route(asked)
            except RuntimeError:
                continue
            theirs = answer["routes"][0]
            ends = np.array([list(point["location"])[::-1] for point in answer["waypoints"]])
            nodes = [int(node) for node in theirs["legs"][0]["annotation"]["nodes"]]
            rows.append((trip, ours, theirs["distance"], theirs["duration"], ends, nodes))

    found = [row for row in rows if row[1]]
    length = np.array([(row[1].distance_m + 1) / (row[2] + 1) for row in found])
    time = np.array([(row[1].duration_s + 1) / (row[3] + 1) for row in found])
    shares = [np.mean(flags) for flags in (time > 1.1, length > 1.1, length < 0.9)]
    cells = [Path(args.extract).name.split(".")[0], args.profile, f"{len(found) / len(rows):.1%}"]
    print("|", " | ".join([*cells, f"{np.median(time):.2f}", *map("{:.1%}".format, shares)]), "|")
    for trip, *_, nodes in [row for row in rows if not row[1]][: args.worst]:
        print("none", trip.round(5).tolist(), city.refused(nodes))
    order = np.argsort([row[1].distance_m - row[2] for row in found])
    for row in [*order[::-1][: args.worst], *order[: args.worst]]:
        trip, ours, theirs, seconds, ends, nodes = found[row]
        apart = metres(*ends.T * PER_DEGREE, *ours.geometry[[0, -1]].T * PER_DEGREE).max()
        why = city.only_on(ours.ways, nodes)
        if ours.distance_m > theirs:
            why = city.refused(nodes) or ["open:", *city.only_on(city.ways(nodes), ours.nodes)]
        figures = f"{ours.distance_m:.0f}/{theirs:.0f} m {ours.duration_s:.0f}/{seconds:.0f} s"
        print(figures, f"ends {apart:.0f} m apart", *trip.round(5).ravel(), *why)


if __name__ == "__main__":
    main()
