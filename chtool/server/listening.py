"""Running the application on Uvicorn, until a signal asks it to finish."""

import gc
import ipaddress
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from chtool.runtime.errors import Error
from chtool.runtime.progress import notice, warn
from chtool.server.app import Application
from chtool.server.indexes import Indexes
from chtool.server.requests import MOST_URL_BYTES

_WATCH_S = 0.25
_GRACE_S = 30  # for the requests under way when it is asked to stop


class _Protocol(HttpToolsProtocol):
    def on_url(self, url: bytes) -> None:
        """Keep just enough of a long URL for the application to refuse it in OSRM's words."""
        super().on_url(url[: max(MOST_URL_BYTES + 1 - len(self.url), 0)])


def serve(paths: Sequence[str], host: str, port: int, threads: int) -> None:
    with _bound(host, port) as listener:  # which refuses connections until all is ready
        gc.freeze()
        indexes = Indexes(paths, threads)
        address, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(address.partition("%")[0]).is_loopback:
            warn(f"there is no login: anyone who can reach {address} can use this server.")
        config = uvicorn.Config(
            Application(indexes),
            http=_Protocol,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_S,
        )
        threading.Thread(target=_watch, args=(indexes,), daemon=True).start()
        sys.setswitchinterval(0.001)  # so that a small question does not wait long for a large one
        signal.set_wakeup_fd(-1)  # from here on, a signal does not stop it at once
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
        listener.listen(config.backlog)
        notice(f"Serving on http://{f'[{address}]' if ':' in address else address}:{port}/")
        for number in (signal.SIGINT, signal.SIGTERM):  # Uvicorn sends these again once it is done
            signal.signal(number, lambda *_: None)
        uvicorn.Server(config).run([listener])


def _bound(host: str, port: int) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host, port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.socket(family, kind, protocol)
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise Error(
            f"cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}."
        ) from None
    return listener


def _watch(indexes: Indexes) -> None:
    while True:
        time.sleep(_WATCH_S)
        for served in indexes.all:
            served.refresh()
