"""Serving a daemon over HTTP, from a thread of its own."""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette

from dispatcher.console.guard import Guard, is_loopback
from dispatcher.console.health import health_routes
from dispatcher.console.routes import Console
from dispatcher.errors import InputError
from dispatcher.service.daemon import Daemon
from dispatcher.service.observe.logs import logger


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
        console = Console(daemon, guard)
        app = Starlette(routes=[*health_routes(daemon, guard), *console.routes()])
        server = uvicorn.Server(
            uvicorn.Config(app, log_config=None, log_level="critical", lifespan="off")
        )
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        try:
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join(0.3)
            console.close()


def _listen(address: str) -> socket.socket:
    """With no host, loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise InputError(f"--http takes HOST:PORT, such as 127.0.0.1:8080, not {address!r}")
    host = host.strip("[]") or "127.0.0.1"
    try:
        return socket.create_server(
            (host, int(port)), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}") from error
