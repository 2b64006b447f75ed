"""Show that the files of a release give the same answers in today's code.

    RELEASE/bin/python scripts/release_answers.py make porto.osm.pbf FILES
    RELEASE/bin/python scripts/release_answers.py ask FILES THEN
    python scripts/release_answers.py ask FILES NOW && diff -r THEN NOW

It uses only what every release has. Places are node ids, since snapping may be corrected.
"""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import chtool
from chtool.cli import chtool as commands


def run(*arguments: object) -> None:
    commands.main(list(map(str, arguments)), standalone_mode=False)


def make(extract: str, folder: Path) -> None:
    run("extract", extract, "-q", "-o", folder / "car.graph")
    run(
        "extract", extract, "-q", "--profile=foot", "--metric=distance", "-o", folder / "foot.graph"
    )
    run("contract", folder / "foot.graph", "-q", "-o", folder / "foot.ch")
    network = chtool.load(folder / "car.graph")._network
    tail, head, weight = network.arcs()
    degrees = network.vertex_coordinates() / 1e7
    chtool.Graph.from_arcs(tail, head, (weight >> 31) / 100, degrees).save(folder / "plain.graph")

    random = np.random.default_rng(0)
    ways, arcs = random.choice(network.segments.way, 500), random.choice(len(tail), 500)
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


def ask(files: Path, folder: Path) -> None:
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
            if file.suffix == ".cch":
                name = file.stem.removesuffix("-live")
                option = "--speeds" if name == "car" else "--weights"
                run("customize", file, "-q", option, files / f"{name}.csv", "-o", made)
                _costs(made, folder)
            made.unlink(missing_ok=True)


def _some_nodes(index: Path, count: int) -> np.ndarray:
    return np.random.default_rng(1).choice(chtool.load(index).nodes, count)


def _costs(index: Path, folder: Path) -> None:
    nodes, pairs, places = _some_nodes(index, 8000), folder / "pairs.csv", folder / "places.csv"
    np.savetxt(pairs, nodes.reshape(-1, 2), "%d", ",", header="from,to", comments="")
    np.savetxt(places, nodes[:40], "%d", header="node", comments="")
    run("query", index, "-q", "--pairs", pairs)
    run("query", index, "-q", "--pairs", pairs, "--measure", "cost")
    for form in ([], ["--within", 900]):
        run("matrix", index, "-q", "--sources", places, *form)
    for form in (["--summary"], ["--nearest", "--reverse"]):
        run("phast", index, "-q", "--sources", places, *form)


def _paths(index: Path) -> None:
    nodes = _some_nodes(index, 40)
    run("phast", index, "-q", "--from", nodes[0], "--parents")
    for source, target in nodes.reshape(-1, 2):
        run("query", index, "-q", "--from", source, "--to", target, "--format", "geojson")


if __name__ == "__main__":
    action, given, output = sys.argv[1:]
    Path(output).mkdir(exist_ok=True)
    make(given, Path(output)) if action == "make" else ask(Path(given), Path(output))
