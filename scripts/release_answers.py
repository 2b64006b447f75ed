"""Show that the files of a release give the same answers in today's code.

    RELEASE/bin/python scripts/release_answers.py make porto.osm.pbf FILES
    RELEASE/bin/python scripts/release_answers.py ask FILES THEN INTERFACE
    python scripts/release_answers.py ask FILES NOW INTERFACE && diff -r THEN NOW

INTERFACE says what the release can be asked: 1 for 01e74ac, and 2 for a1ca253. Places are node ids,
since snapping may be corrected.
"""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import chtool
from chtool.cli import chtool as commands


def run(*arguments: object) -> None:
    commands.main(list(map(str, arguments)), standalone_mode=False)


def make(extract: str, folder: Path) -> None:
    """Make graphs and indexes of every kind from an OSM extract, and files of new weights."""
    run("extract", extract, "-q", "-o", folder / "car.graph")
    on_foot = ["--profile=foot", "--metric=distance"]
    run("extract", extract, "-q", *on_foot, "-o", folder / "foot.graph")
    run("contract", folder / "foot.graph", "-q", "-o", folder / "foot.ch")
    network = chtool.load(folder / "car.graph")._network
    tail, head, weight = network.arcs()
    geography = getattr(network, "geography", network)  # in 01e74ac they are one object
    degrees = geography.vertex_coordinates() / 1e7
    seconds = (weight >> 31) / 100  # the cost is the upper part of a weight, in hundredths
    chtool.Graph.from_arcs(tail, head, seconds, degrees).save(folder / "plain.graph")

    random = np.random.default_rng(0)
    ways = random.choice(np.asarray(network.segments.way), 500)
    arcs = random.choice(len(tail), 500)
    values = random.choice([0, 7, 90], 500)
    np.savetxt(folder / "car.csv", np.c_[ways, values], "%d", ",")
    np.savetxt(folder / "plain.csv", np.c_[tail[arcs], head[arcs], values], "%d", ",")
    for name, option in (("car", "--speeds"), ("plain", "--weights")):
        stem = folder / name
        run("contract", f"{stem}.graph", "-q", "-o", f"{stem}.ch")
        run("contract", f"{stem}.graph", "-q", "--customizable", "-o", f"{stem}.cch")
        run("customize", f"{stem}.cch", "-q", option, f"{stem}.csv", "-o", f"{stem}-live.cch")
        run("label", f"{stem}.ch", "-q", "-o", f"{stem}.hl")
        run("label", f"{stem}.ch", "-q", "--compress", "-o", f"{stem}-small.hl")


def ask(files: Path, folder: Path, interface: int) -> None:
    """Write the answers of each graph and index in `files` to a text file in `folder`."""
    for file in sorted(path for path in files.iterdir() if path.suffix != ".csv"):
        with open(folder / f"{file.name}.txt", "w") as out, redirect_stdout(out):
            run("info", file)
            made = folder / "index"
            if file.suffix == ".graph":
                run("contract", file, "-q", "-o", made)
                _costs(made, folder)
            else:
                _costs(file, folder)
                _paths(file)
                if interface >= 2:
                    _route_options(file, folder)
                    _citywide(file, folder)
            if file.suffix == ".cch":
                name = file.stem.removesuffix("-live")
                option = "--speeds" if name == "car" else "--weights"
                run("customize", file, "-q", option, files / f"{name}.csv", "-o", made)
                _costs(made, folder)
            made.unlink(missing_ok=True)


def _some_nodes(index: Path, count: int) -> np.ndarray:
    return np.random.default_rng(1).choice(chtool.load(index).nodes, count)


def _write_csv(path: Path, header: str, rows: np.ndarray) -> Path:
    np.savetxt(path, rows, "%d", ",", header=header, comments="")
    return path


