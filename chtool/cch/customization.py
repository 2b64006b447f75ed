"""What a customizable index keeps, and the choice between a full and a partial customization."""

from dataclasses import dataclass

import numpy as np

from chtool.cch import basic, partial, perfect
from chtool.cch.basic import CustomizedWeights
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Side
from chtool.core.limits import is_large
from chtool.runtime.jit import Array
from chtool.runtime.memory import Need, Room
from chtool.runtime.once import lock_for
from chtool.runtime.pool import RecycledCopies

# Past this number of changes plus this share of the arcs, a partial update is bound to give up.
_FEW_CHANGES = 64
_FEW_CHANGES_SHARE = 1 / 200
# For each arc of the topology: two metrics and a pruned one; or one that is pruned in place.
_BYTES_FOR_UPDATES, _BYTES_IN_PLACE, _SPILLED_BYTES = 76, 30, 8


@dataclass(eq=False)
class Customization:
    """The part of an index that does not depend on weights. Indexes customized from it share it."""

    topology: Topology
    schedule: Schedule

    def __post_init__(self) -> None:
        # The sources of copies of the base metric's `weight` and `middle`, once those are made.
        self._base: list[RecycledCopies] = []
        #: Set by a caller that will ask for one metric and no more.
        self.is_used_once = False

    def full(self, inputs: Array, threads: int) -> CustomizedWeights:
        """Customize every arc for `inputs`, the weights of the graph's arcs."""
        return basic.customize(self.topology, self.schedule, inputs, threads)

    def suits_updates(self) -> bool:
        """Return whether what `updated` keeps will be of use, and fits in memory."""
        if self._base or not is_large(len(self.topology.input)):
            return True
        need = Need(_BYTES_FOR_UPDATES * len(self.topology.head))
        return not self.is_used_once and not Room().shortfall(need)

    def spilled_sides(self, inputs: Array, threads: int) -> list[Side]:
        """Customize for `inputs` in the least memory. Returns the sides pruned, in mapped files."""
        arcs = len(self.topology.head)
        need = Need(_BYTES_IN_PLACE * arcs, spilled=_SPILLED_BYTES * arcs)
        Room().require(need, "customizing this index", "Use a larger machine, or a smaller area.")
        metric = self.full(inputs, threads)
        return perfect.prune_large(self.topology, self.schedule, metric, threads)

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
