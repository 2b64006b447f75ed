"""Imports only go down the layers in docs/architecture.md, and never in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import chtool

PACKAGE = Path(chtool.__file__).parent
LOWER = {"backends", "osm", "roads", "ch", "cch", "search", "formats"}
MAY_IMPORT = {
    "core": set(),
    **{layer: set() for layer in ("formats", "search", "ch", "cch", "roads")},
    "osm": {"roads", "formats"},
    "backends": {"search", "formats"},
    "engine": LOWER,
    "graph": LOWER | {"engine"},
    "index": LOWER | {"engine", "graph"},
    "cli": LOWER | {"engine"},
}


def imports():
    """Each module's dotted name below `chtool`, with the modules that it imports."""
    paths = (path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__"))
    modules = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in paths}
    for module, path in modules.items():
        nodes = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        named = {n.module for n in nodes} | {f"{n.module}.{a.name}" for n in nodes for a in n.names}
        yield module, {other for other in modules if f"chtool.{other}" in named}


def test_layers():
    for module, imported in imports():
        layer = module.split(".")[0]
        assert {other.split(".")[0] for other in imported} <= {layer, "core", *MAY_IMPORT[layer]}


def test_no_circles():
    graph = dict(imports())
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100
