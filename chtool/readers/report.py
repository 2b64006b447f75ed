"""What reading a network used, assumed and did not understand, so that it can be said."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from chtool.files.text import quoted
from chtool.runtime.progress import warn

_EXAMPLES = 3  # of each kind of value


class Report:
    """Collects a reader's notes. They are stored with the network, so they name no path."""

    def __init__(self) -> None:
        self._columns: dict[str, str] = {}
        self._notes: list[str] = []
        self._values: dict[tuple[str, str], Counter[str]] = {}

    def column(self, role: str, name: str, unit: str = "") -> None:
        """Note that a column was used."""
        self._columns[role] = f"{role}={name} ({unit})" if unit else f"{role}={name}"

    def note(self, sentence: str) -> None:
        """Note something that was assumed, left out, or looks wrong."""
        self._notes.append(sentence)

    def values(self, kind: str, outcome: str, texts: Iterable[str], times: int = 1) -> None:
        """Count values, each so many times. `kind` and `outcome` head and end their sentence."""
        for text in texts:
            self._values.setdefault((kind, outcome), Counter())[text] += times

    def finish(self, name: str) -> dict[str, Any]:
        """Give the one warning, if there is cause. Returns the entry for `Network.about`."""
        notes = [_counted(*key, counts) for key, counts in self._values.items()] + self._notes
        columns = f"Columns used: {', '.join(self._columns.values()) or 'none'}."
        if notes:
            warn("\n  ".join([f"{name}:", columns, *notes]))
        return {"reading": {"columns": columns, "notes": notes}}


def _counted(kind: str, outcome: str, counts: Counter[str]) -> str:
    examples = [f"{quoted(text)} ({count:,})" for text, count in counts.most_common(_EXAMPLES)]
    if len(counts) > _EXAMPLES:
        examples.append(f"and {len(counts) - _EXAMPLES:,} other values")
    return f"{kind}, {outcome}: {counts.total():,}, such as {', '.join(examples)}."
