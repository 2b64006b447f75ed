"""Customizable contraction hierarchies (Dibbelt, Strasser and Wagner).

The order and the shortcuts depend on the graph's shape alone (`dissection`, `topology`). New
weights then only need to be passed up through triangles: all of them (`basic`) or those that a few
changes touch (`partial`). Dropping the arcs that no shortest path needs (`perfect`) leaves a
hierarchy as small as a contracted one.
"""
