"""Tests of optional backends skip where those are absent, but never in CI."""

import importlib
import os

import pytest


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run these tests, but: {reason}", pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def require(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        unavailable(f"needs the package {module}")
