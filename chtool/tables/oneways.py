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
    **dict.fromkeys(["yes", "y", "true", "1", "f", "ft", "forward"], ALONG),
    **dict.fromkeys(["-1", "reverse", "t", "tf", "backward"], AGAINST),
    **dict.fromkeys(["", "no", "n", "false", "0", "b", "both"], BOTH),
}


def directions(table: Table, role: Role) -> Array:
    """Return ALONG, AGAINST, BOTH or NEITHER for each row, or raise for an unknown value."""
    words = [text.strip().lower() for text in table.texts(role)]
    used = set(words)
    if used - {""} and used <= {"t", "f", ""}:
        raise Error(
            f"{table.name}: T and F in {role.name} could be true and false, or to and from. "
            "Use yes and no, or FT and TF."
        )
    if unknown := used - _DIRECTIONS.keys():
        row = next(row for row, word in enumerate(words) if word in unknown)
        raise Error(f"{table.where(row)}: {role.name} {quoted(words[row])} is not yes, no or -1.")
    meanings = dict(_DIRECTIONS)
    if used & {"ft", "tf"}:  # in Esri's values, N is "neither" and not "no"
        meanings["n"] = NEITHER
    return np.array([meanings[word] for word in words], np.int8)
