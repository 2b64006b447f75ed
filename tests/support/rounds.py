"""A small town with stops, for the tests of what `tour` and `query` write."""

import csv

from towns import Town

import chtool

#: Cars drive at 10 m/s, and a right turn takes 2 s. No road leads to x and y.
PICTURE = """
    a-------b---c

            d       x-y
"""
TAGS = {
    "*": "maxspeed=45",
    "ab": {"name": "High Street"},
    "bc": {"name": "High Street"},
    "bd": {"name": "=Mill <Lane> & \x9b31m"},
}


def saved_town(folder, **details):
    """The town, with its index saved as `file`."""
    roads = Town(folder / "t.osm", PICTURE, "ab bc bd xy", tags=TAGS, **details)
    roads.file = folder / "t.ch"
    roads.index.save(roads.file)
    return roads


def write_stops(path, roads, letters, **columns):
    """Write a file of stops at these nodes. Their `name` is their letter, unless it is given."""
    columns = {"name": letters, "node": map(roads.id, letters)} | columns
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return path


def saved_plain_graph(path, coordinates=None):
    """Two vertices, 0 and 1, with an arc of cost 3 each way."""
    graph = chtool.Graph.from_arcs([0, 1], [1, 0], [3, 3], coordinates=coordinates)
    chtool.contract(graph).save(path)
    return path
