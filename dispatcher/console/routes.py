"""The console's addresses. Every one of them passes the guard first."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

import redis
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from dispatcher import limits
from dispatcher.console import assets
from dispatcher.console.actions import Actions
from dispatcher.console.chart import Json
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied, Guard, Need
from dispatcher.errors import InputError, Refusal
from dispatcher.reading.documents import parse_json
from dispatcher.service.daemon import Daemon

Part = TypeVar("Part")
Handler = Callable[[Request], Response | Json]
_HEADERS = {
    "Content-Security-Policy": assets.LIVE_POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Console:
    def __init__(self, daemon: Daemon, guard: Guard) -> None:
        self._guard = guard
        self._feeds = {
            name: Feed(district, daemon.setup) for name, district in daemon.indexes.items()
        }
        self._actions = {name: Actions(daemon, feed) for name, feed in self._feeds.items()}

    def routes(self) -> list[Route]:
        return [
            self._route("/", "nothing", self._page),
            self._route("/page/{name}", "nothing", _file),
            self._route("/api", "read", self._index),
            self._route("/api/{district}/chart", "read", self._chart),
            self._route("/api/{district}/view", "read", self._view),
            self._route("/api/{district}/events/{entry}", "read", self._verdict),
            self._route("/api/{district}/events", "act", self._send),
            self._route("/api/{district}/what-if", "act", self._preview),
        ]

    def close(self) -> None:
        for feed in self._feeds.values():
            feed.close()

    def _route(self, path: str, need: Need, handler: Handler) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                self._guard.check(request.headers, need)
                if need == "act":
                    request.state.fields = await _fields(request)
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
            return response

        return Route(path, endpoint, methods=["POST" if need == "act" else "GET"])

    def _page(self, request: Request) -> Response:
        """A reader who is refused still gets the empty page, which asks for the token."""
        try:
            self._guard.check({"host": request.headers["host"], **_login(request)}, "read")
        except Denied as error:
            return HTMLResponse(assets.live_page(), error.status)
        return HTMLResponse(assets.live_page())

    def _index(self, request: Request) -> Json:
        guard = self._guard
        access = "act" if guard.knows(request.headers) else "locked" if guard.token else "read"
        return {"districts": list(self._feeds), "access": access}

    def _chart(self, request: Request) -> Response:
        return Response(_of(self._feeds, request).drawing[1], media_type="application/json")

    def _view(self, request: Request) -> Json:
        return _of(self._feeds, request).changes(request.query_params.get("held", "").split(","))

    def _verdict(self, request: Request) -> Json:
        if not re.fullmatch(r"[0-9]{1,20}-[0-9]{1,20}", entry := request.path_params["entry"]):
            raise InputError("that is not the id of a stream entry")
        return _of(self._actions, request).verdict(entry)

    def _send(self, request: Request) -> Response:
        return JSONResponse(_of(self._actions, request).send(request.state.fields), 202)

    def _preview(self, request: Request) -> Json:
        return _of(self._actions, request).preview(request.state.fields)


def _login(request: Request) -> dict[str, str]:
    return {"authorization": request.headers.get("authorization", "")}


def _of(parts: Mapping[str, Part], request: Request) -> Part:
    if (name := request.path_params["district"]) not in parts:
        raise Denied(404, "This daemon runs no such district.")
    return parts[name]


def _file(request: Request) -> Response:
    if (name := request.path_params["name"]) not in assets.LIVE:
        raise Denied(404, "There is no such file.")
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(assets.asset(name), media_type=kind)


async def _fields(request: Request) -> object:
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise Denied(415, "An event is sent as application/json.")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.EVENT_BYTES:
            raise Denied(413, f"An event is at most {limits.EVENT_BYTES:,} bytes.")
    try:
        return parse_json(body.decode())
    except UnicodeDecodeError:
        raise InputError("the event is not UTF-8 text") from None


def _error(status: int, message: str) -> Response:
    return JSONResponse({"error": message.encode(errors="backslashreplace").decode()}, status)
