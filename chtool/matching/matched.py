"""The name under which the server imports `confidence`."""

from chtool.matching.confidence import confidence

__all__ = ["confidence"]
