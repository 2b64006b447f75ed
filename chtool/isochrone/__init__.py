"""From the streets that a search reaches to an area."""
