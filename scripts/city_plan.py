"""The street plan of a synthetic city, for make_city.py.

A coarse, crooked mesh of main roads divides the city into districts, each with a lattice of side
streets of its own bearing and spacing. The lattices are thinned until T-junctions and dead ends
dominate, a river and railways cut through, and the whole plane is warped. Lengths are in metres.
"""

from enum import IntEnum
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

DISTRICT_M = 1800
SEGMENTS_PER_CELL = 550  # makes a city of 290,000 segments as wide as Berlin
NODES_PER_SIDE = 24  # where side streets may join a main road, along one side of a district

Corner = tuple[int, int]
Road = IntEnum(
    "Road", "motorway motorway_link primary secondary tertiary residential living_street service"
)

# A straight piece of a street. A street's pieces are stored together, in order of travel.
PIECE = np.dtype([("tail", "i4"), ("head", "i4"), ("street", "i4"), ("road", "i1")])


class Plan(NamedTuple):
    xy: np.ndarray  # (east, north) of the centre, per node
    pieces: np.ndarray  # of PIECE


class Sketch:
    """A plan while it is being drawn."""

    def __init__(self) -> None:
        self.xy: list[np.ndarray] = []
        self.streets: list[np.ndarray] = []
        self.node_count = 0

    def add_nodes(self, xy: np.ndarray) -> np.ndarray:
        self.xy.append(xy)
        self.node_count += len(xy)
        return np.arange(self.node_count - len(xy), self.node_count)

    def add_street(self, nodes: np.ndarray | list[int], road: Road) -> None:
        pieces = np.empty(len(nodes) - 1, PIECE)
        pieces["tail"], pieces["head"] = nodes[:-1], nodes[1:]
        pieces["street"], pieces["road"] = len(self.streets), road
        self.streets.append(pieces)

    def finish(self) -> Plan:
        pieces = np.concatenate(self.streets, dtype=PIECE)
        _, first = np.unique(np.sort([pieces["tail"], pieces["head"]], 0), True, axis=1)
        return Plan(np.concatenate(self.xy), pieces[np.sort(first)])


class Mesh:
    """The districts' corners, indexed (column, row) from the centre, and the roads between them."""

    def __init__(self, sketch: Sketch, reach: int, rng: Generator) -> None:
        self.sketch = sketch
        corners = list(product(range(-reach, reach + 1), repeat=2))
        xy = (corners + rng.uniform(-0.2, 0.2, (len(corners), 2))) * DISTRICT_M
        self.xy = dict(zip(corners, xy, strict=True))
        self.node = dict(zip(corners, sketch.add_nodes(xy), strict=True))
        self.sides: dict[tuple[Corner, Corner], tuple[np.ndarray, np.ndarray]] = {}

    def side(self, a: Corner, b: Corner) -> tuple[np.ndarray, np.ndarray]:
        """The inner nodes of the main road from a to b and their positions, drawn on first use."""
        a, b = sorted((a, b))
        if (a, b) not in self.sides:
            xy = np.linspace(self.xy[a], self.xy[b], NODES_PER_SIDE + 2)[1:-1]
            nodes = self.sketch.add_nodes(xy)
            line = a[0] if a[0] == b[0] else a[1] + 2
            road = Road.primary if line % 3 == 0 else Road.secondary
            self.sketch.add_street([self.node[a], *nodes, self.node[b]], road)
            self.sides[a, b] = nodes, xy
        return self.sides[a, b]


