"""Map matching: from GPS traces to the roads that were travelled.

The model is the hidden Markov model of Newson and Krumm, "Hidden Markov Map Matching Through Noise
and Sparseness", on the turn graph.

A trace is a sequence of *fixes*. Fixes that lie within the noise of each other are merged into one
*observation* (`observations`). A *hypothesis* is one route that the trace may have taken so far
(`lattice`), with its own estimate of the receiver's `drift`. Its cost is a sum of emission and
transition costs (`costs`), whose parameters follow from the trace (`model`). One A* search extends
all hypotheses to the next observation (`transitions`). `viterbi` repeats that along the trace, and
`backtracking` turns the cheapest hypothesis into a route for each unbroken *part* of the trace.
`matcher` is the entry point.
"""
