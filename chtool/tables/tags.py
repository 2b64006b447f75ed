"""Columns that say something about a street: whether it is one-way, and how fast."""

import numpy as np

from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.headers import Role, named
from chtool.tables.opening import Table

# As OSM, Geofabrik's shapefiles and Esri write them.
_DIRECTIONS = {
    **dict.fromkeys(["yes", "y", "true", "1", "f", "ft", "forward"], 1),
    **dict.fromkeys(["-1", "reverse", "t", "tf", "backward"], -1),
    **dict.fromkeys(["", "no", "n", "false", "0", "b", "both"], 0),
}


def chosen_role(table: Table, column: str | None, usual: Role) -> Role | None:
    """That of the column that the user named, which must be there, or else any usual one."""
    if column is None:
        return usual if table.has(usual) else None
    if not table.has(named(column)):
        raise Error(
            f"{table.name} has no column {shown(column)}, only {shown(','.join(table.header))}."
        )
    return named(column)


def directions(table: Table, role: Role) -> Array:
    """1 for each row that is one-way along its line, -1 for against it, and 0 for two-way."""
    words = [text.strip().lower() for text in table.texts(role)]
    used = set(words)
    if "t" in used and used <= {"t", "f", ""}:
        raise Error(
            f"{table.name}: T and F in {role.name} could be true and false, or to and from. "
            "Use yes and no, or FT and TF."
        )
    if unknown := used - _DIRECTIONS.keys():
        row = next(row for row, word in enumerate(words) if word in unknown)
        raise Error(f"{table.where(row)}: {role.name} {shown(words[row])} is not yes, no or -1.")
    return np.array([_DIRECTIONS[word] for word in words], np.int8)


def require_clean(table: Table, problems: dict[int, str]) -> None:
    """For a table that is of no use with a row left out."""
    for row, problem in sorted(problems.items()):
        more = f" {len(problems) - 1:,} more rows are bad." * (len(problems) > 1)
        raise Error(f"{table.where(row)}: {problem}.{more}")
