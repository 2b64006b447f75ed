"""What a customizable index keeps, and the choice between a full and a partial customization."""

from dataclasses import dataclass

import numpy as np

from chtool.cch import basic, partial, perfect
from chtool.cch.basic import DOWN, UP, CustomizedWeights
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Side
from chtool.runtime.jit import Array
from chtool.runtime.once import lock_for
from chtool.runtime.pool import RecycledCopies

# Past this share of the arcs, a partial update is bound to give up.
_FEW_CHANGES = 1 / 200


@dataclass(eq=False)
class Customization:
    """All that does not depend on the weights. Every index that comes from one shares it."""

    topology: Topology
    schedule: Schedule

    def __post_init__(self) -> None:
        self._base: list[RecycledCopies] = []

    def full(self, inputs: Array, threads: int) -> CustomizedWeights:
        return basic.customize(self.topology, self.schedule, inputs, threads)

    def updated(
        self, base: Array, inputs: Array, changed: Array | None, threads: int
    ) -> CustomizedWeights:
        """For `inputs`, which differ from `base` at most in `changed`, if that is known.

        `base` is the same in every call. Its metric is made for the first small change.
        """
        changed = np.flatnonzero(inputs != base) if changed is None else changed
        if len(changed) > 64 + _FEW_CHANGES * len(inputs):
            return self.full(inputs, threads)
        with lock_for(self, "base"):
            self._base = self._base or [RecycledCopies(part) for part in self.full(base, threads)]
        (weight, weight_log), (middle, middle_log) = (drafts.new() for drafts in self._base)
        written, finished = partial.update(
            self.topology, inputs, changed, CustomizedWeights(weight, middle)
        )
        weight_log.append(written)
        middle_log.append(written)
        return CustomizedWeights(weight, middle) if finished else self.full(inputs, threads)

    def sides(self, metric: CustomizedWeights) -> list[Side]:
        """Ready to search at once, but with many arcs that no shortest path needs."""
        first, head = self.topology.first, self.topology.head
        return [Side(first, head, metric.weight[side], metric.middle[side]) for side in (UP, DOWN)]

    def pruned_sides(self, metric: CustomizedWeights, threads: int) -> list[Side]:
        return perfect.prune(self.topology, self.schedule, metric, threads)
