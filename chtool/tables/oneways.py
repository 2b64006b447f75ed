"""Reading a oneway column, which says in which directions each line or edge may be travelled."""

import numpy as np

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.headers import Role
from chtool.tables.readers import Table

ALONG, AGAINST, BOTH, NEITHER = 1, -1, 0, 2

# The values that OSM, Geofabrik's shapefiles and Esri use.
_DIRECTIONS = {
    **dict.fromkeys(["yes", "y", "true", "1", "1.0", "f", "ft", "forward"], ALONG),
    **dict.fromkeys(["-1", "-1.0", "reverse", "t", "tf", "backward"], AGAINST),
    **dict.fromkeys(["", "no", "n", "false", "0", "0.0", "b", "both", "null"], BOTH),
}


def direction_words(table: Table, role: Role, used: set[str]) -> dict[str, int]:
    """Return the meaning of each known word, given all the words in the column, in lower case."""
    if used - {""} and used <= {"t", "f", ""}:
        raise Error(
            f"{table.name}: T and F in {role.name} could be true and false, or to and from. "
            "Use yes and no, or FT and TF."
        )
    is_esri = bool(used & {"ft", "tf"})  # whose N is "neither", and not "no"
    return _DIRECTIONS | {"n": NEITHER} if is_esri else _DIRECTIONS


def directions(table: Table, role: Role) -> Array:
    """Return ALONG, AGAINST, BOTH or NEITHER for each row, or raise for an unknown value."""
    words = [text.strip().lower() for text in table.texts(role)]
    meanings = direction_words(table, role, set(words))
    for row, word in enumerate(words):
        if word not in meanings:
            raise Error(f"{table.where(row)}: {role.name} {quoted(word)} is not yes, no or -1.")
    return np.array([meanings[word] for word in words], np.int8)
