"""What a customizable index keeps, and the choice between a full and a partial customization."""

from dataclasses import dataclass

import numpy as np

from chtool.cch import basic, partial, perfect
from chtool.cch.basic import CustomizedWeights
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Side
from chtool.runtime.jit import Array
from chtool.runtime.once import lock_for
from chtool.runtime.pool import RecycledCopies

# Past this number of changes plus this share of the arcs, a partial update is bound to give up.
_FEW_CHANGES = 64
_FEW_CHANGES_SHARE = 1 / 200


@dataclass(eq=False)
class Customization:
    """The part of an index that does not depend on weights. Indexes customized from it share it."""

    topology: Topology
    schedule: Schedule

    def __post_init__(self) -> None:
        # The sources of copies of the base metric's `weight` and `middle`, once those are made.
        self._base: list[RecycledCopies] = []

    def full(self, inputs: Array, threads: int) -> CustomizedWeights:
        """Customize every arc for `inputs`, the weights of the graph's arcs."""
        return basic.customize(self.topology, self.schedule, inputs, threads)

    def updated(
        self, base: Array, inputs: Array, changed: Array | None, threads: int
    ) -> CustomizedWeights:
        """Customize for the weights `inputs`, by a partial update if few differ from `base`.

        `changed` lists the arcs that may differ, or is None if they are not known. `base` must be
        the same in every call. Its metric is made for the first small change, and then kept.
        """
        if changed is None:
            changed = np.flatnonzero(inputs != base)
        if len(changed) > _FEW_CHANGES + _FEW_CHANGES_SHARE * len(inputs):
            return self.full(inputs, threads)
        with lock_for(self, "base"):
            if not self._base:
                self._base = [RecycledCopies(part) for part in self.full(base, threads)]
        weight_copies, middle_copies = self._base
        weight, weight_log = weight_copies.new()
        middle, middle_log = middle_copies.new()
        metric = CustomizedWeights(weight, middle)
        written, finished = partial.update(self.topology, inputs, changed, metric)
        weight_log.append(written)
        middle_log.append(written)
        return metric if finished else self.full(inputs, threads)

    def pruned_sides(self, metric: CustomizedWeights, threads: int) -> list[Side]:
        """Return the upward and the downward side, with only the arcs that are shortest paths."""
        expendable = metric._replace(weight=metric.weight.copy())
        return perfect.prune(self.topology, self.schedule, expendable, threads)
