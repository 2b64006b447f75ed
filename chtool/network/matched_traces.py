"""A `Match` that release 1.1 pickled names this module."""

from chtool.network.match import Match

__all__ = ["Match"]
