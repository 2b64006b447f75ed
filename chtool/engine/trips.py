"""Trips: pairs of located places."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.core.seeds import Seeds
from chtool.network.interface import Network
from chtool.network.places import UNREACHABLE, Places
from chtool.roads.small_components import pair_up
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


@dataclass(eq=False)
class Trips:
    sources: Places
    targets: Places

    @classmethod
    def between(cls, network: Network, sources: Places, targets: Places) -> "Trips":
        """Pair each source with the target beside it, on a small component if they share one."""
        if len(sources) != len(targets):
            raise Error(
                f"there are {len(sources):,} sources and {len(targets):,} targets to pair up."
            )
        return cls(*pair_up(network, sources, targets))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: Any) -> "Trips":
        return Trips(self.sources[rows], self.targets[rows])

    def seeds(self, network: Network) -> tuple[Seeds, Seeds]:
        """Return the seeds of the sources, and those of the targets."""
        leaving = network.seeds(self.sources, arriving=False)
        return leaving, network.seeds(self.targets, arriving=True)

    def direct(self, network: Network) -> Array:
        """Return the weight of each trip's path that touches no seed, or INFINITY."""
        return network.direct(self.sources, self.targets)

    def status(self, has_no_route: Array) -> Array:
        """Return each trip's status: the worse of its ends', or else unreachable."""
        of_ends = np.maximum(self.sources.status, self.targets.status)
        return np.maximum(of_ends, has_no_route * np.uint8(UNREACHABLE))
