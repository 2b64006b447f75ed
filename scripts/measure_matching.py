"""Match real drives whose true routes are known, and print each one's mismatch and confidence.

    python scripts/measure_matching.py FOLDER

FOLDER has drives of Kubicka, Cela, Moulin, Mounier and Niculescu, "Dataset for testing and
training of map-matching algorithms" (2015): N.nodes.gz, N.arcs.gz, N.route.gz and N.track.gz.
"""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import shapely
from bench.matching import mismatch

import chtool
from chtool.network.geometry import PER_DEGREE, metres


class Result(NamedTuple):
    metres: float  # of the true route
    wrong_m: float  # added and missed
    confidence: float  # the mean over the routes, by their length
    route_m: list[float]


def index_of(nodes: np.ndarray, arcs: np.ndarray) -> chtool.Index:
    """Build a drive's map. It has no classes of road, so each arc is a residential street."""
    lines = ['<osm version="0.6">']
    lines += [f'<node id="{i}" lat="{lat}" lon="{lon}"/>' for i, (lat, lon) in enumerate(nodes, 1)]
    pairs = set(map(tuple, (arcs + 1).tolist()))
    for way, (tail, head) in enumerate(sorted(pairs), 1):
        is_two_way = (head, tail) in pairs
        if not (is_two_way and tail > head):
            tags = '<tag k="highway" v="residential"/>'
            tags += "" if is_two_way else '<tag k="oneway" v="yes"/>'
            lines.append(f'<way id="{way}"><nd ref="{tail}"/><nd ref="{head}"/>{tags}</way>')
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "map.osm")).write_text("\n".join([*lines, "</osm>"]))
        return chtool.contract(chtool.extract(path))


def true_line(nodes: np.ndarray, route: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    """Return the true route. Its first and last arc are cut where the drive starts and ends."""
    line = nodes[np.append(route[0, 0], route[:, 1])]
    scale = 1, np.cos(np.radians(line[0, 0]))
    for end, arc in ((0, line[:2]), (-1, line[-2:])):
        piece = shapely.LineString(arc * scale)
        nearest = piece.interpolate(piece.project(shapely.Point(fixes[end] * scale)))
        line[end] = shapely.get_coordinates(nearest)[0] / scale
    return line


def measure(folder: Path, drive: str) -> Result:
    nodes, arcs, route, track = (
        np.loadtxt(folder / f"{drive}.{kind}.gz") for kind in ("nodes", "arcs", "route", "track")
    )
    nodes, arcs, fixes = nodes[:, ::-1].round(7), arcs.astype(np.int64), track[:, [1, 0]]
    truth = true_line(nodes, arcs[route.astype(np.int64)], fixes)
    with warnings.catch_warnings(action="ignore"):  # of points that are dropped
        found = index_of(nodes, arcs).match(fixes, track[:, 2])
    route_m = [each.distance_m for each in found.routes]
    return Result(
        float(metres(*(truth[:-1] * PER_DEGREE).T, *(truth[1:] * PER_DEGREE).T).sum()),
        mismatch(truth, [each.geometry for each in found.routes]),
        float(np.average(found.parts["confidence"], weights=route_m)),
        route_m,
    )


def rank_correlation(one: list[float], other: list[float]) -> float:
    return float(np.corrcoef(np.argsort(np.argsort(one)), np.argsort(np.argsort(other)))[0, 1])


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    drives = sorted((path.name.split(".")[0] for path in folder.glob("*.track.gz")), key=int)
    results = [measure(folder, drive) for drive in drives]
    shares = [each.wrong_m / each.metres for each in results]
    click.echo("| Drive | km | Mismatch | Routes | Confidence |\n|--:|--:|--:|--:|--:|")
    for drive, each, share in zip(drives, results, shares, strict=True):
        cells = drive, f"{each.metres / 1000:.1f}", f"{share:.1%}", len(each.route_m)
        click.echo(f"| {' | '.join(map(str, cells))} | {each.confidence:.3f} |")
    overall = sum(each.wrong_m for each in results) / sum(each.metres for each in results)
    correlation = rank_correlation(shares, [each.confidence for each in results])
    click.echo(f"Mismatch: {overall:.1%} of all metres; {np.mean(shares):.1%} in the mean drive.")
    click.echo(f"Rank correlation of mismatch and confidence: {correlation:.2f}")


if __name__ == "__main__":
    main()
