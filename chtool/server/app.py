"""The ASGI application. Small requests are answered on the event loop, and others on threads."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import parse_qs

import orjson

from chtool.runtime.errors import Error
from chtool.runtime.progress import warn
from chtool.server import map_page
from chtool.server.errors import RequestError, require_at_most
from chtool.server.indexes import Indexes
from chtool.server.requests import MAX_BODY_BYTES, MAX_URL_BYTES, Request, parse

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

_BODY_TIMEOUT_S = 30
#: A `route` or `nearest` request with up to this many coordinates is answered on the event loop.
_MAX_SMALL_COORDINATES = 4
#: A request with more coordinates, sources or destinations than this is large.
_MAX_MEDIUM_COORDINATES = 100

_JSON = b"application/json; charset=UTF-8"
_HTML = b"text/html; charset=UTF-8"
_HEADERS = (
    (b"access-control-allow-origin", b"*"),
    (b"access-control-allow-methods", b"GET, HEAD, POST, OPTIONS"),
    (b"access-control-allow-headers", b"X-Requested-With, Content-Type"),
    (b"x-content-type-options", b"nosniff"),
)


class Application:
    def __init__(self, indexes: Indexes) -> None:
        self._indexes = indexes
        # Large requests queue among themselves, so they hold up no others, and memory is bounded.
        self._medium_pool = ThreadPoolExecutor(4)
        self._large_pool = ThreadPoolExecutor(2)
        self._streets_pool = ThreadPoolExecutor(1)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        status = 200
        try:
            content_type, body = await self._reply(scope, receive)
        except Exception as exception:
            error = _as_request_error(exception)
            message = error.message.encode(errors="replace").decode()  # orjson refuses surrogates
            status = error.status
            content_type = _JSON
            body = orjson.dumps({"code": error.code, "message": message})
        length = b"%d" % len(body)
        headers = (*_HEADERS, (b"content-type", content_type), (b"content-length", length))
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(self, scope: Message, receive: Receive) -> tuple[bytes, bytes]:
        """Return the content type and the body of a successful reply, or raise."""
        method = scope["method"]
        path = scope["path"]
        query = scope["query_string"].decode("latin-1")
        if len(scope["raw_path"]) + len(query) >= MAX_URL_BYTES:
            message = f"A URL may have {MAX_URL_BYTES} bytes. Use POST for more."
            raise RequestError("TooBig", message)
        if method == "OPTIONS":
            return _JSON, b""
        if method not in ("GET", "HEAD", "POST"):
            raise RequestError("InvalidUrl", "Use GET or POST.", status=405)
        if path == "/health":
            return _JSON, self._health()
        if path in ("/", "/streets"):
            return await self._for_map(path, parse_qs(query))

        body = await _read_body(receive) if method == "POST" else None
        request = parse(path, query, body)
        services = self._indexes[request.profile].services
        has_few_coordinates = len(request.coordinates) <= _MAX_SMALL_COORDINATES
        if has_few_coordinates and request.service in ("route", "nearest"):
            return _JSON, services.answer(request)
        pool = self._large_pool if _is_large(request) else self._medium_pool
        return _JSON, await asyncio.wrap_future(pool.submit(services.answer, request))

    def _health(self) -> bytes:
        indexes = {
            index.name: {"version": index.version, "fault": index.fault or None}
            for index in self._indexes.all
        }
        return orjson.dumps({"code": "Ok", "indexes": indexes})

    async def _for_map(self, path: str, query: dict[str, list[str]]) -> tuple[bytes, bytes]:
        """Return the page or its streets, for the index that `profile` names, or for the first."""
        index = self._indexes[query["profile"][0]] if "profile" in query else self._indexes.all[0]
        roads = index.services.roads
        if path == "/":
            return _HTML, map_page.page(roads, index.name)
        streets = self._streets_pool.submit(map_page.streets, roads, query)
        return _JSON, await asyncio.wrap_future(streets)


def _is_large(request: Request) -> bool:
    if request.service == "isochrone":
        return True
    sources = request.options.get("sources") or ()
    destinations = request.options.get("destinations") or ()
    return max(len(request.coordinates), len(sources), len(destinations)) > _MAX_MEDIUM_COORDINATES


async def _read_body(receive: Receive) -> bytes:
    """Return a request's whole body, or raise if it is too long or too slow to arrive."""
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            while True:
                message = await receive()
                body += message.get("body", b"")
                require_at_most(len(body), MAX_BODY_BYTES, "bytes")
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        raise RequestError("InvalidQuery", "The body did not arrive in time.", status=408) from None


def _as_request_error(error: Exception) -> RequestError:
    """Return what the client is told of an exception. An unexpected one is logged, not shown."""
    if isinstance(error, RequestError):
        return error
    if isinstance(error, Error):
        return RequestError("InvalidValue", str(error))
    if isinstance(error, MemoryError):
        return RequestError("TooBig", str(error))
    warn(f"a request failed:\n{''.join(traceback.format_exception(error))}")
    return RequestError("InternalError", "The server failed on this request.", status=500)
