"""Networks: what a place and a path mean in terms of vertices."""
