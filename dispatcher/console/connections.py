"""Accepting HTTP connections, and dropping those that would use up the daemon's open files.

The server shares one limit on open files with the connections to Redis and the pipes to the
solvers. Left to itself, uvicorn accepts without limit, and waits for ever for a first request.
"""

import asyncio
import os
import socket
import time
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from dispatcher.service.observe.logs import logger

REQUEST_S = 20.0  # for a whole request to arrive, from the connection's start or its last answer
_GRACE_S = 0.25  # a connection has this long to send its request before it may be dropped for room
_RETRY_S = 0.02
_FEWEST, _MOST = 8, 4_096


def most_connections(reserved_files: int) -> int:
    """Each connection counts as two files, since its request may open one to Redis."""
    limit = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else -1
    return _MOST if limit < 0 else max(min((limit - reserved_files) // 2, _MOST), _FEWEST)


class Connection(H11Protocol):
    """A connection that knows how long it has waited for its client, and ends when that is long."""

    def __init__(self, server: uvicorn.Server, held: dict["Connection", None]) -> None:
        super().__init__(server.config, server.server_state, {})
        self._held = held
        self._timer: asyncio.TimerHandle | None = None
        self._unsent = 0
        self.since = time.monotonic()

    @property
    def idle(self) -> bool:
        """Whether it waits for its client, either to finish a request or to read an answer."""
        cycle = self.cycle
        answering = cycle is not None and not (cycle.more_body or cycle.response_complete)
        return not answering or self.flow.write_paused

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._wait_anew()

    def on_response_complete(self) -> None:
        if self in self._held:
            self._wait_anew()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        super().connection_lost(exc)

    def drop(self) -> None:
        """An orderly close would keep the file open until the client had read all that was sent."""
        self._forget()
        self.transport.abort()

    def _wait_anew(self) -> None:
        self._forget()
        self._held[self] = None
        self.since, self._unsent = time.monotonic(), self.transport.get_write_buffer_size()
        self._timer = self.loop.call_later(REQUEST_S, self._expire)

    def _expire(self) -> None:
        still_reading = self.transport.get_write_buffer_size() < self._unsent
        if self.idle and not still_reading:
            self.drop()
        else:
            self._wait_anew()

    def _forget(self) -> None:
        self._held.pop(self, None)
        if self._timer:
            self._timer.cancel()


class Acceptor:
    """It takes one connection at a time, so that a burst cannot pass the limit.

    Those that it has no room for yet wait in the kernel's queue, where they take up no file.
    """

    def __init__(self, server: uvicorn.Server, listener: socket.socket, reserved_files: int):
        self._server, self._listener, self._reserved_files = server, listener, reserved_files
        self._held: dict[Connection, None] = {}  # the one that has waited longest comes first

    def run(self) -> None:
        """Serve until the server is told to exit."""
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        self._listener.setblocking(False)
        accepting = asyncio.create_task(self._accept())
        await self._server.serve(sockets=[])
        accepting.cancel()

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                client, _ = await loop.sock_accept(self._listener)
                await self._make_room()
                await loop.connect_accepted_socket(
                    lambda: Connection(self._server, self._held), client
                )
            except OSError as error:  # such as when something else has used up the files
                logger().warning("http_accept_failed", cause=str(error))
                self._drop_oldest_idle()
                await asyncio.sleep(_RETRY_S)

    async def _make_room(self) -> None:
        while len(self._held) >= (most := most_connections(self._reserved_files)):
            if self._drop_oldest_idle():
                logger().warning("http_connection_dropped", why="too many are open", limit=most)
                await asyncio.sleep(0)  # so that its file is closed
            else:
                await asyncio.sleep(_RETRY_S)

    def _drop_oldest_idle(self) -> bool:
        oldest = next((connection for connection in self._held if connection.idle), None)
        if oldest is None or time.monotonic() - oldest.since < _GRACE_S:
            return False
        oldest.drop()
        return True
