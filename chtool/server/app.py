"""The ASGI application. Small questions are answered at once, and others on threads."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import parse_qs

import orjson

from chtool.runtime.errors import Error
from chtool.runtime.progress import warn
from chtool.server.indexes import Indexes
from chtool.server.requests import MOST_BODY_BYTES, MOST_URL_BYTES, Refusal, parse, require_at_most

Message = dict[str, Any]

_BODY_WAIT_S = 30
_FEW_PLACES, _MANY_PLACES = 4, 100
_JSON, _HTML = b"application/json; charset=UTF-8", b"text/html; charset=UTF-8"
_HEADERS = (
    (b"access-control-allow-origin", b"*"),
    (b"access-control-allow-methods", b"GET, HEAD, POST, OPTIONS"),
    (b"access-control-allow-headers", b"X-Requested-With, Content-Type"),
    (b"x-content-type-options", b"nosniff"),
)


class Application:
    def __init__(self, indexes: Indexes) -> None:
        self._indexes = indexes
        # Large questions queue among themselves, so they hold up no others, and memory is bounded.
        self._usual, self._large = ThreadPoolExecutor(4), ThreadPoolExecutor(2)

    async def __call__(
        self,
        scope: Message,
        receive: Callable[[], Awaitable[Message]],
        send: Callable[[Message], Awaitable[None]],
    ) -> None:
        try:
            status, (kind, body) = 200, await self._reply(scope, receive)
        except Exception as error:
            refusal = _refusal_for(error)
            reply = {
                "code": refusal.code,
                "message": refusal.message.encode(errors="replace").decode(),
            }
            status, kind, body = refusal.status, _JSON, orjson.dumps(reply)
        headers = (*_HEADERS, (b"content-type", kind), (b"content-length", b"%d" % len(body)))
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(
        self, scope: Message, receive: Callable[[], Awaitable[Message]]
    ) -> tuple[bytes, bytes]:
        method = scope["method"]
        path = scope["path"]
        query = scope["query_string"].decode("latin-1")
        if len(scope["raw_path"]) + len(query) >= MOST_URL_BYTES:
            raise Refusal("TooBig", f"A URL may have {MOST_URL_BYTES} bytes. Use POST for more.")
        if method == "OPTIONS":
            return _JSON, b""
        if method not in ("GET", "HEAD", "POST"):
            raise Refusal("InvalidUrl", "Use GET or POST.", 405)
        if path == "/health":
            states = {
                each.name: {"version": each.version, "fault": each.fault or None}
                for each in self._indexes.all
            }
            return _JSON, orjson.dumps({"code": "Ok", "indexes": states})
        if path == "/":
            served = self._indexes[parse_qs(query).get("profile", [self._indexes.all[0].name])[0]]
            pool = self._usual if served.has_page else self._large
            return _HTML, await asyncio.wrap_future(pool.submit(served.page))

        question = parse(path, query, await _body(receive) if method == "POST" else None)
        services, count = self._indexes[question.profile].services, len(question.places)
        if count <= _FEW_PLACES and question.service in ("route", "nearest"):
            return _JSON, services.answer(question)
        count = max(
            count, *(len(question.options.get(side) or ()) for side in ("sources", "destinations"))
        )
        pool = (
            self._large if count > _MANY_PLACES or question.service == "isochrone" else self._usual
        )
        return _JSON, await asyncio.wrap_future(pool.submit(services.answer, question))


async def _body(receive: Callable[[], Awaitable[Message]]) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_WAIT_S):
            while True:
                body += (message := await receive()).get("body", b"")
                require_at_most(len(body), MOST_BODY_BYTES, "bytes")
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        raise Refusal("InvalidQuery", "The body did not arrive in time.", 408) from None


def _refusal_for(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, Error | MemoryError):
        return Refusal("InvalidValue" if isinstance(error, Error) else "TooBig", str(error))
    warn(f"a request failed:\n{''.join(traceback.format_exception(error))}")
    return Refusal("InternalError", "The server failed on this request.", 500)
