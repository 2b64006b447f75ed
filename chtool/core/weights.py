"""A weight is two whole numbers in one int64: `cost << 31 | extra`.

Adding weights adds both, and comparing them compares cost first. On roads the extra is the measure
that is not minimised (the length of a fastest route), so every search finds the same route among
equally good ones and reports both measures for free. On a plain graph it only breaks ties.
"""

from typing import Any

EXTRA_BITS = 31
EXTRA_MASK = (1 << EXTRA_BITS) - 1

#: The cost, and the weight, of no route. Two of either add up without overflow.
NO_COST = 2**31 - 1
INFINITY = NO_COST << EXTRA_BITS


def cost_and_extra(weight: Any) -> tuple[Any, Any]:
    """Split a weight, or an array of weights, into its two numbers."""
    return weight >> EXTRA_BITS, weight & EXTRA_MASK
