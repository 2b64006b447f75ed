"""Searches over a hierarchy. They take seeds and know nothing of roads."""
