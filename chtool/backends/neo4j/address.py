"""How users name a Neo4j server, and the part of its data that is their graph."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from chtool.runtime.errors import Error

# Loose on purpose: a mistyped address taken for a file name would be echoed, password and all.
_MEANT_AS_ADDRESS = re.compile(r"\s*((bolt|neo4j)[+\w]*://|[+\w]+://.*@)", re.IGNORECASE)
_ADDRESS = re.compile(
    r"(bolt|neo4j)(\+s|\+ssc)?://([\w.-]+|\[[\da-f:.]+\])(:(?P<port>\d{1,5}))?/?",
    re.IGNORECASE | re.ASCII,
)


class Selection(NamedTuple):
    """The nodes with a label, and the relationships of a type between them."""

    label: str
    relationship: str
    id_property: str
    weight_property: str
    database: str | None = None  # by default, the user's home database
    undirected: bool = False

    def given(self) -> dict[str, Any]:
        """Return the fields that are not at their defaults, by name."""
        return {field: value for field, value in self._asdict().items() if value}


def is_address(source: object) -> bool:
    """Return whether an input is meant as a Neo4j address, even a malformed one."""
    return isinstance(source, str) and _MEANT_AS_ADDRESS.match(source) is not None


def check_address(address: str) -> None:
    """Refuse a malformed address. One that passes holds no secret, so messages may quote it."""
    if "@" in address:
        raise Error(
            "a Neo4j address must not hold a user name or password. Set NEO4J_USERNAME and "
            "NEO4J_PASSWORD in the environment."
        )
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"] or 1) < 2**16:
        raise Error(
            "a Neo4j address is bolt://HOST:PORT or neo4j://HOST:PORT, with nothing after it. "
            "For TLS, add +s or +ssc to the scheme."
        )


def _is_unset(value: object) -> bool:
    return value is None or value is False


def selection_for(
    sources: Sequence[object], options: dict[str, Any], spell: Callable[[str], str] = str
) -> Selection | None:
    """Check the Neo4j options, and return them as a selection, or None if the sources are files.

    `spell` turns an option's key into the name that messages give it.
    """
    given = {key: value for key, value in options.items() if not _is_unset(value)}
    if not any(map(is_address, sources)):
        if given:
            first_option = next(iter(given))
            raise Error(f"{spell(first_option)} is for a Neo4j address, not for a file.")
        return None
    if len(sources) > 1:
        raise Error("a Neo4j address is read alone, with no other input.")
    required = [field for field in Selection._fields if field not in Selection._field_defaults]
    if missing := [spell(field) for field in required if field not in given]:
        raise Error(f"reading from Neo4j needs {', '.join(missing)}.")
    undirected = bool(given.pop("undirected", False))
    for key, name in given.items():
        if not (isinstance(name, str) and name and name.isprintable()):
            raise Error(f"{spell(key)} must be a name, not {name!r}.")
    return Selection(**given, undirected=undirected)
