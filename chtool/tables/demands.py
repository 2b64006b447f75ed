"""What a job may insist on in a user's table."""

from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.tables.headers import Role, named
from chtool.tables.opening import Table


def chosen_role(table: Table, column: str | None, usual: Role) -> Role | None:
    """That of the column that the user named, which must be there, or else any usual one."""
    if column is None:
        return usual if table.has(usual) else None
    if not table.has(named(column)):
        raise Error(
            f"{table.name} has no column {shown(column)}, only {shown(','.join(table.header))}."
        )
    return named(column)


def require_clean(table: Table, problems: dict[int, str]) -> None:
    """For a table that is of no use with a row left out."""
    for row, problem in sorted(problems.items()):
        more = f" {len(problems) - 1:,} more rows are bad." * (len(problems) > 1)
        raise Error(f"{table.where(row)}: {problem}.{more}")
