"""Which of a route's measures a job reports."""

import numpy as np

from chtool.core.limits import MAX_COST
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.network.interface import Network
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

#: Names of columns, from `Network.measures`.
Measures = tuple[str, ...]


def pick_measures(network: Network, measure: str) -> Measures:
    """Return the columns for a user's `measure`: "cost", "duration", "distance" or "both"."""
    known = {"cost": network.measures[:1]}
    if len(network.measures) == 2:
        known |= {
            "duration": ("duration_s",),
            "distance": ("distance_m",),
            "both": network.reported,
        }
    if not isinstance(measure, str) or measure not in known:
        raise Error(f"the measure here must be {' or '.join(known)}, not {measure!r}.")
    return known[measure]


def is_wide(network: Network, measures: Measures) -> bool:
    """Return whether searches for these measures must carry whole weights, and not only costs."""
    return measures != network.measures[:1]


def unpack_measures(network: Network, weight: Array, measures: Measures) -> dict[str, Array]:
    """Unpack weights into a column for each measure, in the user's units. No route gives inf."""
    columns = {}
    for name in measures:
        is_cost = name == network.measures[0]
        ticks = (weight >> EXTRA_BITS) if is_cost else (weight & EXTRA_MASK)
        columns[name] = np.where(weight < INFINITY, ticks / network.ticks, np.inf)
    return columns


def weight_beyond(network: Network, limit: float) -> int:
    """Return the least weight whose cost, in the user's units, is more than the limit."""
    ticks = round(min(limit * network.ticks, MAX_COST))
    if ticks / network.ticks <= limit:
        ticks += 1
    return ticks << EXTRA_BITS


def stacked(columns: dict[str, Array], measures: Measures) -> Array:
    """Return the column of one measure as it is, or those of two stacked along a new last axis."""
    if len(measures) == 1:
        return columns[measures[0]]
    return np.stack([columns[name] for name in measures], axis=-1)