def draw_plan(segments: int, block_m: float, rng: Generator) -> Plan:
    """A city with room for about `segments`; `block_m` decides how many it really has."""
    reach = max(2, round((segments / SEGMENTS_PER_CELL) ** 0.5 / 2))
    sketch = Sketch()
    mesh = Mesh(sketch, reach, rng)
    for i, j in product(range(-reach, reach), repeat=2):
        # A generator each, so that a change of block size leaves the districts' characters alone.
        (local,) = rng.spawn(1)
        remoteness = np.hypot(i + 0.5, j + 0.5) / reach
        if remoteness > local.uniform(0.9, 1.1):
            continue
        corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)]
        sides = [mesh.side(a, b) for a, b in pairwise(corners)]
        is_park = local.random() < 0.04 + 0.1 * remoteness
        if not is_park:
            spacing = block_m * (0.65 + 0.6 * remoteness) * local.uniform(0.8, 1.25)
            outline = np.array([mesh.xy[corner] for corner in corners])
            draw_district(sketch, outline, sides, spacing, local)
    for stops in motorway_routes(reach):
        draw_carriageway(mesh, stops)
        draw_carriageway(mesh, stops[::-1])
    plan = cut_barriers(sketch.finish(), reach * DISTRICT_M)
    xy, pieces = bend_streets(thin_streets(plan, rng), rng)
    return Plan(warp(xy, rng), pieces)


