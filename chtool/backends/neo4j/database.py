"""Reading a weighted graph from Neo4j, and writing ranks back, over the official driver.

Records are checked and packed into arrays a batch at a time, so memory holds the arrays and one
batch. The order of what is returned depends on the data alone, never on the server's plan.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from chtool.backends.neo4j.address import Selection, check_address
from chtool.core.limits import require_graph_size
from chtool.files.text import quoted
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import progress

RANK_PROPERTY = "chtool_rank"

_BATCH = 10_000  # records fetched at once, and nodes written in one transaction
_CONNECT_SECONDS = 5

# Without a handler, Python prints the driver's warnings beside the error that says the same.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class StoredNodes(NamedTuple):
    """The nodes of a selection, sorted by the user's id."""

    ids: Array  # int64[n] or str[n], ascending
    elements: Array  # str[n], the server's own id of each; empty unless asked for


class Relationships(NamedTuple):
    """The relationships of a selection as arcs, sorted by tail, then head, then weight."""

    tail: Array  # uint32[m], positions in the ids
    head: Array  # uint32[m]
    weight: Array  # float64[m]


def _cypher_name(name: str) -> str:
    r"""Quote a label, type or property name for Cypher, whatever characters it holds.

    Neo4j expands \uXXXX before it looks for the closing backtick, so \u0060 is a backtick too.
    Other such escapes could spell that one, and servers differ on them, so they are refused.
    """
    name = name.replace(r"\u0060", "`")
    if r"\u" in name:
        raise Error(
            rf"the name {quoted(name)} holds \u. Write the character itself, not an escape."
        )
    return "`" + name.replace("`", "``") + "`"


@contextmanager
def connect(address: str, selection: Selection, *, write: bool = False) -> Iterator["Database"]:
    """Open a session with the server at `address`, and yield the selection in it.

    Whatever goes wrong with the server, here or in the `with` block, becomes a one-line `Error`.
    """
    check_address(address)
    neo4j = import_extra("neo4j", "neo4j", "Connecting to Neo4j")
    failures = neo4j.exceptions
    try:
        with (
            neo4j.GraphDatabase.driver(
                address,
                auth=_credentials(),
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=_CONNECT_SECONDS,
            ) as driver,
            driver.session(
                database=selection.database,
                default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
                fetch_size=_BATCH,
            ) as session,
        ):
            yield Database(session, selection)
    except failures.AuthError:
        raise Error(
            f"{address} refused the login. Check NEO4J_USERNAME and NEO4J_PASSWORD."
        ) from None
    except failures.Neo4jError as error:
        reason = error.message or error
        if ".Security." in (error.code or ""):
            reason = error.code  # the server's message about permissions names the user
        raise Error(f"{address} refused the request: {_one_line(reason)}") from None
    except (failures.DriverError, OSError) as error:
        raise Error(
            f"no connection to {address}. Check that the server runs, and its scheme and port. "
            f"The driver says: {_one_line(error)}"
        ) from None


