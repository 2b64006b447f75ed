"""A running server takes up a new file without failing a request, and stops cleanly on Ctrl-C."""

import signal
import time

import pytest
from extras import require
from serving import Server

import chtool


def test_new_traffic_is_taken_up_and_counted(town, tmp_path):
    require("uvicorn")
    roads = town("a---b", "ab", tags={"ab": "maxspeed=45"})
    index = chtool.contract(roads.graph, customizable=True)
    index.save(file := tmp_path / "live.ch")
    places = ";".join(f"{lon},{lat}" for lat, lon in roads.places.values())
    with Server(file) as server:

        def seconds():
            return server.ask(f"/route/v1/car/{places}")["routes"][0]["duration"]

        before = seconds()
        index.customize(speeds={roads.id("ab"): 18}).save(file)
        deadline = time.monotonic() + 60
        while server.ask("/health")["indexes"]["live"]["version"] == 1:
            assert seconds() > 0
            assert time.monotonic() < deadline
        assert (before, seconds()) == pytest.approx((10, 20), abs=0.03)
        assert server.ask("/health")["indexes"] == {"live": {"version": 2, "fault": None}}

        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
