"""Building a hierarchy by contraction, for one fixed set of weights."""
