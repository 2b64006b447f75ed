"""The limits of docs/server.md: a request at each is answered, and one beyond it is `TooBig`."""

import json

import pytest

PLACE = [13.4, 52.52]
TWO = "13.4,52.52;13.41,52.52"


@pytest.mark.parametrize(
    ("service", "most", "options"),
    [
        ("route", 500, {}),
        ("table", 10_000, {"sources": [0]}),
        ("nearest", 1, {}),
        ("match", 10_000, {}),
        ("trip", 1000, {}),
        ("isochrone", 100, {"limits": [5]}),
    ],
)
def test_the_most_places(server, service, most, options):
    def code(count):
        places = [[PLACE[0] + i * 1e-6, PLACE[1]] for i in range(count)]
        return server.ask(f"/{service}/v1/car", {"coordinates": places, **options})["code"]

    assert (code(most), code(most + 1)) == ("Ok", "TooBig")


@pytest.mark.parametrize(
    ("path", "most", "beyond"),
    [
        (f"/route/v1/car/{TWO}?alternatives=", "15", "16"),
        ("/nearest/v1/car/13.4,52.52?number=", "100", "101"),
        ("/isochrone/v1/car/13.4,52.52?limits=", "1,2,3,4,5,6,7,8,9,10", "1,2,3,4,5,6,7,8,9,10,11"),
    ],
    ids=["alternatives", "number", "limits"],
)
def test_the_most_results(server, path, most, beyond):
    assert (server.ask(path + most)["code"], server.ask(path + beyond)["code"]) == ("Ok", "TooBig")


def test_a_url_is_under_64_000_bytes(server):
    path = f"/route/v1/car/{TWO}?hints="
    assert server.ask(path.ljust(63_999, "x"))["code"] == "Ok"
    assert server.ask(path.ljust(64_001, "x"))["code"] == "TooBig"


def test_a_body_is_at_most_4_mib(server):
    body = json.dumps({"coordinates": [PLACE]}).encode()
    assert server.ask("/nearest/v1/car", body.ljust(2**22))["code"] == "Ok"
    assert server.ask("/nearest/v1/car", body.ljust(2**22 + 1))["code"] == "TooBig"
