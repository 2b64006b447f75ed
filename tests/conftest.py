import shutil
from itertools import count

import pytest
from browser import Browser
from extras import unavailable
from towns import Town

from chtool.runtime import progress


@pytest.fixture
def town(tmp_path):
    """Makes a `towns.Town` from a picture."""
    serial = count(1)
    return lambda picture, ways, **details: Town(
        tmp_path / f"town{next(serial)}.osm", picture, ways, **details
    )


@pytest.fixture(autouse=True)
def silent_library(monkeypatch):
    """A command that is run in this process turns messages on."""
    monkeypatch.setattr(progress, "_enabled", False)
    monkeypatch.setattr(progress, "_warns", False)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        unavailable("chromium is not on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()
