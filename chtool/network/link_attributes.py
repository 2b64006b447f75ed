"""What a network's own file said of its links, beyond their costs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array


class LinkAttributes(NamedTuple):
    """Columns with a value for each row of `streets()`, or NaN. Any of these may be there:

    - `capacity`, of the whole link in this direction, and `lanes` in this direction;
    - `alpha` and `beta`, of the BPR function;
    - `toll` and `length`, in the file's own units;
    - `link_id`.
    """

    names: list[str]
    values: Array  # float64[columns, rows]

    @classmethod
    def of(cls, columns: Mapping[str, Array], rows: Array | slice) -> "LinkAttributes | None":
        """Take these rows of each column. Returns None if there are no columns."""
        if not columns:
            return None
        return cls(list(columns), np.array([each[rows] for each in columns.values()], np.float64))

    def column(self, name: str) -> Array | None:
        return self.values[self.names.index(name)] if name in self.names else None
