"""Run every job of the library on a small town, and print the answers as JSON.

    python tests/runtime/every_job.py FOLDER

It needs only chtool's core dependencies. FOLDER takes the files that it makes.
"""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np
import shapely

import chtool
from chtool.cli import chtool as commands

SIDE = 9  # junctions along each side: more than 64 vertices, and than 16 sources
SPACING = 0.002  # degrees
ORIGIN = (48.0, -11.0)


def write_town(path):
    """A crooked grid with mixed speeds, one-way streets, a banned turn and a separate street."""
    random = np.random.default_rng(0)
    grid = np.arange(SIDE * SIDE).reshape(SIDE, SIDE) + 1
    cells = np.vstack([np.argwhere(grid), [(-1, 0), (-1, 1)]])
    points = ORIGIN + SPACING * (cells + random.uniform(-0.2, 0.2, cells.shape))
    lines = ['<osm version="0.6">']
    for node, (lat, lon) in enumerate(points, 1):
        lines.append(f'<node id="{node}" lat="{lat:.7f}" lon="{lon:.7f}"/>')
    for way, nodes in enumerate([*grid, *grid.T, [grid.size + 1, grid.size + 2]], 1):
        tags = {"highway": "residential", "name": f"Street {way}", "maxspeed": 30 + way % 3 * 10}
        if way % 4 == 3:
            tags["oneway"] = "yes"
        lines.append(f'<way id="{way}">')
        lines += [f'<nd ref="{node}"/>' for node in nodes]
        lines += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines.append("</way>")
    lines.append(
        '<relation id="1"><member type="way" ref="1" role="from"/>'
        f'<member type="node" ref="1" role="via"/><member type="way" ref="{SIDE + 1}" role="to"/>'
        '<tag k="type" v="restriction"/><tag k="restriction" v="no_right_turn"/></relation></osm>'
    )
    path.write_text("\n".join(lines))
    return points


def reloaded(thing, path):
    thing.save(path)
    return chtool.load(path)


def searches(index, places):
    """The jobs that any index can do."""
    few = places[:3]
    return {
        "route": index.route(places[0], places[1]),
        "query": index.query(places, places[::-1]),
        "small matrix": index.matrix(few),
        "matrix": index.matrix(places),
        "phast": index.phast(few),
    }


def road_jobs(index, places, points):
    source, target = 2, SIDE * SIDE
    route = index.route(source, target)
    drive = route.geometry[:6] + 3e-5
    return {
        "steps": route.steps,
        "via": index.route(source, target, via=places[:2]),
        "routes": index.routes(places[:3], places[3:6]),
        "snap": index.snap(points[-3:] + 1e-4),
        "distances": index.matrix(places, places[:5], measure="distance"),
        "reverse phast": index.phast(places, reverse=True),
        "nearest": index.nearest(places),
        "summary": index.summary(places),
        "closest": index.closest(places, places[:6], 2),
        "within": index.within(places, places, 60),
        "access": index.access(places, places, [60, 120], decay="gaussian"),
        "flows": index.flows(places, places[::-1]),
        "flows from one": index.flows(places[:1]),
        "tour": index.tour(places[:7]),
        "alternatives": index.alternatives(source, target),
        "isochrone": index.isochrone(places[0], [8]),
        "match": index.match(drive, 20.0 * np.arange(len(drive))),
    }


def answers(folder):
    points = write_town(folder / "town.osm")
    random = np.random.default_rng(1)
    places = ORIGIN + random.uniform(0, SPACING * (SIDE - 1), (20, 2))
    graph = reloaded(chtool.extract(folder / "town.osm"), folder / "town.graph")
    built = chtool.contract(graph)
    packed = reloaded(built, folder / "town.ch")
    customizable = reloaded(chtool.contract(graph, customizable=True), folder / "town.cch")
    (folder / "speeds.csv").write_text("1,5\n12,0\n")
    live = customizable.customize(speeds=folder / "speeds.csv")
    found = {
        "built": searches(built, places),
        "packed": searches(packed, places),
        "customized": searches(live, places),
        "roads": road_jobs(packed, places, points),
    }
    for compress in (False, True):
        labelled = reloaded(chtool.label(packed, compress=compress), folder / f"{compress}.hl")
        found[f"labels, compress={compress}"] = labelled.query(places, places[::-1])

    tail, head = random.integers(0, 40, (2, 160))
    plain = chtool.Graph.from_arcs(tail, head, random.integers(1, 100, 160))
    found["plain"] = searches(chtool.contract(plain, order="path-greedy"), np.arange(20))
    reweighed = chtool.contract(plain, customizable=True).customize(weights=np.arange(160))
    found["plain, customized"] = reweighed.matrix(np.arange(20))

    ring = np.arange(12)  # small, since partitioning tries again and again
    ring_graph = chtool.Graph.from_arcs(ring, np.roll(ring, 1), np.ones(len(ring)))
    found["partition"] = chtool.contract(ring_graph).partition(5)

    arguments = ["phast", str(folder / "town.ch"), "--from=2", "--parents", "--quiet"]
    commands.main([*arguments, "-o", str(folder / "tree.csv")], standalone_mode=False)
    found["csv"] = (folder / "tree.csv").read_text()
    return found


def as_json(value):
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, shapely.Geometry):
        return shapely.get_coordinates(shapely.normalize(value))
    if isinstance(value, chtool.Route):
        return [value.duration_s, value.distance_m, value.nodes, value.ways, value.geometry]
    if isinstance(value, chtool.Match):
        return [value.routes, value.parts, value.points]
    return dataclasses.asdict(value)


if __name__ == "__main__":
    print(json.dumps(answers(Path(sys.argv[1])), default=as_json, indent=1))
