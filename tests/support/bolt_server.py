"""A real Bolt server on loopback: ArcadeDB, in a child process that ends with its stdin."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

HOST = "127.0.0.1"
USERNAME, PASSWORD = "root", "open-sesame-42"
DEFAULT_DATABASE, OTHER_DATABASE = "first", "second"
_READY = "ready for Bolt"


def closed_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


@contextmanager
def bolt_server(folder):
    """Yields the URL."""
    bolt, http = closed_ports(2)
    log = folder / "stderr.txt"
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [sys.executable, __file__, str(bolt), str(http)],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as child,
    ):
        try:
            assert any(_READY in line for line in child.stdout), log.read_text()
            yield f"bolt://{HOST}:{bolt}"
        finally:
            child.kill()


def _serve(bolt, http):
    import arcadedb_embedded

    config = {
        "host": HOST,
        "http_port": http,
        "server_plugins": "Bolt:com.arcadedb.bolt.BoltProtocolPlugin",
        "bolt_host": HOST,
        "bolt_port": bolt,
        "bolt_defaultDatabase": DEFAULT_DATABASE,
    }
    server = arcadedb_embedded.create_server("server", PASSWORD, config)
    server.start()
    for name in (DEFAULT_DATABASE, OTHER_DATABASE):
        server.create_database(name)
    print(_READY, flush=True)
    os.dup2(2, 1)  # nobody reads the pipe from here on
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
