"""Serving a daemon over HTTP, from a thread of its own."""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from dispatcher.console.connections import Acceptor
from dispatcher.console.crew.routes import Crews
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied, Guard, is_loopback
from dispatcher.console.routes import Console
from dispatcher.console.v1.routes import Api
from dispatcher.errors import InputError
from dispatcher.service.daemon import Daemon
from dispatcher.service.observe.logs import logger

_QUEUE = 2_048  # connections that the kernel holds until they are accepted
_OWN_FILES = 64  # left for the process itself: its log, its modules and the embedded server
_FILES_EACH = 8  # left for each district's connections to Redis, and for each solver's pipes


@contextmanager
def serving(
    daemon: Daemon, address: str, token: str | None = None, hosts: Sequence[str] = ()
) -> Iterator[str]:
    """Serve at `HOST:PORT` inside the block. Yields the URL."""
    with _listen(address) as listener:
        host, port = listener.getsockname()[:2]
        guard = Guard(token, tuple(hosts), is_loopback(host))
        if not (guard.loopback or token):
            logger().warning(
                "console_closed", why="off loopback it needs a token; see --token-file"
            )
        feeds = {name: Feed(district, daemon.setup) for name, district in daemon.indexes.items()}
        crews = Crews(feeds, guard, daemon.metrics)
        parts = Console(daemon, feeds, guard), Api(feeds, guard), crews
        routes = [route for part in parts for route in part.routes()]
        app = Starlette(routes=[*_health_routes(daemon, guard), *routes])
        server = uvicorn.Server(
            uvicorn.Config(app, log_config=None, log_level="critical", lifespan="off", ws="none")
        )
        reserved = _OWN_FILES + _FILES_EACH * (len(feeds) + daemon.workers)
        acceptor = Acceptor(server, listener, reserved)
        thread = threading.Thread(target=acceptor.run, name="http", daemon=True)
        thread.start()
        try:
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join(0.3)
            for feed in feeds.values():
                feed.close()


def _health_routes(daemon: Daemon, guard: Guard) -> list[Route]:
    """`/healthz` and `/metrics`. Neither waits for Redis."""

    async def healthz(request: Request) -> Response:
        health = {name: context.health for name, context in daemon.contexts.items()}
        districts = {name: {"role": v.role, "problem": v.problem} for name, v in health.items()}
        well = not any(district["problem"] for district in districts.values())
        return JSONResponse({"ok": well, "districts": districts}, 200 if well else 503)

    async def metrics(request: Request) -> Response:
        try:
            if not guard.knows(request.headers):  # a scraper with the token may use any name
                guard.check(request.headers, "read")
        except Denied as denied:
            return PlainTextResponse(str(denied), denied.status)
        return Response(generate_latest(daemon.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return [Route("/healthz", healthz), Route("/metrics", metrics)]


def _listen(address: str) -> socket.socket:
    """With no host, loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise InputError(f"--http takes HOST:PORT, such as 127.0.0.1:8080, not {address!r}")
    host = host.strip("[]") or "127.0.0.1"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family, backlog=_QUEUE)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}") from error
