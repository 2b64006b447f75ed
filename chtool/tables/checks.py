"""Checks that a job makes on a user's table: a chosen column exists, and no row is bad."""

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.tables.headers import Role, role_named
from chtool.tables.readers import Table


def chosen_role(table: Table, column: str | None, usual: Role) -> Role | None:
    """Return the role of the column that the user named, and raise if the table lacks it.

    If the user named none, return `usual` if the table has such a column, or else None.
    """
    if column is None:
        return usual if table.has(usual) else None
    if not table.has(role_named(column)):
        raise Error(
            f"{table.name} has no column {quoted(column)}, only {quoted(','.join(table.header))}."
        )
    return role_named(column)


def require_no_problems(table: Table, problems: dict[int, str]) -> None:
    """Raise an error that names the first bad row, if any. Use it where every row is needed."""
    if not problems:
        return
    row = min(problems)
    more = f" {len(problems) - 1:,} more rows are bad." if len(problems) > 1 else ""
    raise Error(f"{table.where(row)}: {problems[row]}.{more}")
