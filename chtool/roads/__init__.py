"""The road network: segments, turns, and trips on them."""
