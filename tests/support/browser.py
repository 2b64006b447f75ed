"""Headless Chromium, driven through its DevTools pipe with real input events."""

import json
import os
import select
import subprocess
import sys
import time

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
TIMEOUT_S = 60

# Chromium wants the pipe at descriptors 3 and 4.
_LAUNCH = "import os, sys; os.dup2(0, 3); os.dup2(1, 4); os.execv(sys.argv[1], sys.argv[1:])"

_PIXELS = """(hex => {
  const map = document.getElementById("map"), want = parseInt(hex.slice(1), 16);
  const rgba = map.getContext("2d").getImageData(0, 0, map.width, map.height).data;
  const found = {count: 0, left: 1e9, top: 1e9, right: -1, bottom: -1};
  for (let i = 0; i < rgba.length; i += 4) {
    if ([0, 1, 2].some(c => Math.abs(rgba[i + c] - (want >> 16 - 8 * c & 255)) > 3)) continue;
    const x = i / 4 % map.width, y = Math.floor(i / 4 / map.width);
    found.count++;
    [found.left, found.right] = [Math.min(found.left, x), Math.max(found.right, x)];
    [found.top, found.bottom] = [Math.min(found.top, y), Math.max(found.bottom, y)];
  }
  return found;
})"""


class Browser:
    def __init__(self, program, profile, width=1000, height=600):
        flags = [*FLAGS.split(), f"--user-data-dir={profile}"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        self._process = subprocess.Popen(
            [sys.executable, "-c", _LAUNCH, program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._session, self.events = b"", {}, []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], TIMEOUT_S)[0], "Chromium hangs"
            self._unread += (chunk := self._process.stdout.read(2**20))
            assert chunk, "Chromium has quit"
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def evaluate(self, code):
        answer = self.call(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.settle()
        requests = (e for e in self.events if e["method"] == "Network.requestWillBeSent")
        assert [event["params"]["request"]["url"] for event in requests] == [path.as_uri()]

    def settle(self):
        """Wait until the map is drawn, with no error on the way."""
        self.evaluate("new Promise(requestAnimationFrame)")
        deadline = time.monotonic() + TIMEOUT_S
        while True:
            drawn = self.evaluate("document.getElementById('map')?.ariaBusy") == "false"
            for event in self.events:
                assert event["method"] != "Runtime.exceptionThrown", event
                assert event["params"].get("entry", {}).get("level") != "error", event
            if drawn:
                return
            assert time.monotonic() < deadline, "the map was never finished"
            time.sleep(0.02)

    def text(self, id_):
        return self.evaluate(f"document.getElementById({id_!r}).innerText")

    def pixels(self, colour):
        """The count, left, top, right and bottom of the map's pixels in this colour."""
        self.settle()
        return self.evaluate(f"{_PIXELS}({colour!r})")

    def close(self):
        with self._process:  # Chromium quits when its pipe closes
            self._process.stdin.close()
