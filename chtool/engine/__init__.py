"""Joining a network to its hierarchy. The public objects and the command line both build on it."""
