"""Reaching the server that holds a district: directly, through Sentinel, or in a Cluster.

Each way ends in one plain connection, which never retries by itself: a write that timed out may
have landed, and only the caller can find out. After any error the caller connects afresh.
"""

import re
import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from dispatcher.errors import InputError
from dispatcher.reading.names import nearest
from dispatcher.service.redis.discovery import ASK_S, Cluster, Host, Sentinels

TIMEOUT_S = 2.5
_SCHEMES = [
    f"{base}{kind}" for kind in ("", "+sentinel", "+cluster") for base in ("redis", "rediss")
]
_TLS_OPTIONS = (
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_cert_reqs",
    "ssl_check_hostname",
)
_OPTIONS = (*_TLS_OPTIONS, "db", "username", "password", "sentinel_username", "sentinel_password")
# The daemon depends on its own values for these, so a URL shared with other programs may hold them.
_OVERRULED = (
    "protocol",
    "decode_responses",
    "socket_timeout",
    "socket_connect_timeout",
    "retry_on_timeout",
    "health_check_interval",
    "legacy_responses",
)


class Subscription:
    """It ends when its `Link` is closed."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def receive(self, wait_s: float) -> list[bytes] | None:
        """`message`, a channel and its data; or `pong`; or None if nothing has come."""
        return self._connection.read_response() if self._connection.can_read(wait_s) else None

    def ping(self) -> None:
        self._connection.send_command("PING")


class Link:
    """One connection. Replies are raw RESP2: bytes, integers and lists of them."""

    def __init__(self, timeout_s: float = TIMEOUT_S, **options: Any) -> None:
        self.opened = time.monotonic()
        self.host: Host = options.get("host", ""), options.get("port", 0)
        self._client = redis.Redis(
            protocol=2,
            retry=Retry(NoBackoff(), 0),
            socket_timeout=timeout_s,
            socket_connect_timeout=timeout_s,
            **options,
        )
        self._client.response_callbacks.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def call(self, *words: object) -> Any:
        return self._client.execute_command(*words)  # type: ignore[no-untyped-call]

    def call_all(self, commands: list[tuple[object, ...]]) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        for words in commands:
            pipeline.execute_command(*words)  # type: ignore[no-untyped-call]
        return pipeline.execute()

    def call_together(self, commands: list[tuple[object, ...]]) -> list[Any]:
        """In one transaction, so that no other client sees a part of it.

        For a user who is denied `MULTI`, the server runs the commands one by one instead.
        """
        pipeline = self._client.pipeline(transaction=False)
        for words in [("MULTI",), *commands, ("EXEC",)]:
            pipeline.execute_command(*words)  # type: ignore[no-untyped-call]
        begun, *replies, done = pipeline.execute(raise_on_error=False)
        if not isinstance(begun, Exception):
            replies = done if isinstance(done, list) else [*replies, done]
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return list(replies)

    def subscribe(self, channel: str) -> Subscription:
        """Not redis-py's `PubSub`, which hides a break by subscribing again."""
        connection: Any = self._client.connection_pool.get_connection()
        connection.send_command("SUBSCRIBE", channel)
        connection.read_response()
        return Subscription(connection)


def pairs(flat: list[Any]) -> dict[str, Any]:
    """A reply of alternating names and values."""
    return {
        name.decode(errors="replace"): value
        for name, value in zip(flat[::2], flat[1::2], strict=True)
    }


