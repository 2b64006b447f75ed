"""New weights for a customizable router. Changes are files or arrays, and may match nothing."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chtool.backends.neo4j.address import is_address
from chtool.engine.inputs import arguments
from chtool.engine.router import Router
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.roads.network import Roads
from chtool.roads.traffic import NO_EDITS, Traffic
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables import changes
from chtool.tables.changes import ChangeFile

_EXAMPLES = 3


class Customized(NamedTuple):
    router: Router
    applied: list[str]  # a line for each table or database
    warnings: list[str]


def customize(
    router: Router, weights: Any, speeds: Any, turns: Any, areas: Any, threads: int
) -> Customized:
    network = require_customizable(router)
    if isinstance(network, Roads):
        if weights is not None:
            raise Error("roads take speeds and turns, not weights.")
        return _with_traffic(router, network, _speeds(speeds), _turns(turns), areas, threads)
    if speeds is not None or turns is not None:
        raise Error("a plain graph has no speeds or turns. Give it weights.")
    assert isinstance(network, Plain)
    return _with_weights(router, network, weights, areas, threads)


def _with_traffic(
    router: Router,
    roads: Roads,
    speeds: ChangeFile | None,
    turns: ChangeFile | None,
    areas: Any,
    threads: int,
) -> Customized:
    traffic, zones, caps = router.shared.get("traffic", lambda: Traffic(roads)), None, NO_EDITS
    if areas is not None:
        from chtool.engine.inputs.areas import pieces_in, read_zones

        shapes, zones = read_zones(areas)
        caps = pieces_in(roads, shapes, zones.values)
    edits = (
        traffic.speeds(speeds.keys, speeds.values) if speeds else NO_EDITS,
        traffic.penalties(turns.keys, turns.values) if turns else NO_EDITS,
        caps,
    )
    roads, weights, changed = traffic.applied(*edits)
    router = router.reweighted(roads, traffic.base_weights, weights, changed, threads)
    files = zip((speeds, turns, zones), edits, strict=True)
    return _reported(router, [(file, used.row) for file, used in files if file])


def _with_weights(
    router: Router, graph: Plain, weights: Any, areas: Any, threads: int
) -> Customized:
    edit, applied, used = None, [], []
    if is_address(weights):
        from chtool.backends.neo4j.graphs import read_weights

        graph, line = read_weights(weights, graph)
        applied.append(line)
    elif _is_path(weights):
        file = changes.read_weights(weights, text_ids=graph.has_text_ids)
        row, arcs = graph.arcs_between(*file.keys.T)
        graph, edit = graph.amended(arcs, file.values[row])
        used.append((file, row))
    elif weights is None or isinstance(weights, Mapping):
        graph, edit = graph.amended(*_listed_arcs(graph, weights or {}))
    else:
        graph = graph.reweighted(arguments.weights(weights, graph.arc_count, "weights"))
    if areas is not None:
        from chtool.engine.inputs.areas import arcs_in, read_zones

        shapes, zones = read_zones(areas)
        (row, arcs), every = arcs_in(graph, shapes, zones.values), graph.live.in_units()
        every[arcs] = np.inf
        graph, edit = graph.reweighted(every), None
        used.append((zones, row))
    done = _reported(
        router.reweighted(graph, graph.base.weight, graph.live.weight, edit, threads), used
    )
    return done._replace(applied=applied + done.applied)


def _reported(router: Router, used: list[tuple[ChangeFile, Array]]) -> Customized:
    reports = [_report(file, rows) for file, rows in used]
    return Customized(
        router, [line for line, _ in reports], [w for _, lines in reports for w in lines]
    )


def require_customizable(router: Router) -> Network:
    if router.customization is None:
        raise Error(
            "this index is not customizable. Build one that is with `chtool contract "
            "--customizable`, or in Python with contract(graph, customizable=True)."
        )
    return router.network


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _listed_arcs(network: Plain, weights: Mapping[Any, Any]) -> tuple[Array, Array]:
    arcs = arguments.arc_numbers(list(weights), network.arc_count, "the keys of weights")
    return arcs, arguments.weights(list(weights.values()), len(arcs), "the values of weights")


def _speeds(given: Any) -> ChangeFile | None:
    if given is None or _is_path(given):
        return None if given is None else changes.read_speeds(given)
    table = _table(given, "speeds", (2, 3), "(way, km/h) or (from node, to node, km/h)")
    if not ((table.values >= 0) & (table.values <= changes.MAX_SPEED)).all():
        raise Error(f"speeds must be from 0 to {changes.MAX_SPEED:,} km/h.")
    return table


def _turns(given: Any) -> ChangeFile | None:
    if given is None or _is_path(given):
        return None if given is None else changes.read_turns(given)
    return _table(given, "turns", (4,), "(from node, via node, to node, seconds)")


def _table(given: Any, name: str, widths: tuple[int, ...], form: str) -> ChangeFile:
    """Rows of ids and a value, or a mapping from ids to the value."""
    wrong = Error(f"{name} must be a file, or rows of {form}.")
    if (file := changes.by_column_name(given, name)) is not None:
        return file
    try:
        if isinstance(given, Mapping):
            given = [(*(k if isinstance(k, tuple) else (k,)), value) for k, value in given.items()]
        rows = np.asarray(given, None if isinstance(given, np.ndarray) else object)
        rows = rows.reshape(0, widths[0]) if rows.shape == (0,) else rows
        if rows.ndim != 2 or rows.shape[1] not in widths:
            raise wrong
        with np.errstate(invalid="ignore"):
            keys, values = rows[:, :-1].astype(np.int64), rows[:, -1].astype(np.float64)
        if (keys != rows[:, :-1]).any():
            raise wrong
    except (OverflowError, TypeError, ValueError):
        raise wrong from None
    if np.isnan(values).any():
        raise Error(f"{name} must not be NaN.")
    return ChangeFile(name, keys, values, np.arange(1, len(rows) + 1), {})


def _report(file: ChangeFile, used: Array) -> tuple[str, list[str]]:
    matched = np.zeros(len(file.values), np.bool_)
    matched[used] = True
    unmatched, warnings = np.flatnonzero(~matched), []
    if len(unmatched):
        examples = "; ".join(
            f"line {file.lines[row]} ({','.join(map(str, file.keys[row].tolist()))})"
            for row in unmatched[:_EXAMPLES]
        )
        warnings.append(f"{file.name}: {_rows(len(unmatched))} matched nothing: {examples}.")
    if file.problems:
        first = list(file.problems.items())[:_EXAMPLES]
        examples = "; ".join(f"line {line}: {why}" for line, why in first)
        warnings.append(f"{file.name}: {_rows(len(file.problems))} could not be read: {examples}.")
    return f"Applied {_rows(int(matched.sum()))} of {file.name}.", warnings


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
