"""A real Dask cluster of separate processes, listening on loopback only."""

import json
import os
import subprocess
import sys
import time

from extras import require

NO_CHTOOL = "raise ModuleNotFoundError(\"No module named 'chtool'\")"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class Processes:
    """The scheduler cannot import chtool, as it must not need to."""

    def __init__(self, folder):
        self._distributed = require("distributed")
        self._folder, self._started, self.workers = folder, [], []

    def __enter__(self):
        file = self._folder / "scheduler.json"
        options = ["--port", "0", "--scheduler-file", file]
        self.scheduler = self._start("scheduler", options, NO_CHTOOL)
        try:
            wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
            self.address = json.loads(file.read_text())["address"]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
            process.wait()

    def client(self):
        return self._distributed.Client(self.address, set_as_default=False)

    def add_workers(self, count, chtool=None):
        """`chtool` is the source of a module that takes the place of the real one."""
        options = [self.address, "--nthreads", "1", "--no-nanny", "--local-directory", self._folder]
        self.workers += [self._start("worker", options, chtool) for _ in range(count)]
        self._settle()

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()
        self._settle()

    def _settle(self):
        with self.client() as client:
            wait_until(lambda: len(client.nthreads()) == len(self.workers))

    def _start(self, role, options, chtool):
        home = self._folder / f"{role}{len(self._started)}"
        home.mkdir()
        if chtool:
            (home / "chtool.py").write_text(chtool)
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *LOOPBACK]
        with open(home / "log", "w") as log:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            process = subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)
        self._started.append(process)
        return process
