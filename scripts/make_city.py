"""Write a synthetic city as an OSM PBF file.

city_plan.py draws the streets. This module adds the traffic rules, cuts the streets into ways,
and redraws with larger or smaller blocks until the city has the size that was asked for.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import osmium
from city_plan import Plan, Road, draw_plan
from numpy.random import Generator
from osmium.osm.mutable import Node, Relation, Way

CENTRE_LAT, CENTRE_LON = 52.52, 13.40
METRES_PER_DEGREE = 111_195
MAXSPEEDS = {
    Road.motorway: ("80", "100"),
    Road.motorway_link: ("60",),
    Road.primary: ("50", "60"),
    Road.secondary: ("50",),
    Road.tertiary: ("50", "50", "30"),
    Road.residential: ("30", "30", "30", "50"),
    Road.living_street: ("7",),
    Road.service: ("20",),
}


class Restriction(NamedTuple):
    kind: str
    pieces: tuple[int, ...]  # from and to, or from, via and to
    node: int  # where the first piece is left


class City(NamedTuple):
    xy: np.ndarray
    pieces: np.ndarray
    oneway: np.ndarray  # per piece: 1 along it, -1 against it, 0 for both directions
    starts_way: np.ndarray  # per piece
    restrictions: list[Restriction]

    def count_segments(self) -> int:
        """Directed segments between junctions: nodes where ways meet or end."""
        at_junction = degrees(self.pieces)[self.pieces["tail"]] > 2
        return int(np.where(self.oneway, 1, 2)[self.starts_way | at_junction].sum())


def degrees(pieces: np.ndarray) -> np.ndarray:
    return np.bincount(np.concatenate([pieces["tail"], pieces["head"]]))


def reachable(pieces: np.ndarray, oneway: np.ndarray) -> np.ndarray:
    """Per node, whether a car gets there from the motorway."""
    tail = np.concatenate([pieces["tail"][oneway >= 0], pieces["head"][oneway <= 0]])
    head = np.concatenate([pieces["head"][oneway >= 0], pieces["tail"][oneway <= 0]])
    seen = np.zeros(max(tail.max(), head.max()) + 1, bool)
    head = head[np.argsort(tail, kind="stable")]
    degree = np.bincount(tail, minlength=len(seen))
    last_out = degree.cumsum()
    frontier = pieces["tail"][pieces["road"] == Road.motorway][:1]
    while len(frontier):
        seen[frontier] = True
        counts = degree[frontier]
        arcs = np.repeat(last_out[frontier] - counts.cumsum(), counts) + np.arange(counts.sum())
        frontier = np.unique(head[arcs][~seen[head[arcs]]])
    return seen


def drop_islands(plan: Plan) -> Plan:
    """Keep what is connected to the motorway, and number its nodes in order of use."""
    pieces = plan.pieces[reachable(plan.pieces, np.zeros(len(plan.pieces)))[plan.pieces["tail"]]]
    uses = np.column_stack([pieces["tail"], pieces["head"]]).ravel()
    kept = uses[np.sort(np.unique(uses, return_index=True)[1])]
    number = np.empty(len(plan.xy), np.int32)
    number[kept] = np.arange(len(kept))
    pieces["tail"], pieces["head"] = number[pieces["tail"]], number[pieces["head"]]
    return Plan(plan.xy[kept], pieces)


def cut_ways(pieces: np.ndarray, rng: Generator) -> np.ndarray:
    """Start a way wherever a street starts or resumes, and at some junctions along it."""
    starts = (degrees(pieces)[pieces["tail"]] > 2) & (rng.random(len(pieces)) < 0.08)
    starts[0] = True
    starts[1:] |= pieces["street"][1:] != pieces["street"][:-1]
    starts[1:] |= pieces["tail"][1:] != pieces["head"][:-1]
    return starts


def choose_oneways(pieces: np.ndarray, starts_way: np.ndarray, rng: Generator) -> np.ndarray:
    """Make some residential ways one-way, but none that would trap a car or shut it out."""
    way = starts_way.cumsum() - 1
    oneway = rng.choice([1, -1, 0], way[-1] + 1, p=[0.14, 0.08, 0.78])[way]
    oneway[pieces["road"] != Road.residential] = 0
    oneway[pieces["road"] <= Road.motorway_link] = 1
    connected = reachable(pieces, oneway) & reachable(pieces, -oneway)
    stranded = ~(connected[pieces["tail"]] & connected[pieces["head"]])
    oneway[np.isin(way, way[stranded]) & (pieces["road"] == Road.residential)] = 0
    return oneway


def choose_restrictions(plan: Plan, rng: Generator) -> list[Restriction]:
    """Restrict some turns off main roads, where driving straight on remains possible."""
    xy, pieces = plan
    tail, head, road = pieces["tail"], pieces["head"], pieces["road"]
    degree = degrees(pieces)
    side_street = np.full(len(xy), -1)
    (minor,) = np.nonzero(road > Road.secondary)
    side_street[tail[minor]] = minor
    (main,) = np.nonzero(np.isin(road[:-2], [Road.primary, Road.secondary]))
    main = main[(pieces["street"][main] == pieces["street"][main + 2])]
    main = main[(head[main] == tail[main + 1]) & (head[main + 1] == tail[main + 2])]
    main = main[(side_street[head[main]] >= 0) & (degree[head[main]] > 2)]

    def no_turn(*path: int) -> Restriction:
        (ax, ay), (bx, by) = (xy[head[piece]] - xy[tail[piece]] for piece in path[-2:])
        kind = "no_left_turn" if ax * by > ay * bx else "no_right_turn"
        return Restriction(kind, path, head[path[0]])

    restrictions = []
    for piece in main[rng.random(len(main)) < 0.2].tolist():
        node, luck = head[piece], rng.random()
        next_turning = side_street[head[piece + 1]]
        if luck < 0.1 and next_turning >= 0:
            restrictions.append(no_turn(piece, piece + 1, next_turning))
        elif luck < 0.35:
            restrictions.append(Restriction("only_straight_on", (piece, piece + 1), node))
        else:
            restrictions.append(no_turn(piece, side_street[node]))
    return restrictions


def build_city(segments: int, block_m: float, seed: int) -> City:
    rng = np.random.default_rng(seed)
    plan = drop_islands(draw_plan(segments, block_m, rng))
    starts_way = cut_ways(plan.pieces, rng)
    oneway = choose_oneways(plan.pieces, starts_way, rng)
    restrictions = [
        restriction
        for restriction in choose_restrictions(plan, rng)
        if oneway[restriction.pieces[-1]] == 0
    ]
    for restriction in restrictions:
        # OSM wants the from and to ways to end at the via. Pieces lie in order of travel.
        starts_way[[restriction.pieces[0] + 1, *restriction.pieces[1:]]] = True
        starts_way[restriction.pieces[-2] + 1] = True
    return City(*plan, oneway, starts_way, restrictions)


def fit_city(segments: int, seed: int) -> City:
    """Adjust the block size until the city is within 2% of `segments`."""
    block_m = 120.0
    for _ in range(100):
        city = build_city(segments, block_m, seed)
        ratio = city.count_segments() / segments
        if abs(ratio - 1) < 0.02:
            return city
        block_m *= ratio**0.5
    raise click.ClickException(f"No city of {segments:,} segments came out. Try another --seed.")


def osm_nodes(city: City, rng: Generator) -> Iterator[Node]:
    lat = CENTRE_LAT + city.xy[:, 1] / METRES_PER_DEGREE
    lon = CENTRE_LON + city.xy[:, 0] / (METRES_PER_DEGREE * np.cos(np.radians(CENTRE_LAT)))
    through_roads = city.pieces[np.isin(city.pieces["road"], range(Road.primary, Road.residential))]
    (crossings,) = np.nonzero(degrees(through_roads) > 2)
    signals = set(crossings[rng.random(len(crossings)) < 0.7].tolist())
    # Rounding to a metre makes the file smaller, and hides last-bit differences between machines.
    for node, location in enumerate(zip(lon.round(5).tolist(), lat.round(5).tolist(), strict=True)):
        tags = {"highway": "traffic_signals"} if node in signals else None
        yield Node(id=node + 1, location=location, tags=tags)


def osm_ways(city: City, rng: Generator) -> Iterator[Way]:
    tail, head, street, road = (city.pieces[field] for field in ("tail", "head", "street", "road"))
    (starts,) = np.nonzero(city.starts_way)
    for way, (start, end) in enumerate(zip(starts, [*starts[1:], len(tail)], strict=True)):
        kind = Road(road[start])
        speeds = MAXSPEEDS[kind]
        tags = {"highway": kind.name, "maxspeed": speeds[street[start] % len(speeds)]}
        if city.oneway[start]:
            tags["oneway"] = "yes" if city.oneway[start] > 0 else "-1"
        if kind >= Road.living_street and rng.random() < 0.1:
            tags["access"] = "destination"
        yield Way(id=way + 1, nodes=[tail[start] + 1, *(head[start:end] + 1).tolist()], tags=tags)


def osm_relations(city: City) -> Iterator[Relation]:
    way_id = city.starts_way.cumsum()
    for relation, (kind, pieces, node) in enumerate(city.restrictions):
        first, *middle, last = way_id[list(pieces)].tolist()
        via = ("w", middle[0], "via") if middle else ("n", int(node) + 1, "via")
        yield Relation(
            id=relation + 1,
            members=[("w", first, "from"), via, ("w", last, "to")],
            tags={"type": "restriction", "restriction": kind},
        )


def write_city(city: City, path: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    header = osmium.io.Header()
    header.set("generator", f"chtool make_city.py (synthetic city, seed {seed})")
    header.set("sorting", "Type_then_ID")
    file = osmium.io.File(str(path), "pbf,add_metadata=false")
    with osmium.SimpleWriter(file, header=header, overwrite=True) as writer:
        for node in osm_nodes(city, rng):
            writer.add_node(node)
        for way in osm_ways(city, rng):
            writer.add_way(way)
        for relation in osm_relations(city):
            writer.add_relation(relation)


@click.command(context_settings={"show_default": True})
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The .osm.pbf file to write.",
)
@click.option(
    "--segments",
    default=290_000,
    type=click.IntRange(min=2_000),
    help="Directed car segments between junctions, met within 3%.",
)
@click.option("--seed", default=1, type=click.IntRange(min=0), help="Picks the city.")
def main(output: Path, segments: int, seed: int) -> None:
    """Write a synthetic city, centred on Berlin's coordinates, as an OSM PBF file."""
    if not output.parent.is_dir():
        raise click.ClickException(f"{output}: the folder {output.parent} does not exist.")
    city = fit_city(segments, seed)
    write_city(city, output, seed)
    click.echo(
        f"{output}: {city.count_segments():,} segments, {len(city.xy):,} nodes, "
        f"{city.starts_way.sum():,} ways, {len(city.restrictions):,} restrictions",
        err=True,
    )


if __name__ == "__main__":
    main()
