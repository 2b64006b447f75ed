"""Plain graphs that live in Neo4j: making one, following its weights, and giving back its ranks."""

from collections.abc import Iterable

import numpy as np

from chtool.backends.neo4j.address import Selection
from chtool.backends.neo4j.database import Relationships, brief, connect
from chtool.core.hierarchy import Hierarchy
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.network.plain_metric import PlainMetric
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


def read_graph(address: str, selection: Selection) -> Plain:
    with connect(address, selection) as database:
        ids = database.nodes().ids
        arcs = database.arcs(ids)
    if not len(arcs.tail):
        raise Error(
            f"no relationship of type {brief(selection.relationship)} joins two nodes with the "
            f"label {brief(selection.label)}."
        )
    return Plain.make(ids, *arcs, None, {"neo4j": selection.given()})


def read_metric(address: str, network: Plain) -> tuple[PlainMetric, str]:
    """Return the weights that the database has now, and a line on what changed."""
    selection = stored_selection(network)
    copies = 1 + selection.undirected
    with connect(address, selection) as database:
        _require_same_nodes(network.ids, database.nodes().ids)
        arcs = database.arcs(network.ids)
    _require_same_arcs(network, arcs, copies)
    updated = network.metric_of(arcs.weight)
    changed, total = _changed_weights(network, updated) // copies, network.arc_count // copies
    return updated, f"{changed:,} of {_counted(total, 'weight')} changed."


def write_ranks(address: str, network: Network, hierarchy: Hierarchy) -> None:
    """Ranks run from 0, for the least important node."""
    with connect(address, stored_selection(network), write=True) as database:
        nodes = database.nodes(with_elements=True)
        _require_same_nodes(network.nodes, nodes.ids)
        database.write_ranks(nodes, network.vertex_count - 1 - hierarchy.number)


def stored_selection(network: Network) -> Selection:
    if "neo4j" not in network.about:
        raise Error("this graph was not extracted from Neo4j, so it matches no nodes there.")
    return Selection(**network.about["neo4j"])


def _require_same_nodes(old: Array, new: Array) -> None:
    if old.dtype.kind == new.dtype.kind:
        added, removed = _surplus(new, old), _surplus(old, new)
    else:
        added, removed = new, old
    _refuse_changes(
        f"{_counted(len(ids), 'node')} {verb}, such as {brief(ids[0].item())}"
        for verb, ids in (("added", added), ("removed", removed))
        if len(ids)
    )


def _require_same_arcs(network: Plain, arcs: Relationships, copies: int) -> None:
    def example(pair: int) -> str:
        tail, head = network.ids[list(divmod(pair, 2**32))].tolist()
        return f"from {brief(tail)} to {brief(head)}"

    old, new = _pairs(network), _pairs(arcs)
    _refuse_changes(
        f"{_counted(len(pairs) // copies, 'relationship')} {verb}, such as {example(pairs[0])}"
        for verb, pairs in (("added", _surplus(new, old)), ("removed", _surplus(old, new)))
        if len(pairs)
    )


def _refuse_changes(changes: Iterable[str]) -> None:
    if listed := "; ".join(changes):
        raise Error(
            f"the topology in Neo4j changed since the graph was extracted: {listed}. "
            "Extract and contract it again."
        )


def _changed_weights(old: Plain, new: PlainMetric) -> int:
    """Parallel arcs are sorted by weight, so one change can move several: compare them as bags."""
    pairs = _pairs(old)
    weights = np.stack([old.metric.in_units(), new.in_units()])
    moved = weights[0] != weights[1]
    values, code = np.unique(weights[:, moved], return_inverse=True)
    group = np.unique(pairs[moved], return_inverse=True)[1]
    before, after = np.sort(group * len(values) + code.reshape(2, -1))
    return len(_surplus(after, before))


def _pairs(arcs: Plain | Relationships) -> Array:
    return arcs.tail.astype(np.int64) << 32 | arcs.head


def _surplus(these: Array, those: Array) -> Array:
    """What is left of `these` when each of `those` cancels one equal entry. Both are ascending."""
    earlier = np.arange(len(these)) - np.searchsorted(these, these)
    return these[earlier >= np.searchsorted(those, these, "right") - np.searchsorted(those, these)]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
