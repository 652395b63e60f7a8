"""The console's addresses. Every one of them passes the guard first."""

import re
from collections.abc import Mapping

from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from dispatcher import limits
from dispatcher.console import assets
from dispatcher.console.actions import Actions
from dispatcher.console.chart import Json
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied, Guard, Need
from dispatcher.console.requests import Handler, Part, district_of, json_of, route
from dispatcher.errors import InputError
from dispatcher.service.daemon import Daemon


class Console:
    def __init__(self, daemon: Daemon, feeds: Mapping[str, Feed], guard: Guard) -> None:
        self._guard, self._feeds = guard, feeds
        self._actions = {name: Actions(daemon, feed) for name, feed in feeds.items()}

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
            self._route("/api/{district}/crew-link", "act", self._crew_link),
        ]

    def _route(self, path: str, need: Need, handler: Handler) -> Route:
        async def admit(request: Request) -> None:
            self._guard.check(request.headers, need)
            if need == "act":
                request.state.fields = await json_of(request, limits.EVENT_BYTES)

        return route(path, ["POST" if need == "act" else "GET"], admit, handler)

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

    def _crew_link(self, request: Request) -> Json:
        return _of(self._actions, request).crew_link(request.state.fields)


def _login(request: Request) -> dict[str, str]:
    return {"authorization": request.headers.get("authorization", "")}


def _of(parts: Mapping[str, Part], request: Request) -> Part:
    return district_of(parts, request.path_params["district"])


def _file(request: Request) -> Response:
    if (name := request.path_params["name"]) not in assets.SERVED:
        raise Denied(404, "There is no such file.")
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(assets.asset(name), media_type=kind)
