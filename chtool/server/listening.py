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
from chtool.server.requests import MAX_URL_BYTES

_POLL_INTERVAL_S = 0.25  # between checks of the index files
_SHUTDOWN_TIMEOUT_S = 30  # for the requests that are under way when the server is asked to stop


class _UrlTruncatingProtocol(HttpToolsProtocol):
    def on_url(self, url: bytes) -> None:
        """Keep just enough of a long URL for the application to refuse it with OSRM's "TooBig"."""
        bytes_left = max(MAX_URL_BYTES + 1 - len(self.url), 0)
        super().on_url(url[:bytes_left])


def serve(paths: Sequence[str], host: str, port: int, threads: int) -> None:
    """Serve the index files at `paths` until SIGINT or SIGTERM. Port 0 takes a free one."""
    # The socket is bound first, so that a port in use is reported at once. It refuses connections
    # until `listen`, by when the indexes are ready.
    with _bind(host, port) as listener:
        gc.freeze()  # later collections need not visit the imported modules
        indexes = Indexes(paths, threads)
        address, port = listener.getsockname()[:2]
        without_zone = address.partition("%")[0]  # IPv6 may have one, as in fe80::1%eth0
        if not ipaddress.ip_address(without_zone).is_loopback:
            warn(f"there is no login: anyone who can reach {address} can use this server.")
        config = uvicorn.Config(
            Application(indexes),
            http=_UrlTruncatingProtocol,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_TIMEOUT_S,
        )
        threading.Thread(target=_watch_files, args=(indexes,), daemon=True).start()
        sys.setswitchinterval(0.001)  # so that a small request does not wait long for the GIL

        # Undo `runtime.interrupts`, so that SIGINT and SIGTERM no longer end the process at once.
        signal.set_wakeup_fd(-1)
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
        listener.listen(config.backlog)
        url_host = f"[{address}]" if ":" in address else address
        notice(f"Serving on http://{url_host}:{port}/")
        # Uvicorn handles these while it runs, and raises them again once it has shut down.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        uvicorn.Server(config).run([listener])


def _bind(host: str, port: int) -> socket.socket:
    """Return a socket that is bound to the host's first address, and is not yet listening."""
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, socket_type, protocol, _, address = addresses[0]
        listener = socket.socket(family, socket_type, protocol)
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise Error(f"cannot listen on {host}:{port}: {reason}.") from None
    return listener


def _watch_files(indexes: Indexes) -> None:
    while True:
        time.sleep(_POLL_INTERVAL_S)
        for index in indexes.all:
            index.reload_if_changed()
