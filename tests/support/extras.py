"""Tests that need an optional package or program skip where it is absent, but never in CI."""

import importlib
import os

import pytest


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run these tests, but: {reason}", pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def require(module):
    """Import a module, or skip. Outside a test or fixture, that skips the whole file."""
    try:
        return importlib.import_module(module)
    except ImportError:
        unavailable(f"needs the package {module}")


class OnFirstUse:
    """Stands for a module at the top of a test file. Only the tests that use it can skip."""

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name.startswith("_") or name == "pytestmark":  # pytest probes globals as it collects
            raise AttributeError(name)
        return getattr(require(self._module), name)