def draw_district(
    sketch: Sketch,
    outline: np.ndarray,
    sides: list[tuple[np.ndarray, np.ndarray]],
    spacing: float,
    rng: Generator,
) -> None:
    """Fill a convex, anticlockwise outline with a lattice whose streets run out to its sides."""
    dx, dy = outline[1] - outline[0]
    bearing = np.arctan2(dy, dx) + rng.choice([0, rng.uniform(0, np.pi)])
    along = np.array([np.cos(bearing), np.sin(bearing)])
    across = along[::-1] * (-1, 1)
    gaps = rng.uniform(0.6, 1.4, (2, int(2.2 * DISTRICT_M / spacing) + 2)) * [[0.85], [1.2]]
    u, v = spacing * (gaps.cumsum(1) - gaps.sum(1, keepdims=True) / 2)
    xy = outline[:-1].mean(0) + u[:, None, None] * along + v[None, :, None] * across
    xy += rng.normal(0, 0.04 * spacing, xy.shape)

    inside = np.ones(xy.shape[:2], bool)
    for a, b in pairwise(outline):
        inward = (b - a)[::-1] * (-1, 1) / np.hypot(*(b - a))
        inside &= (xy - a) @ inward > 0.4 * spacing
    lattice = np.full(inside.shape, -1)
    lattice[inside] = sketch.add_nodes(xy[inside])
    gates, gate_xy = map(np.concatenate, zip(*sides, strict=True))

    def gate_near(point: np.ndarray) -> int:
        return gates[((gate_xy - point) ** 2).sum(1).argmin()]

    for lines, points, heading in (lattice, xy, across), (lattice.T, xy.swapaxes(0, 1), along):
        step = 0.7 * spacing * heading
        roads = rng.choice(
            [Road.residential, Road.living_street, Road.service], len(lines), p=[0.88, 0.06, 0.06]
        )
        roads[len(lines) // 2] = Road.tertiary
        for line, line_xy, road in zip(lines, points, roads, strict=True):
            (at,) = np.nonzero(line >= 0)
            if len(at):
                start, end = gate_near(line_xy[at[0]] - step), gate_near(line_xy[at[-1]] + step)
                sketch.add_street([start, *line[at], end], road)


def motorway_routes(reach: int) -> list[list[Corner]]:
    """The interchanges of a ring, and of the radials that leave it."""

    def corners(radius: np.ndarray | float, angle: np.ndarray | float) -> list[Corner]:
        points = np.rint([radius * np.cos(angle), radius * np.sin(angle)]).astype(int)
        return list(dict.fromkeys(map(tuple, points.T.tolist())))

    inner, outer = 0.45 * reach, 0.85 * reach
    angles = np.linspace(0, 2 * np.pi, max(4, round(1.3 * reach)), endpoint=False)
    ring = corners(inner, angles)
    radii = np.linspace(inner, outer, max(2, reach // 4))
    radials = [corners(radii, angle) for angle in angles[:: max(1, len(angles) // 5)]]
    return [[*ring, ring[0]], *(stops for stops in radials if len(stops) > 1)]


def draw_carriageway(mesh: Mesh, stops: list[Corner]) -> None:
    """One direction of a motorway, with a link off before each stop and a link on after it."""
    sketch = mesh.sketch
    nodes: list[int] = []
    for a, b in pairwise(stops):
        length = np.hypot(*(mesh.xy[b] - mesh.xy[a]))
        heading = (mesh.xy[b] - mesh.xy[a]) / length
        right = heading[::-1] * (1, -1)
        distances = np.linspace(250, length - 250, 6)[:, None]
        stretch = sketch.add_nodes(mesh.xy[a] + distances * heading + 15 * right)
        sketch.add_street([mesh.node[a], stretch[0]], Road.motorway_link)
        sketch.add_street([stretch[-1], mesh.node[b]], Road.motorway_link)
        nodes.extend(stretch)
    if stops[0] == stops[-1]:
        nodes.append(nodes[0])
    sketch.add_street(nodes, Road.motorway)


def cut_barriers(plan: Plan, radius: float) -> Plan:
    """Clear a river and two railways, which only the larger roads cross."""
    xy, pieces = plan
    x, y = xy.T
    river = y + 500 - 0.12 * x - 900 * np.sin(x / 2300)
    north_railway = y - 0.3 * radius - 0.35 * x
    cross_railway = x + 0.2 * radius + 0.45 * y
    for offset, half_width, smallest_bridge in (
        (river, 110, Road.primary),
        (north_railway, 40, Road.secondary),
        (cross_railway, 40, Road.secondary),
    ):
        ends = offset[[pieces["tail"], pieces["head"]]]
        clear = (ends.min(0) > half_width) | (ends.max(0) < -half_width)
        pieces = pieces[clear | (pieces["road"] <= smallest_bridge)]
    return Plan(xy, pieces)


def thin_streets(plan: Plan, rng: Generator) -> Plan:
    """Remove some side-street pieces and stop others short, as dead ends."""
    xy, pieces = plan.xy, plan.pieces.copy()
    fate = np.where(pieces["road"] > Road.tertiary, rng.random(len(pieces)), 1)
    removed = fate < 0.23
    (short,) = np.nonzero(~removed & (fate < 0.38))
    tail, head = xy[pieces["tail"][short]], xy[pieces["head"][short]]
    ends = tail + (head - tail) * rng.uniform(0.35, 0.7, (len(short), 1))
    pieces["head"][short] = len(xy) + np.arange(len(short))
    return Plan(np.concatenate([xy, ends]), pieces[~removed])


def bend_streets(plan: Plan, rng: Generator) -> Plan:
    """Give some side-street pieces a shape point, off the straight line."""
    xy, pieces = plan
    bent = (pieces["road"] >= Road.tertiary) & (rng.random(len(pieces)) < 0.25)
    tail, head = xy[pieces["tail"][bent]], xy[pieces["head"][bent]]
    sideways = (head - tail)[:, ::-1] * (-1, 1) * rng.uniform(-0.15, 0.15, (len(tail), 1))
    pieces = np.repeat(pieces, 1 + bent)
    second_half = np.cumsum(1 + bent)[bent] - 1
    pieces["head"][second_half - 1] = pieces["tail"][second_half] = len(xy) + np.arange(len(tail))
    return Plan(np.concatenate([xy, (tail + head) / 2 + sideways]), pieces)


def warp(xy: np.ndarray, rng: Generator) -> np.ndarray:
    """Ripple the plane. Each ripple is a shear, so streets curve but never fold over."""
    for wavelength in 23_000, 14_000, 9_000, 5_000, 3_000, 1_700:
        angle, phase = rng.uniform(0, 2 * np.pi, 2)
        heading = np.array([np.cos(angle), np.sin(angle)])
        shift = 0.025 * wavelength * np.sin(xy @ heading * 2 * np.pi / wavelength + phase)
        xy = xy + shift[:, None] * heading[::-1] * (-1, 1)
    return xy * (1.05, 0.9)
