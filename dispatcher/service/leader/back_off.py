"""Naming what keeps a district from its server, once for each cause, and backing off."""

import contextlib
from datetime import datetime

import redis

from dispatcher.service.context import DistrictContext
from dispatcher.service.observe.logs import logger
from dispatcher.service.redis.connection import Server
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import Keyspace
from dispatcher.service.redis.writes import alert_writes
from dispatcher.times import clock_face, iso

_BACK_OFF_S = (0.05, 1.0)
_SIGNS = {
    "maxmemory": "Redis is out of memory",
    "MISCONF": "Redis cannot write to its disk",
    "WRONGTYPE": "a key has the wrong type",
    "read only replica": "the server has become a replica",
}


def announce(server: Server, context: DistrictContext, kind: str, message: str) -> None:
    """Append an alert with no lease, if that can be done. It changes nothing that is fenced."""
    with (
        contextlib.suppress(redis.RedisError, OSError),
        server.connect(key(context.name, "alerts")) as link,
    ):
        for command, name, *words in alert_writes(context.alert(kind, message)):
            link.call(command, key(context.name, name), *words)


class BackOff:
    def __init__(self, context: DistrictContext, server: Server) -> None:
        self._context, self._server, self._log = context, server, logger(district=context.name)
        self._since: datetime | None = None
        self._cause = ""
        self._pause_s = _BACK_OFF_S[0]

    def met(self, error: Exception) -> float:
        """Returns how long to wait before the next try."""
        cause, context = self._name(error), self._context
        context.health.role, context.health.trouble = "waiting", cause
        if cause != self._cause:
            if isinstance(error, redis.RedisError | OSError):
                self._log.error("redis_unavailable", cause=cause)
            else:
                self._log.error("loop_failed", exc_info=error)
            # `alerts` may be sound when another key is not.
            if "WRONGTYPE" in cause or not isinstance(error, redis.RedisError | OSError):
                kind = "redis" if "WRONGTYPE" in cause else "internal"
                announce(self._server, context, kind, f"Dispatching has stopped: {cause}.")
        self._since, self._cause = self._since or context.clock.now(), cause
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, _BACK_OFF_S[1])
        return pause_s

    def over(self) -> None:
        if self._since:
            self._log.info("redis_back", since=iso(self._since))
            since = clock_face(self._since, self._context.district.zone, self._context.clock.now())
            message = f"Dispatching stopped at {since} and has resumed: {self._cause}."
            self._context.notify("redis", message)
        self._since, self._cause, self._pause_s = None, "", _BACK_OFF_S[0]

    def _name(self, error: Exception) -> str:
        if not isinstance(error, redis.RedisError | OSError):
            return f"the dispatcher failed ({error!r})"
        text = str(error).rstrip(".")
        if isinstance(error, redis.exceptions.MovedError) and not self._server.can_move:
            return f"{self._server} is a node of a cluster, so begin its URL with redis+cluster://"
        if "WRONGTYPE" in text:
            text = self._wrong_key() or text
        summary = next((words for sign, words in _SIGNS.items() if sign in text), None)
        return f"{summary or f'cannot use {self._server}'} ({text})"

    def _wrong_key(self) -> str | None:
        try:
            with self._server.connect(key(self._context.name, "events")) as link:
                Keyspace(link, self._context.name).check_types()
        except (redis.RedisError, OSError) as error:
            return str(error)
        return None
