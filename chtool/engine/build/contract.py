"""Making a router for a network. Each builder is imported only when it is used."""

from functools import partial

from chtool.core.csr import Arcs, group_by, inverse
from chtool.core.hierarchy import Hierarchy
from chtool.core.limits import is_large
from chtool.engine.build.memory_needs import require_room_for_topology, require_room_to_contract
from chtool.engine.router import Router
from chtool.network.interface import Network
from chtool.runtime.errors import Error
from chtool.runtime.memory import Room
from chtool.runtime.paging import return_free_memory
from chtool.runtime.spill import spill

ORDERS = ("greedy", "path-greedy")


def contract(network: Network, customizable: bool, order: str, threads: int) -> Router:
    """Build a hierarchy, a CCH if `customizable` and otherwise a CH, and return its router."""
    if not isinstance(order, str) or order not in ORDERS:
        raise Error(f"order must be one of {', '.join(ORDERS)}, not {order!r}.")
    if customizable and order != "greedy":
        raise Error("a customizable index is ordered by nested dissection, so it takes no order.")
    if customizable:
        return _customizable(network, threads)
    from chtool.ch import contractor

    network = network.for_fixed_weights()
    require_room_to_contract(network.vertex_count, network.arc_count, threads)
    hierarchy = contractor.contract(arcs_of(network), threads, path_greedy=order == "path-greedy")
    return Router(network, hierarchy)


def arcs_of(network: Network) -> Arcs:
    """Return the network's arcs, grouped by tail."""
    tail, head, weight = network.arcs()
    first, order = group_by(tail, network.vertex_count)
    return Arcs(first, head[order], weight[order])


def _customizable(network: Network, threads: int) -> Router:
    """Order by nested dissection, add the shortcuts, and customize with the present weights."""
    from chtool.cch import perfect
    from chtool.cch.customization import Customization
    from chtool.cch.dissection import dissect
    from chtool.cch.topology import build_topology

    check_size = partial(
        require_room_for_topology, Room(), network.vertex_count, network.arc_count, threads
    )
    check_size()
    tail, head, weight = network.arcs()
    coordinates = network.geography.vertex_coordinates() if network.geography else None
    top_first = dissect(network.vertex_count, tail, head, coordinates, threads)
    del coordinates
    topology, schedule, vertex = build_topology(tail, head, top_first, threads, check_size)
    del tail, head, top_first
    customization = Customization(topology, schedule)
    prune = perfect.prune
    if is_large(network.arc_count):
        prune = perfect.prune_large
        weight = spill(weight)
        return_free_memory()
    up, down = prune(topology, schedule, customization.full(weight, threads), threads)
    return Router(network, Hierarchy(up, down, inverse(vertex), vertex), customization)
