"""The search for alternative paths, which `queries.alternatives` calls."""