@dataclass(frozen=True)
class Server:
    """A parsed URL. Its text never shows a password."""

    scheme: str
    hosts: tuple[Host, ...]
    path: str  # a Unix socket, or the name that Sentinel knows the master by
    options: dict[str, Any] = field(repr=False)
    sentinel_login: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        hosts = ",".join(f"[{h}]:{port}" if ":" in h else f"{h}:{port}" for h, port in self.hosts)
        return f"{self.scheme}://{hosts}{'/' * bool(self.hosts and self.path)}{self.path}"

    @property
    def can_move(self) -> bool:
        return "+" in self.scheme

    @property
    def has_sentinels(self) -> bool:
        return self.scheme.endswith("sentinel")

    def connect(self, key: str) -> Link:
        """A connection to the server that takes writes to `key`."""
        if self.scheme == "unix":
            return Link(unix_socket_path=self.path, **self.options)
        host, port = self.locate(key)
        return Link(host=host, port=port, **self.options)

    def locate(self, key: str) -> Host:
        if not self.can_move:
            return self.hosts[0] if self.hosts else ("", 0)
        return self._finder.locate(key)

    @cached_property
    def _finder(self) -> Sentinels | Cluster:
        if not self.has_sentinels:
            return Cluster(self.hosts, self.options)
        tls = {name: value for name, value in self.options.items() if name.startswith("ssl")}
        return Sentinels(self.hosts, self.path, tls | self.sentinel_login, self._is_master)

    def _is_master(self, host: Host) -> bool:
        try:
            with Link(ASK_S, host=host[0], port=host[1], **self.options) as link:
                return bool(pairs(link.call("HELLO"))["role"] == b"master")  # no ACL can deny it
        except (redis.AuthenticationError, redis.ResponseError):
            return True  # it is alive, and the caller's own connection will name the refusal
        except (redis.RedisError, OSError):
            return False


def parse_url(url: str, password: str | None = None) -> Server:
    """No message quotes the URL, which may hold a password."""
    scheme, _, rest = url.strip().partition("://")
    if scheme not in (*_SCHEMES, "unix"):
        raise InputError(
            f"the Redis URL must begin with one of {'://, '.join(_SCHEMES)}:// or unix://"
        )
    login, _, rest = rest.rpartition("@")
    if re.search(r"[?&](sentinel_)?password=", login):  # its end would be shown as the host
        raise InputError("the Redis URL has an @ among its options; write that as %40")
    location, _, query = rest.partition("?")
    options = _options(scheme, login, query, password)
    sentinel_login = {
        k.removeprefix("sentinel_"): options.pop(k) for k in list(options) if "sentinel" in k
    }
    hosts, _, path = ("", "", "") if scheme == "unix" else location.partition("/")
    sentinel = scheme.endswith("sentinel")
    master, _, database = path.partition("/") if sentinel else ("", "", path)
    if sentinel and not master:
        raise InputError(
            "a Sentinel URL ends in the master's name, as in redis+sentinel://HOST/NAME"
        )
    try:
        options["db"] = int(database or options.get("db", 0))
        parts = [urlsplit(f"//{host}") for host in hosts.split(",")]
        found = tuple(
            (p.hostname or "localhost", p.port or (26379 if sentinel else 6379)) for p in parts
        )
    except ValueError:
        raise InputError("the Redis URL has a port or a database that is not a number") from None
    if scheme == "unix":
        return Server(scheme, (), location, options, {})
    if len(found) > 1 and "+" not in scheme:
        raise InputError("several hosts need a redis+sentinel:// or redis+cluster:// URL")
    return Server(scheme, found, master, options, sentinel_login)


def _options(scheme: str, login: str, query: str, password: str | None) -> dict[str, Any]:
    options: dict[str, Any] = {k: v for k, v in parse_qsl(query) if k not in _OVERRULED}
    for name in options.keys() - set(_OPTIONS):
        raise InputError(f"the Redis URL has an unknown option{nearest(name, _OPTIONS)}")
    user, _, secret = login.partition(":")
    given = {"username": unquote(user), "password": password or unquote(secret)}
    options |= {name: value for name, value in given.items() if value}
    if scheme.startswith("rediss"):
        checked = options.get("ssl_check_hostname", "true").lower() not in ("false", "0", "no")
        options |= {"ssl": True, "ssl_check_hostname": checked}
    elif options.keys() & set(_TLS_OPTIONS):
        raise InputError("the Redis URL has TLS options, so its scheme must begin with rediss")
    return options
