"""`chtool serve` against `osrm-routed`, on the loopback address; and under long, mixed load."""

import json
import re
import shutil
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from bench.harness import CHTOOL, Results, Subject, peer, race, run, times
from bench.osrm_peer import home

_ROUNDS, _ROUND_S = 3, 4
_SOAK_S, _REPLACED_S = 600, 4
_REQUESTS = """local paths, i = {}, 0
for line in io.lines("%s") do paths[#paths + 1] = wrk.format("GET", line) end
request = function() i = i %% #paths + 1 return paths[i] end
"""


def against_osrm(subject: Subject) -> Results:
    if not (subject.is_osm and peer("osrm") and shutil.which("wrk")):
        return
    script = _script(
        subject,
        [f"/route/v1/car/{_listed(trip)}" for trip in subject.places(40_000).reshape(-1, 2, 2)],
    )
    theirs = (
        home() / "bin/osrm-routed",
        subject.osrm.base,
        "--ip",
        "127.0.0.1",
        "--max-table-size",
        2000,
        "-t",
        subject.threads,
        "-l",
        "ERROR",
    )
    with _running(*CHTOOL, "serve", subject.files[1]) as (own, _), _running(*theirs) as (other, _):
        rates = np.max(
            [
                [
                    _rate(run("wrk", "-t1", "-c16", f"-d{_ROUND_S}", "-s", script, url))
                    for url in (own, other)
                ]
                for _ in range(_ROUNDS)
            ],
            axis=0,
        )
        places, random = subject.places(1000), np.random.default_rng(0)

        def table(url: str) -> bytes:
            return _get(f"{url}/table/v1/car/{_listed(random.permutation(places))}")

        yield (
            "Over HTTP: chtool / OSRM",
            {
                "routes a second, `wrk -t1 -c16`": f"{rates[0]:,.0f} / {rates[1]:,.0f}, "
                + times(rates[0] / rates[1]),
                "a 1,000 x 1,000 table": race(lambda: table(own), lambda: table(other)),
            },
        )


def soak(subject: Subject) -> Results:
    if not (subject.is_osm and shutil.which("wrk")):
        return
    index, live, paths = subject.files[1], subject.folder / "live.ch", []
    kinds = [
        ("route", 2, ""),
        ("route", 2, "steps=true&alternatives=2"),
        ("table", 30, ""),
        ("nearest", 1, ""),
        ("trip", 6, ""),
    ] * 20
    kinds += [("table", 300, ""), ("isochrone", 1, "minutes=3")]
    for (service, count, options), places in zip(
        kinds * 4, subject.places(1200 * len(kinds)).reshape(-1, 300, 2), strict=True
    ):
        paths.append(f"/{service}/v1/car/{_listed(places[:count])}?{options}")
        paths.append(
            f"/match/v1/car/{_listed(places[0] + np.linspace((0, 0), (0.002, 0.002), 12))}"
        )
    shutil.copy(index, live)
    with _running(*CHTOOL, "serve", live) as (url, server):
        answerable = []
        for path in paths:
            with suppress(OSError):
                answerable += [path] * bool(_get(url + path))
        command = [
            "wrk",
            "-t1",
            "-c4",
            f"-d{_SOAK_S}",
            "--timeout",
            "30",
            "-s",
            str(_script(subject, answerable)),
            url,
        ]
        load, resident = subprocess.Popen(command, stdout=subprocess.PIPE, text=True), []
        while load.poll() is None:
            Path(shutil.copy(index, subject.folder / "next.ch")).replace(live)
            time.sleep(_REPLACED_S)
            resident.append(
                int(Path(f"/proc/{server.pid}/statm").read_text().split()[1]) * 4096 / 1e6
            )
        report, health = load.communicate()[0], json.loads(_get(f"{url}/health"))
    yield (
        "Ten minutes of mixed load",
        {
            "requests": re.search(r"(\d+) requests in", report)[1],
            "errors": "; ".join(re.findall("(?:Socket errors|Non-2xx).*", report)) or "none",
            "replacements taken up": f"{health['indexes']['live']['version'] - 1}",
            "MB resident, median of each fifth": ", ".join(
                f"{np.median(part):.0f}" for part in np.array_split(resident, 5)
            ),
        },
    )


@contextmanager
def _running(*command: object) -> Iterator[tuple[str, subprocess.Popen]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = subprocess.Popen(
        [*map(str, command), "--port", str(port)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        while server.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}", server
    finally:
        server.kill()
        server.wait()


def _script(subject: Subject, paths: list[str]) -> Path:
    (listed := subject.folder / "paths.txt").write_text("\n".join(paths))
    (script := subject.folder / "requests.lua").write_text(_REQUESTS % listed)
    return script


def _listed(places: np.ndarray) -> str:
    return ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in places)


def _get(url: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return reply.read()


def _rate(report: str) -> float:
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])
