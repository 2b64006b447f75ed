"""Exact, fast routing on road networks.

    index = chtool.contract(chtool.extract("porto.osm.pbf"))
    index.route((41.1876, -8.4896), (41.1782, -8.6343)).duration_s

Only the names in `__all__` are public. They are imported on first use, so that the command line
starts without Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chtool.graph import Graph, extract
    from chtool.index import Index, contract, label, load
    from chtool.maps.inline import Map
    from chtool.network.match import Match
    from chtool.network.route import Route
    from chtool.runtime.errors import Error

__version__ = "1.1.0"
__all__ = [
    "Error",
    "Graph",
    "Index",
    "Map",
    "Match",
    "Route",
    "contract",
    "extract",
    "label",
    "load",
]

_HOMES = {
    "Error": "runtime.errors",
    "Graph": "graph",
    "extract": "graph",
    "Route": "network.route",
    "Map": "maps.inline",
    "Match": "network.match",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'chtool' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"chtool.{_HOMES.get(name, 'index')}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
