"""What a driver sees at junctions and the turn graph does not hold. Only directions read it.

All of it is sparse: a row for each roundabout's exit, say, and none for an ordinary junction.
A bearing here is that of a road's first piece, so bearings give the roads' order round a node.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import join
from chtool.core.packed import Integers
from chtool.roads.naming import decode_texts
from chtool.runtime.jit import Array


class Roundabouts(NamedTuple):
    """The roundabouts, and the public roads that leave them. These are the same for any profile."""

    ring: Array  # uint32, ascending: the directed segments that run with a ring's traffic
    ring_is_clockwise: Array  # bool
    exit_node: Array  # int64, ascending: OSM ids, each as often as public roads leave there
    exit_bearing: Array  # float32


class MiniRoundabouts(NamedTuple):
    """Their exits are among those of `Roundabouts`."""

    junction: Array  # uint32, ascending
    is_clockwise: Array  # bool
    first_byte: Integers  # uint32, of each one's name
    text: Array  # uint8, UTF-8


class BarredRoads(NamedTuple):
    """The public roads that leave a junction, but are not in the graph of this profile."""

    junction: Array  # uint32, ascending
    bearing: Array  # float32
    highway: Array  # uint8, into `highways`
    highways: list[str]


class Sign(NamedTuple):
    """What is signposted at the start of a road. Both are in the form of OSRM's steps."""

    destinations: str = ""  # like "A 1, A 3: Lisboa, Braga"
    exits: str = ""  # the exit's number


class Signs(NamedTuple):
    directed: Array  # uint32, ascending: the directed segments that have a `Sign`
    first_byte: Integers  # uint32; the fields of sign `i` are the texts `2 * i` and the next
    text: Array  # uint8, UTF-8

    def of(self, directed: Array) -> list[Sign]:
        """Return the sign of each directed segment, which is blank for most."""
        signs = [Sign()] * len(directed)
        found, row = rows_of(self.directed, directed)
        destinations = decode_texts(self.text, self.first_byte, 2 * row)
        exits = decode_texts(self.text, self.first_byte, 2 * row + 1)
        for i, sign in zip(found.tolist(), map(Sign, destinations, exits), strict=True):
            signs[i] = sign
        return signs


class GuidanceData(NamedTuple):
    roundabouts: Roundabouts
    minis: MiniRoundabouts
    barred: BarredRoads
    signs: Signs


def rows_of(ascending: Array, wanted: Array) -> tuple[Array, Array]:
    """Find `wanted` in a column, as `csr.join` does, without converting the column's type."""
    return join(ascending, np.asarray(wanted).astype(ascending.dtype))
