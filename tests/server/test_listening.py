"""Who can reach the server, which requests wait for which, and what a stop lets finish."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from extras import require
from serving import Server
from shell import process

#: A server whose tables of over 100 places say that they have begun, and wait for a line on stdin.
WAITING = """
import os, sys
from chtool.server.services import Services
table = Services.table
def waiting_table(self, request):
    if len(request.coordinates) > 100:
        os.write(1, b"begun\\n")
        os.read(0, 1)
    return table(self, request)
Services.table = waiting_table
from chtool.cli import chtool
chtool()
"""
#: One that never runs, on a loopback socket that claims to have another address.
CLAIMING = """
import socket, sys, uvicorn
socket.socket.getsockname = lambda self: (sys.argv[2], 5000)
uvicorn.Server.run = lambda self, sockets: None
from chtool.server.listening import serve
serve([sys.argv[1]], "127.0.0.1", 0, 1)
"""


@pytest.fixture
def roads(town, tmp_path):
    require("uvicorn")
    roads = town("a---b", "ab")
    roads.file = tmp_path / "t.ch"
    roads.index.save(roads.file)
    return roads


def url(roads, service, count):
    ends = [f"{lon},{lat}" for lat, lon in roads.places.values()]
    return f"/{service}/v1/car/" + ";".join(ends * (count // 2))


@pytest.fixture
def waiting(roads):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", WAITING]
    with ThreadPoolExecutor(5) as clients, Server(roads.file, command=command, **pipes) as server:
        yield server, clients


def release(server, count):
    server.process.stdin.write("\n" * count)
    server.process.stdin.flush()


@pytest.mark.parametrize(("address", "warns"), [("127.0.0.1", False), ("192.0.2.1", True)])
def test_an_address_that_others_can_reach_gets_a_warning(roads, address, warns):
    done = process("-c", CLAIMING, roads.file, address, command=[sys.executable])
    assert (f"no login: anyone who can reach {address}" in done.stderr) == warns


def test_large_requests_hold_up_no_others(roads, waiting):
    server, clients = waiting
    large = [clients.submit(server.ask, url(roads, "table", 102)) for _ in range(5)]
    assert [server.process.stdout.readline() for _ in range(2)] == ["begun\n"] * 2
    assert server.ask(url(roads, "route", 2))["code"] == "Ok"
    assert server.ask(url(roads, "table", 100))["code"] == "Ok"
    assert not any(request.done() for request in large)
    release(server, 5)
    assert [request.result()["code"] for request in large] == ["Ok"] * 5


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_request_that_is_under_way_is_finished(roads, waiting, stop):
    server, clients = waiting
    request = clients.submit(server.ask, url(roads, "table", 102))
    assert server.process.stdout.readline() == "begun\n"
    server.process.send_signal(stop)
    with pytest.raises(subprocess.TimeoutExpired):
        server.process.wait(1)
    release(server, 1)
    assert len(request.result()["durations"]) == 102
    assert server.process.wait(30) == 0
