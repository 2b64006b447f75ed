"""Turning the streets that a search reaches into an area."""
