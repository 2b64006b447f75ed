"""What an extraction kept and skipped, and why."""

from collections import Counter, defaultdict
from typing import Any


class Summary:
    """The counts, which each stage adds to. They are stored in the `about` of the network."""

    def __init__(self) -> None:
        self.kept: dict[str, int] = {}
        self.conditional = 0  # objects with a conditional tag that was ignored
        self.missing_nodes = 0
        self.guessed_crossings = 0  # ferry ways with no duration
        self.antimeridian_joins = 0
        self._skipped: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def skip(self, kind: str, reason: str, count: int = 1) -> None:
        """Count "ways" or "restrictions" as skipped. An empty reason means that they were not."""
        if reason and count:
            self._skipped[kind][reason] += count

    def as_dict(self) -> dict[str, Any]:
        counts = {
            "kept": self.kept,
            "skipped": {kind: dict(reasons) for kind, reasons in self._skipped.items()},
            "missing_nodes": self.missing_nodes,
            "guessed_crossings": self.guessed_crossings,
            "conditional": self.conditional,
        }
        if self.antimeridian_joins:
            counts["antimeridian_joins"] = self.antimeridian_joins
        return counts
