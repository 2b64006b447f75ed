import pytest
from extras import require
from oracles import SAMPLE
from serving import Server

import chtool


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    chtool.contract(chtool.extract(SAMPLE)).save(file := tmp_path_factory.mktemp("served") / "c.ch")
    return file


@pytest.fixture(scope="session")
def server(city):
    require("uvicorn")
    with Server(city) as running:
        yield running
