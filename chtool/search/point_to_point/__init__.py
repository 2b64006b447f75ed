"""Searches between two places, alone or in batches."""