class Database:
    """Reads and writes one selection, through an open session."""

    def __init__(self, session: Any, selection: Selection) -> None:
        self._session = session
        self._selection = selection
        self._label = _cypher_name(selection.label)
        self._id = _cypher_name(selection.id_property)
        self._type = _cypher_name(selection.relationship)
        self._weight = _cypher_name(selection.weight_property)

    def nodes(self, *, with_elements: bool = False) -> StoredNodes:
        """Read the nodes' ids, which must be unique and of one type."""
        query = f"MATCH (n:{self._label}) RETURN n.{self._id} AS id, elementId(n) AS element"
        parts, elements = [], []
        first = None
        count = longest_id = 0
        for ids, batch_elements in self._columns(query, "nodes"):
            if first is None:
                first = ids[0]
            for value, element in zip(ids, batch_elements, strict=True):
                self._check_id(value, element, first)
            count += len(ids)
            if isinstance(first, str):
                longest_id = max(longest_id, *map(len, ids))
                require_memory(12 * count * longest_id, "the list of ids", "Is an id very long?")
            parts.append(np.array(ids, str if isinstance(first, str) else np.int64))
            if with_elements:
                elements.append(np.array(batch_elements, np.dtypes.StringDType()))
        if not parts:
            raise Error(f"no node has the label {quoted(self._selection.label)}.")

        found = np.concatenate(parts)
        order = np.argsort(found)
        found = found[order]
        if len(repeated := found[1:][found[1:] == found[:-1]]):
            raise Error(
                f"several nodes have {self._selection.id_property} {brief(repeated[0].item())}. "
                "Ids must be unique."
            )
        if not with_elements:
            return StoredNodes(found, np.empty(0, str))
        return StoredNodes(found, np.concatenate(elements)[order])

    def arcs(self, ids: Array) -> Relationships:
        """Read an arc for each relationship, or two if the selection is undirected.

        `ids` are those that `nodes` returned.
        """
        query = (
            f"MATCH (a:{self._label})-[r:{self._type}]->(b:{self._label}) "
            f"RETURN a.{self._id} AS tail, b.{self._id} AS head, r.{self._weight} AS weight"
        )
        parts = [Relationships(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))]
        count = 0
        for tails, heads, weights in self._columns(query, "relationships"):
            for row, value in enumerate(weights):
                if type(value) not in (int, float) or not value >= 0:
                    raise self._bad_weight(tails[row], heads[row], value)
            part = Relationships(
                _positions(ids, tails), _positions(ids, heads), np.array(weights, float)
            )
            parts.append(part)
            count += len(weights)
            if self._selection.undirected:
                parts.append(Relationships(part.head, part.tail, part.weight))
                count += len(weights)
            require_graph_size(len(ids), count)
        tail, head, weight = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((weight, head, tail))
        return Relationships(tail[order], head[order], weight[order])

    def write_ranks(self, nodes: StoredNodes, rank: Array) -> None:
        """Store each node's rank as its property `RANK_PROPERTY`. `nodes` needs its elements."""
        # An element id finds its node with no index on the id property. It may be reused after a
        # deletion, so the user's id is compared too.
        query = (
            f"UNWIND $rows AS row MATCH (n:{self._label}) WHERE elementId(n) = row.element "
            f"WITH n, row WHERE n.{self._id} = row.id "
            f"SET n.{RANK_PROPERTY} = row.rank RETURN count(n) AS written"
        )
        with progress("Writing ranks", len(rank), "nodes") as advance:
            for start in range(0, len(rank), _BATCH):
                batch = slice(start, start + _BATCH)
                columns = (column[batch].tolist() for column in (nodes.ids, nodes.elements, rank))
                rows = [
                    {"id": id, "element": element, "rank": value}
                    for id, element, value in zip(*columns, strict=True)
                ]
                if self._session.run(query, rows=rows).single()["written"] != len(rows):
                    raise Error("nodes changed while their ranks were written, so some lack one.")
                advance(len(rows))

    def _columns(self, query: str, unit: str) -> Iterator[Iterator[Sequence[Any]]]:
        """Run a query, and yield each batch of its records as columns."""
        records = iter(self._session.run(query))
        with progress("Reading", None, unit) as advance:
            while batch := list(islice(records, _BATCH)):
                yield zip(*batch, strict=True)
                advance(len(batch))

    def _check_id(self, value: Any, element: str, first: Any) -> None:
        """Refuse an id that is missing, unusable, or of another type than the `first` node's."""
        key = self._selection.id_property
        if value is None:
            raise Error(f"the node with elementId {quoted(element)} has no property {quoted(key)}.")
        # NumPy would drop a NUL at the end, and an empty cell in a table means "no node".
        is_usable_string = type(value) is str and value != "" and "\0" not in value
        if type(value) is not int and not is_usable_string:
            raise Error(
                f"the node with elementId {quoted(element)} has {key} {brief(value)}. An id must "
                "be an integer, or a string that is not empty and holds no NUL."
            )
        if type(value) is not type(first):
            raise Error(
                f"one node has {key} {brief(first)} and another {brief(value)}. Ids must be all "
                "integers or all strings."
            )

    def _bad_weight(self, tail: Any, head: Any, value: Any) -> Error:
        key = self._selection.weight_property
        which = f"the relationship from {brief(tail)} to {brief(head)}"
        if value is None:
            return Error(f"{which} has no property {quoted(key)}.")
        return Error(
            f"{which} has {key} {brief(value)}. A weight must be a number that is not negative."
        )


def brief(value: object) -> str:
    """Return a property's value as short text for a message."""
    return quoted(value) if isinstance(value, str) else _one_line(repr(value), 60)


def _positions(ids: Array, values: Sequence[Any]) -> Array:
    """Return the position of each of the `values` in `ids`, or raise an `Error` if one is absent.

    Neo4j shows a reader what others commit meanwhile, so an arc may end at a node not yet seen.
    """
    if set(map(type, values)) == {type(ids[0].item())}:
        wanted = np.array(values)
        positions = np.minimum(np.searchsorted(ids, wanted), len(ids) - 1)
        if (ids[positions] == wanted).all():
            return positions.astype(np.uint32)
    raise Error("nodes changed while the graph was being read. Try again.")


def _credentials() -> tuple[str, str] | None:
    username = os.environ.get("NEO4J_USERNAME")
    password = os.environ.get("NEO4J_PASSWORD")
    if username and password:
        return username, password
    if username or password:
        raise Error("set both NEO4J_USERNAME and NEO4J_PASSWORD, or neither if there is no login.")
    return None


def _one_line(text: object, limit: int = 300) -> str:
    line = " ".join(str(text).split())
    return line if len(line) <= limit else f"{line[: limit - 3]}..."
