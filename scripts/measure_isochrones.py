"""Measure how well isochrones match the streets reached, and how long they take.

    python scripts/measure_isochrones.py porto.ch --minutes 2,5,15,30

Points are drawn evenly by length along the streets. `Index.matrix` says which are reached in time,
and the polygon says which are inside. The overlap is the intersection of the two over their union.
"""

import argparse
import time

import numpy as np
import shapely

import chtool
from chtool.network.geometry import PER_DEGREE, metres


def street_points(index: chtool.Index, count: int, random: np.random.Generator) -> np.ndarray:
    start, end = index._router.network.geography.lines()
    length = metres(*start.T * PER_DEGREE, *end.T * PER_DEGREE)
    piece = random.choice(len(length), count, p=length / length.sum())
    return start[piece] + random.random((count, 1)) * (end - start)[piece]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("index")
    parser.add_argument("--minutes", default="2,5,15,30")
    parser.add_argument("--sources", type=int, default=10, help="half of them in reverse")
    parser.add_argument("--points", type=int, default=200_000)
    args = parser.parse_args()

    index, random = chtool.load(args.index), np.random.default_rng(0)
    points = street_points(index, args.points, random)
    network = index._router.network
    sources = network.geography.degrees(
        network.geography.snap(points[: args.sources], 1000).position
    )
    # With more room to snap, a point on a cut-off street would move to another street.
    costs = [
        index.matrix(*([source], points)[:: -1 if i % 2 else 1], max_snap=0.1).ravel()
        for i, source in enumerate(sources)
    ]
    for reverse in (False, True):
        index.isochrone(sources[0], 60, reverse=reverse)

    print("minutes  least IoU  mean IoU  median s  most s")
    for minutes in map(float, args.minutes.split(",")):
        overlaps, seconds = [], []
        for i, source in enumerate(sources):
            began = time.perf_counter()
            (feature,) = index.isochrone(source, 60 * minutes, reverse=i % 2 == 1)["features"]
            seconds.append(time.perf_counter() - began)
            shape = shapely.geometry.shape(feature["geometry"])
            assert shape.is_valid
            inside = shapely.contains_xy(shape, points[:, 1], points[:, 0])
            reached = costs[i] <= 60 * minutes
            overlaps.append((inside & reached).sum() / (inside | reached).sum())
        print(
            f"{minutes:7g} {min(overlaps):10.3f} {np.mean(overlaps):9.3f} "
            f"{np.median(seconds):9.3f} {max(seconds):7.3f}"
        )


if __name__ == "__main__":
    main()
