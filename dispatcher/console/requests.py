"""What every address does with a request: read its body, hold it to a rate, and word its errors."""

import math
import threading
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import TypeVar

import redis
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from dispatcher.console import assets
from dispatcher.console.chart import Json
from dispatcher.console.guard import Denied
from dispatcher.errors import InputError, Refusal
from dispatcher.reading.documents import parse_json

Part = TypeVar("Part")
Handler = Callable[[Request], Response | Json]
Admit = Callable[[Request], Awaitable[None]]  # it raises, or lets the request through
_HEADERS = {
    "Content-Security-Policy": assets.LIVE_POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def route(path: str, methods: list[str], admit: Admit, handler: Handler) -> Route:
    """The handler runs on a thread, since it may wait for Redis."""

    async def endpoint(request: Request) -> Response:
        try:
            await admit(request)
            answer = await run_in_threadpool(handler, request)
            response = answer if isinstance(answer, Response) else JSONResponse(answer)
        except Denied as error:
            response = _error(error.status, str(error))
        except InputError as error:
            response = _error(409 if isinstance(error, Refusal) else 400, str(error))
        except (redis.RedisError, OSError) as error:
            response = _error(503, f"Redis did not answer: {error}")
        response.headers.update(_HEADERS)
        if response.status_code == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        if response.status_code == 429:
            response.headers["Retry-After"] = "1"
        return response

    return Route(path, endpoint, methods=methods)


def bearer(request: Request) -> str:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


async def body_of(request: Request, most_bytes: int) -> bytes:
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                raise Denied(413, f"A request here is at most {most_bytes:,} bytes.")
    except ClientDisconnect:
        raise Denied(408, "The request did not arrive whole.") from None
    return body


async def json_of(request: Request, most_bytes: int) -> object:
    kind = request.headers.get("content-type", "").partition(";")[0]
    if kind.strip().lower() != "application/json":
        raise Denied(415, "An event is sent as application/json.")
    try:
        return parse_json((await body_of(request, most_bytes)).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("the request is not UTF-8 text") from None


def district_of(parts: Mapping[str, Part], name: str) -> Part:
    if name not in parts:
        raise Denied(404, "This daemon runs no such district.")
    return parts[name]


def printable(message: str) -> str:
    return message.encode(errors="backslashreplace").decode()


def _error(status: int, message: str) -> Response:
    return JSONResponse({"error": printable(message)}, status)


class Rate:
    """A bucket for each sender, which fills at `per_s` and holds `burst`."""

    def __init__(self, per_s: float, burst: int, what: str) -> None:
        self._per_s, self._burst, self._what = per_s, burst, what
        self._buckets: dict[object, tuple[float, float]] = {}  # what it held, and when
        self._lock = threading.Lock()

    def spend(self, sender: object, count: int = 1) -> None:
        with self._lock:
            now, (held, then) = time.monotonic(), self._buckets.get(sender, (0, -math.inf))
            held = min(held + (now - then) * self._per_s, self._burst)
            if held < count:
                rate = f"{self._per_s:,.0f} {self._what} a second, after {self._burst:,} at once"
                raise Denied(429, f"The limit is {rate}. Nothing was sent; try again.")
            self._buckets[sender] = held - count, now
