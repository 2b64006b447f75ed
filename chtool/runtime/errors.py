"""The one exception that users' input can cause."""

import importlib
from types import ModuleType


class Error(Exception):
    """Bad input, or a failure the caller can act on. The message names the cause."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Error(
            f"{purpose} needs the package {module}. Install chtool with its '{extra}' extra: "
            f"pip install '.[{extra}]' in a checkout."
        ) from error
