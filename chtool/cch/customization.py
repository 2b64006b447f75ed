"""What a customizable index keeps, and the choice between a full and a partial customization."""

from dataclasses import dataclass

import numpy as np

from chtool.cch import basic, partial, perfect
from chtool.cch.basic import DOWN, UP, Metric
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Hierarchy, Side
from chtool.runtime.jit import Array
from chtool.runtime.pool import Drafts

# Past this share of the arcs, a partial update is bound to give up.
_FEW_CHANGES = 1 / 200


@dataclass(eq=False)
class Customization:
    topology: Topology
    schedule: Schedule
    inputs: Array  # int64[k], the weights of the graph's arcs that `metric` is for
    metric: Metric

    def __post_init__(self) -> None:
        #: What this was partially updated from. Further updates start there too.
        self._origin: Customization | None = None
        self._drafts = [Drafts(part) for part in self.metric]

    @classmethod
    def full(
        cls, topology: Topology, schedule: Schedule, inputs: Array, threads: int
    ) -> "Customization":
        return cls(topology, schedule, inputs, basic.customize(topology, schedule, inputs, threads))

    def with_inputs(
        self, inputs: Array, threads: int, edit: tuple[Array, Array] | None = None
    ) -> "Customization":
        """A new one. `edit`, if known, is other inputs and the only arcs in which they differ."""
        origin = self._origin or self
        if edit is not None and edit[0].ctypes.data == origin.inputs.ctypes.data:
            changed = edit[1]
        else:
            changed = np.flatnonzero(inputs != origin.inputs)
        if len(changed) <= 64 + _FEW_CHANGES * len(inputs):
            (weight, weight_log), (middle, middle_log) = (drafts.new() for drafts in origin._drafts)
            metric = Metric(weight, middle)
            written, finished = partial.update(self.topology, inputs, changed, metric)
            weight_log.append(written)
            middle_log.append(written)
            if finished:
                updated = Customization(self.topology, self.schedule, inputs, metric)
                updated._origin = origin
                return updated
        return self.full(self.topology, self.schedule, inputs, threads)

    def sides(self) -> list[Side]:
        """Ready to search at once, but with many arcs that no shortest path needs."""
        first, head, (weight, middle) = self.topology.first, self.topology.head, self.metric
        return [Side(first, head, weight[side], middle[side]) for side in (UP, DOWN)]

    def has_pruned(self, hierarchy: Hierarchy) -> bool:
        """Whether a hierarchy is made of `pruned_sides`, and not of `sides`."""
        return hierarchy.up.first is not self.topology.first

    def pruned_sides(self, threads: int) -> list[Side]:
        return perfect.prune(self.topology, self.schedule, self.metric, threads)
