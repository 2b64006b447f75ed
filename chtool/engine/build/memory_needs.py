"""What building an index needs, to refuse one that cannot fit before it starts.

The figures are measured on road networks, as `scripts/benchmark.py --only memory` does.
"""

from chtool.core.limits import is_large
from chtool.runtime.memory import Need, Room

#: A customizable hierarchy has 4 to 7 times the arcs of a city's turn graph.
_TOPOLOGY_ARCS_PER_ARC = 5.4
_SMALLER_AREA = "extract a smaller area with --clip"


def require_room_to_contract(vertices: int, arcs: int, threads: int) -> None:
    scratch = min(8 * threads * vertices, 2**30)
    need = Need(held=125 * arcs + scratch)
    if is_large(arcs):
        need = Need(held=58 * arcs + max(35 * vertices, scratch), spilled=100 * arcs)
    Room().require(need, "contracting this graph", f"Use a larger machine, or {_SMALLER_AREA}.")


def require_room_for_topology(
    room: Room, vertices: int, arcs: int, threads: int, topology_arcs: int | None = None
) -> None:
    """Check the need of a customizable index. Until `topology_arcs` are counted, it is a guess."""
    count = _TOPOLOGY_ARCS_PER_ARC * arcs if topology_arcs is None else topology_arcs
    scratch = (16 * threads + 4) * vertices
    need = Need(held=50 * count + 25 * arcs + scratch)
    if is_large(arcs):
        need = Need(held=27 * count + scratch, spilled=19 * count + 30 * arcs)
    way_out = f"Leave out --customizable, which then needs less, or {_SMALLER_AREA}."
    room.require(need, "a customizable index of this graph", way_out)
