"""Time public calls of whichever chtool is on PYTHONPATH: timed_calls.py EXTRACT FOLDER.

It prints the names of the calls as JSON. Then it answers each name on stdin with the seconds of
processor time that the call took on one thread. So two versions can take turns, call by call.
"""

import json
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import chtool


def calls(extract: str, folder: Path) -> dict[str, Callable[[], object]]:
    one = {"threads": 1}
    graph = chtool.extract(extract)
    chtool.contract(graph).save(folder / "fixed.ch")
    chtool.contract(graph, customizable=True).save(folder / "live.ch")
    index, live = chtool.load(folder / "fixed.ch"), chtool.load(folder / "live.ch")

    rng = np.random.default_rng(0)
    places = rng.choice(index.coordinates, 40_000) + rng.normal(0, 2e-4, (40_000, 2))
    sources, targets = np.split(places, 2)
    pairs = [(tuple(a), tuple(b)) for a, b in places[:600].reshape(-1, 2, 2).tolist()]
    drives = [route.geometry[::6] for pair in pairs if (route := index.route(*pair))]
    fixes = np.concatenate(drives) + rng.normal(0, 5e-5, (sum(map(len, drives)), 2))
    traces = np.repeat(np.arange(len(drives)), [len(drive) for drive in drives])
    stops = [drive[0] for drive in drives[:30]]
    nodes = rng.choice(index.nodes, 100)
    ways = np.unique(live.streets()["way"])
    many_speeds = np.stack([ways, rng.integers(5, 60, len(ways))], axis=1)

    def routes(count: int) -> list[chtool.Route]:
        return [route for pair in pairs[:count] if (route := index.route(*pair))]

    def command(*arguments: object) -> None:
        words = [sys.executable, "-m", "chtool", *map(str, arguments)]
        subprocess.run(words, capture_output=True, check=True)

    source, target = ("{},{}".format(*drives[0][end]) for end in (0, -1))
    return {
        "extract": lambda: chtool.extract(extract, **one),
        "contract": lambda: chtool.contract(graph, **one),
        "contract, customizable": lambda: chtool.contract(graph, True, **one),
        "customize, 10 ways": lambda: live.customize(speeds=many_speeds[:10], **one),
        "customize, all ways": lambda: live.customize(speeds=many_speeds, **one),
        "snap, 40,000": lambda: index.snap(places, **one),
        "route, 300 with geometry": lambda: [route.geometry for route in routes(300)],
        "route, 100 with steps": lambda: [route.steps for route in routes(100)],
        "route, 100 with a stop": lambda: [index.route(a, a, via=[b]) for a, b in pairs[:100]],
        "alternatives, 50": lambda: [index.alternatives(*pair) for pair in pairs[:50]],
        "routes, 2,000": lambda: index.routes(sources[:2000], targets[:2000], **one),
        "query, 20,000": lambda: index.query(sources, targets, **one),
        "matrix, 100 of 5 x 5": lambda: [
            index.matrix(sources[i : i + 5], targets[i : i + 5], measure="both", **one)
            for i in range(100)
        ],
        "matrix, 100 to the same 64 nodes": lambda: [
            index.matrix([node], nodes[:64], **one) for node in nodes
        ],
        "matrix, 1,000 x 1,000": lambda: index.matrix(sources[:1000], targets[:1000], **one),
        "closest, 5,000 x 5,000": lambda: index.closest(sources[:5000], targets[:5000], 3, **one),
        "access, 2,000 x 2,000": lambda: index.access(sources[:2000], targets[:2000], [600], **one),
        "phast, 64": lambda: index.phast(sources[:64], **one),
        "isochrone, 3 limits": lambda: index.isochrone(stops[:1], [300, 600, 900], **one),
        "tour, 30 stops": lambda: index.tour(stops, **one),
        "flows, 5,000": lambda: index.flows(sources[:5000], targets[:5000], **one),
        "match, 300 traces": lambda: index.match(fixes, traces=traces, **one),
        "`chtool query`, whole process": lambda: command(
            "query", folder / "fixed.ch", "--from", source, "--to", target
        ),
    }


def processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def main() -> None:
    warnings.simplefilter("ignore")
    by_name = calls(sys.argv[1], Path(sys.argv[2]))
    print(json.dumps(list(by_name)), flush=True)
    for line in sys.stdin:
        call = by_name[line.strip()]
        start = processor_seconds()
        call()
        print(processor_seconds() - start, flush=True)


if __name__ == "__main__":
    main()
