"""What extraction needs, to refuse one that cannot fit as soon as its ways have been read.

A file's size tells little, as roads may be all of it or a twentieth. The figures are measured on
road networks, as `scripts/benchmark.py --only memory` does.
"""

from chtool.core.limits import is_large
from chtool.runtime.memory import Need, Room, out_of_memory

_ARCS_PER_SEGMENT = 4  # of the turn graph
_BYTES_PER_REF = 60  # to gather the ways that have been read
_WAY_OUT = "Use a larger machine, or extract a smaller area with --clip."


def is_large_network(segments: int) -> bool:
    return is_large(_ARCS_PER_SEGMENT * segments)


def require_room_for_ways(room: Room, refs: int) -> None:
    """Check that the ways read so far, which name so many nodes, can be gathered."""
    if room.shortfall(Need(_BYTES_PER_REF * refs)):
        raise out_of_memory()


def require_room_to_extract(ways: int, refs: int, nodes: int, shared_nodes: int) -> None:
    """Check the need of the whole extraction, from the counts of what the ways name.

    `shared_nodes` are those of the `nodes` that are named more than once.
    """
    cuts = refs - nodes + shared_nodes
    segments = max(cuts - int(0.75 * ways), ways)  # as most ways start and end at a shared node
    points = refs - ways + segments
    need = Need(held=55 * points + 330 * segments)
    if is_large_network(segments):
        need = Need(held=max(85 * points, 230 * segments), spilled=60 * (points + segments))
    Room().require(need, "extracting these roads", _WAY_OUT)
