"""Making a router for a network."""

from chtool.core.csr import Arcs, group_by
from chtool.core.errors import Error
from chtool.core.limits import require_memory
from chtool.engine.router import Router
from chtool.roads.network import Network

ORDERS = ("greedy", "path-greedy")


def contract(network: Network, order: str, threads: int) -> Router:
    from chtool.ch import contractor

    if order not in ORDERS:
        raise Error(f"order must be one of {', '.join(ORDERS)}, not {order!r}.")
    require_memory(100 * network.vertex_count, "contracting this graph")
    return Router(
        network, contractor.contract(arcs_of(network), threads, path_greedy=order == "path-greedy")
    )


def arcs_of(network: Network) -> Arcs:
    tail, head, weight = network.arcs()
    first, order = group_by(tail, network.vertex_count)
    return Arcs(first, head[order], weight[order])