def _costs(index: Path, folder: Path) -> None:
    """Print the costs of pairs, matrices and trees."""
    nodes = _some_nodes(index, 8000)
    pairs = _write_csv(folder / "pairs.csv", "from,to", nodes.reshape(-1, 2))
    places = _write_csv(folder / "places.csv", "node", nodes[:40])
    run("query", index, "-q", "--pairs", pairs)
    run("query", index, "-q", "--pairs", pairs, "--measure", "cost")
    for form in ([], ["--within", 900]):
        run("matrix", index, "-q", "--sources", places, *form)
    for form in (["--summary"], ["--nearest", "--reverse"]):
        run("phast", index, "-q", "--sources", places, *form)


def _paths(index: Path) -> None:
    """Print a tree with its parents, and the geometry of some routes."""
    nodes = _some_nodes(index, 40)
    run("phast", index, "-q", "--from", nodes[0], "--parents")
    for source, target in nodes.reshape(-1, 2):
        run("query", index, "-q", "--from", source, "--to", target, "--format", "geojson")


def _route_options(index: Path, folder: Path) -> None:
    """Print routes with stops, alternatives and steps, which interface 2 added.

    Which alternatives and steps there are may be corrected, so of those it prints only the form.
    So may the pass at which a stop is visited, and a walker's way through it.
    """
    answer = folder / "answer.json"
    for source, stop, target in _some_nodes(index, 30).reshape(-1, 3):
        query = ["query", index, "-q", "--from", source, "--to", target, "--format", "json"]
        if not index.name.startswith("foot"):
            run(*query, "--via", stop, "-o", answer)
            route = json.loads(answer.read_text())
            print(len(route.pop("legs", ())), route)
        run(*query, "--via", stop, "--turn-at-stops")
        run(*query, "--alternatives", 2, "-o", answer)
        best = json.loads(answer.read_text())
        others = best.pop("alternatives")
        print(best, all(other.keys() == best.keys() for other in others))
        if not index.name.startswith("plain"):
            run(*query, "--steps", "-o", answer)
            route = json.loads(answer.read_text())
            steps = route.pop("steps")
            print(route, steps[:1] and list(steps[0]), steps[-1:])
        answer.unlink()


def _citywide(index: Path, folder: Path) -> None:
    """Print tours, loads, accessibility, closest targets and districts, which interface 2 added."""
    nodes = _some_nodes(index, 1000)
    pairs = _write_csv(folder / "pairs.csv", "from,to", nodes.reshape(-1, 2))
    sources = _write_csv(folder / "places.csv", "node", nodes[:40])
    targets = _write_csv(folder / "targets.csv", "node", nodes[40:400])
    stops = _write_csv(folder / "stops.csv", "node", _connected(index, nodes[:25]))
    for form in ([], ["--open"]):
        run("tour", index, "-q", "--stops", stops, *form)
    run("flows", index, "-q", "--pairs", pairs)
    run("flows", index, "-q", "--sources", sources)
    between = [index, "-q", "--sources", sources, "--targets", targets]
    for form in ([], ["--reverse"]):
        run("matrix", *between, "--closest", 3, *form)
        run("access", *between, "--limits", "300,900", *form)
    run("access", *between, "--limits", 900, "--decay", "gaussian")
    if index.suffix == ".ch":  # the other files hold the same networks, and this is slow
        run("partition", index, "-q", "--cell-size", 2000)


def _connected(index: Path, nodes: np.ndarray) -> np.ndarray:
    """Return the largest set of these nodes that can all reach each other, as a tour needs."""
    reaches = np.isfinite(chtool.load(index).matrix(nodes))
    mutual = reaches & reaches.T
    return nodes[mutual[mutual.sum(axis=1).argmax()]]


if __name__ == "__main__":
    action, given, output = sys.argv[1:4]
    Path(output).mkdir(exist_ok=True)
    if action == "make":
        make(given, Path(output))
    else:
        ask(Path(given), Path(output), interface=int(sys.argv[4]))
