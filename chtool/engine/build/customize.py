"""New metrics for a customizable router. Changes are files or arrays, and may match nothing."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chtool.backends.neo4j.address import is_address
from chtool.engine.inputs import arguments
from chtool.engine.inputs.changes import is_path, speeds_given, turns_given
from chtool.engine.router import Router
from chtool.network.plain import Plain
from chtool.roads.network import Roads
from chtool.roads.traffic import NO_EDITS, Traffic
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.changes import ChangeFile, read_weights

_EXAMPLES = 3  # rows that a warning shows
_LIKELY_FACTOR = 2  # speeds up to this many km/h are slower than walking

#: A table of changes, and those of its rows that matched something.
_Used = tuple[ChangeFile, Array]


class Customized(NamedTuple):
    router: Router
    applied: list[str]  # a line for each table or database
    warnings: list[str]


def customize(
    router: Router, weights: Any, speeds: Any, turns: Any, areas: Any, threads: int
) -> Customized:
    """Apply a caller's changes, any of which may be None, to the network's base metric."""
    _require_customizable(router)
    network = router.network
    if isinstance(network, Roads):
        if weights is not None:
            raise Error("roads take speeds and turns, not weights.")
        return _with_traffic(router, network, speeds, turns, areas, threads)
    if speeds is not None or turns is not None:
        raise Error("a plain graph has no speeds or turns. Give it weights.")
    assert isinstance(network, Plain)
    return _with_weights(router, network, weights, areas, threads)


def with_street_weights(router: Router, values: Any, threads: int) -> Router:
    """Return a router with a new value for every row of `streets`. inf closes a row.

    On roads the values are durations in seconds, and on a plain graph costs.
    """
    _require_customizable(router)
    network = router.network
    if isinstance(network, Plain):
        costs = arguments.weights(values, network.arc_count, "weights")
        return router.with_metric(network.metric_of(costs), threads)
    from chtool.roads.street_metrics import StreetMetrics

    assert isinstance(network, Roads)
    streets = router.topology_cache.get("street metrics", lambda: StreetMetrics(network))
    metric, weights = streets.metric(arguments.weights(values, len(streets.rows), "durations"))
    return router.with_metric(metric, threads, weights)


def _require_customizable(router: Router) -> None:
    if router.customization is None:
        raise Error(
            "this index is not customizable. Build one that is with `chtool contract "
            "--customizable`, or in Python with contract(graph, customizable=True)."
        )


def _with_traffic(
    router: Router, roads: Roads, speeds: Any, turns: Any, areas: Any, threads: int
) -> Customized:
    traffic = router.topology_cache.get("traffic", lambda: Traffic(roads, router.base_weights))
    new_speeds = penalties = caps = NO_EDITS
    used: list[_Used] = []
    warnings = []
    if speeds is not None:
        table = speeds_given(speeds)
        new_speeds = traffic.speeds(table.keys, table.values, table.is_factor)
        used.append((table, new_speeds.row))
        warnings = _if_like_factors(table)
    if turns is not None:
        table = turns_given(turns)
        penalties = traffic.penalties(table.keys, table.values)
        used.append((table, penalties.row))
    if areas is not None:
        from chtool.engine.inputs.areas import pieces_in, read_areas

        shapes, table = read_areas(areas)
        caps = pieces_in(roads, shapes, table)
        used.append((table, caps.row))
    metric, weights, changed = traffic.metric(new_speeds, penalties, caps)
    done = _reported(router.with_metric(metric, threads, weights, changed), [], used)
    return done._replace(warnings=warnings + done.warnings)


def _if_like_factors(speeds: ChangeFile) -> list[str]:
    """Return a warning if all the speeds in km/h are so low that they are more likely factors."""
    kmh = speeds.values if speeds.is_factor is None else speeds.values[~speeds.is_factor]
    if kmh.max(initial=0) > _LIKELY_FACTOR or not (kmh % 1).any():
        return []
    return [
        f"{speeds.name}: no speed is over {kmh.max():g} km/h. If they are factors, give them in a "
        "column called factor."
    ]


def _with_weights(
    router: Router, graph: Plain, weights: Any, areas: Any, threads: int
) -> Customized:
    changed = None
    applied: list[str] = []
    used: list[_Used] = []
    if is_address(weights):
        from chtool.backends.neo4j.graphs import read_metric

        metric, line = read_metric(weights, graph)
        applied.append(line)
    elif is_path(weights):
        table = read_weights(weights, text_ids=graph.has_text_ids)
        row, arcs = graph.arcs_between(*table.keys.T)
        metric, changed = graph.amended_metric(arcs, table.values[row])
        used.append((table, row))
    elif weights is None or isinstance(weights, Mapping):
        metric, changed = graph.amended_metric(*_listed_arcs(graph, weights or {}))
    else:
        metric = graph.metric_of(arguments.weights(weights, graph.arc_count, "weights"))
    if areas is not None:
        from chtool.engine.inputs.areas import arcs_in, read_areas

        shapes, table = read_areas(areas)
        row, arcs = arcs_in(graph, shapes, table.values)
        costs = metric.in_units()
        costs[arcs] = np.inf
        metric, changed = graph.metric_of(costs), None
        used.append((table, row))
    return _reported(router.with_metric(metric, threads, changed=changed), applied, used)


def _listed_arcs(graph: Plain, weights: Mapping[Any, Any]) -> tuple[Array, Array]:
    arcs = arguments.arc_numbers(list(weights), graph.arc_count, "the keys of weights")
    return arcs, arguments.weights(list(weights.values()), len(arcs), "the values of weights")


def _reported(router: Router, applied: list[str], used: list[_Used]) -> Customized:
    """Add to `applied` a line for each table, and warn of the rows that had no effect."""
    warnings = []
    for table, rows in used:
        matched = np.zeros(len(table.values), np.bool_)
        matched[rows] = True
        factors = "" if table.is_factor is None else _as_factors(table.is_factor[matched])
        applied.append(f"Applied {_rows(int(matched.sum()))} of {table.name}{factors}.")
        if len(unmatched := np.flatnonzero(~matched)):
            examples = "; ".join(
                f"line {table.lines[row]} ({','.join(map(str, table.keys[row].tolist()))})"
                for row in unmatched[:_EXAMPLES]
            )
            warnings.append(f"{table.name}: {_rows(len(unmatched))} matched nothing: {examples}.")
        if problems := list(table.problems.items()):
            examples = "; ".join(f"line {line}: {why}" for line, why in problems[:_EXAMPLES])
            warnings.append(f"{table.name}: {_rows(len(problems))} could not be read: {examples}.")
    return Customized(router, applied, warnings)


def _as_factors(is_factor: Array) -> str:
    count = "" if is_factor.all() else f" {is_factor.sum():,} of them"
    return f",{count} as factors of the speed"


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
