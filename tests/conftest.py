from itertools import count

import pytest
from towns import Town


@pytest.fixture
def town(tmp_path):
    """Makes a `towns.Town` from a picture."""
    serial = count(1)
    return lambda picture, ways, **details: Town(
        tmp_path / f"town{next(serial)}.osm", picture, ways, **details
    )
