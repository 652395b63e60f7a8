"""Noticing that Sentinel has named another master, while the old one still takes writes.

A node of a cluster says so itself, with MOVED. There, asking only keeps the list of nodes fresh.
"""

import contextlib
import threading
import time

import redis

from dispatcher.service.redis.connection import Link, Server
from dispatcher.service.redis.discovery import Host
from dispatcher.service.redis.keys import key

_SENTINEL_S = 0.5
_CLUSTER_S = 5.0


class FailoverWatch:
    """It asks from a thread of its own, so that a silent Sentinel cannot cost the lease."""

    def __init__(self, server: Server, district: str) -> None:
        self._server, self._key = server, key(district, "events")
        self._seen: tuple[float, Host] | None = None  # when it was asked for, and the answer

    def connect(self) -> Link:
        return self._server.connect(self._key)

    def has_left(self, link: Link) -> bool:
        seen = self._seen
        return seen is not None and seen[0] > link.opened and seen[1] != link.host

    def run(self, stop: threading.Event) -> None:
        server = self._server
        every_s = _SENTINEL_S if server.has_sentinels else _CLUSTER_S
        while server.can_move and not stop.wait(every_s):
            with contextlib.suppress(redis.RedisError):  # silence is not a move
                seen = time.monotonic(), server.locate(self._key)
                self._seen = seen if server.has_sentinels else None
