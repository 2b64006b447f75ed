"""Hard limits. Input beyond them is refused before anything large is allocated."""

from chtool.runtime.errors import Error
from chtool.runtime.memory import require_memory

MAX_VERTICES = 2**31 - 1
MAX_ARCS = 2**32 - 1
#: Greatest cost of a path, in ticks. Two costs and "no route" add up within 32 bits.
MAX_COST = 2**31 - 2
MAX_LINE_BYTES = 2**20

_BYTES_PER_VERTEX_OR_ARC = 40
_LARGE_GRAPH_ARCS = 2**22


def is_large(arcs: int) -> bool:
    """Return whether the index of a graph with so many arcs is packed in blocks."""
    return arcs > _LARGE_GRAPH_ARCS


def require_within_format(vertices: int, arcs: int, what: str = "the graph") -> None:
    """Refuse a graph that has more vertices or arcs than 32 bits can count."""
    if vertices > MAX_VERTICES:
        raise Error(f"{what} has {vertices:,} vertices; the limit is {MAX_VERTICES:,}.")
    if arcs > MAX_ARCS:
        raise Error(f"{what} has {arcs:,} arcs; the limit is {MAX_ARCS:,}.")


def require_graph_size(vertices: int, arcs: int, what: str = "the graph") -> None:
    """Refuse a graph that is too large for the format or for this machine."""
    require_within_format(vertices, arcs, what)
    require_memory(
        _BYTES_PER_VERTEX_OR_ARC * (vertices + arcs), f"{what}, with {vertices:,} vertices,"
    )
