"""From GPS traces to the roads that were driven."""
