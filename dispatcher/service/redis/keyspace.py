"""A district's keys in Redis. Every write by a daemon is one script, fenced by the lease."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import redis

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.service.redis.connection import Link, pairs
from dispatcher.service.redis.keys import NUMBERED, TYPES, key
from dispatcher.service.redis.usage import measure

LEASE_MS = 3_000
START = "0-0"
Entry = tuple[str, list[bytes]]  # a stream entry's id, and its names and values in turn
Write = tuple[Any, ...]  # a command, a key's short name, and the command's other words
_ENTRY_ID = re.compile(r"[0-9]{1,20}-[0-9]{1,20}")
_COUNTS = ("applied", "rejected", "duplicates", "seq", "revision")
_TOGETHER = 10_000  # events; a longer transaction could stall the server and cost the lease
_PAST_THE_LIMIT = "#!lua flags=allow-oom\n"
_FENCES = {
    b"deposed": "the lease has lapsed, or another daemon holds it",
    b"conflict": "`status` was changed by another program",
    b"altered": "`state` was changed by another program",
}


class Deposed(Exception):
    """A commit was fenced off: the lease was lost, or another commit came between."""


class Overtaken(Exception):
    """A commit was not made, since an event of a type that it named has come and is unread."""


@dataclass(frozen=True)
class Stored:
    """The state and the status, read at one instant."""

    state: bytes | None
    status: dict[str, str]

    def count(self, field: str) -> int:
        return number(self.status.get(field))

    @property
    def cursor(self) -> str:
        return START if "cursor" in self.unreadable else self.status["cursor"]

    @property
    def progress(self) -> tuple[int, ...]:
        """Entries consumed, commands published, and steps published."""
        return self.count("applied") + self.count("rejected"), *map(self.count, NUMBERED.values())

    @property
    def unreadable(self) -> list[str]:
        """The fields of `status` that are missing, or are not what a daemon writes."""
        counts = [field for field in _COUNTS if number(self.status.get(field), -1) < 0]
        return counts if is_entry_id(self.status.get("cursor")) else ["cursor", *counts]


class Received(NamedTuple):
    """An entry of `events`, cut to the limits, and the size that it really has."""

    entry: Entry
    fields: int
    bytes: int


def number(text: str | None, otherwise: int = 0) -> int:
    return int(text) if text and re.fullmatch("[0-9]{1,15}", text) else otherwise


@cache
def script(name: str) -> str:
    """Scripts are sent whole each time, since a server forgets them when it restarts."""
    return files(__package__).joinpath("lua", f"{name}.lua").read_text()


def position(entry_id: str) -> tuple[int, int]:
    """An entry's id in a form that sorts: milliseconds, then a count within them."""
    ms, _, count = entry_id.partition("-")
    return int(ms), int(count)


def is_entry_id(text: str | None) -> bool:
    return bool(text and _ENTRY_ID.fullmatch(text) and max(position(text)) < 2**64)


def text_fields(flat: list[bytes]) -> dict[str, str]:
    return {name: value.decode(errors="replace") for name, value in pairs(flat).items()}


class Keyspace:
    def __init__(self, link: Link, district: str, token: str = "") -> None:
        self.link, self.district, self._token = link, district, token
        self.was_full = False  # at the last lease or commit

    def key(self, name: str) -> str:
        return key(self.district, name)

    def take_lease(self) -> bool:
        return bool(self._write("lease", 1, self.key("lease"), self._token, LEASE_MS))

    def release_lease(self) -> None:
        self.link.call("EVAL", script("lease"), 1, self.key("lease"), self._token, 0)

    def commit(self, before: Stored, writes: Sequence[Write]) -> list[tuple[str, Entry]]:
        """Apply the writes if the lease is ours and Redis still holds `before`.

        The writes must raise `revision`. Returns the orders that they added, each with its stream.
        """
        names = list(dict.fromkeys(["lease", "status", "state", *(write[1] for write in writes)]))
        digest = hashlib.sha1(before.state or b"", usedforsecurity=False).hexdigest()
        words: list[object] = [self._token, LEASE_MS, before.count("revision"), digest]
        words += [TYPES[name] for name in names]
        for command, name, *rest in writes:
            words += [2 + len(rest), command, self.key(name), *rest]
        reply = self._write("commit", len(names), *map(self.key, names), *words)
        if reply == b"overtaken":
            raise Overtaken
        if isinstance(reply, bytes):
            raise Deposed(_FENCES[reply])
        appends = (write for write in writes if write[0] == "XADD")
        return [
            (write[1], (entry_id.decode(), [w.encode() for w in write[write.index("*") + 1 :]]))
            for entry_id, write in zip(reply, appends, strict=True)
            if write[1] in NUMBERED and "*" in write[2:6]  # one being restored has its id
        ]

    def _write(self, name: str, *words: object) -> Any:
        """Run a script, past `maxmemory` if the trimming that follows will make up for it.

        Events can be trimmed only once a commit has consumed them, so a server that is full of
        unread ones would otherwise stay full. A script refused for memory has written nothing.
        """
        self.was_full = False
        try:
            return self.link.call("EVAL", script(name), *words)
        except redis.ResponseError as error:
            if "maxmemory" not in str(error) or not measure(self.link, self.district).can_make_room:
                raise
        self.was_full = True
        return self.link.call("EVAL", _PAST_THE_LIMIT + script(name), *words)

    def check_version(self) -> None:
        """Asked of Lua, which has had this field since 7.0, as a user may be denied `INFO`."""
        if self.link.call("EVAL", "return redis.REDIS_VERSION", 1, self.key("lease")) is None:
            raise InputError("the server is older than Redis 7; upgrade to Redis or Valkey 7")

    def time(self) -> float:
        seconds, micros = map(int, self.link.call("TIME"))
        return seconds + micros / 1e6

    def has(self, name: str) -> bool:
        return bool(self.link.call("EXISTS", self.key(name)))

    def check_types(self) -> None:
        found = self.link.call_all([("TYPE", self.key(name)) for name in TYPES])
        for (name, wanted), kind in zip(TYPES.items(), found, strict=True):
            if kind.decode() not in ("none", wanted):
                raise redis.ResponseError(
                    f"WRONGTYPE {self.key(name)} is a {kind.decode()} and must be a {wanted}"
                )

    def load(self) -> Stored:
        keys = self.key("state"), self.key("status")
        state, status = self.link.call("EVAL", script("load"), 2, *keys)
        return Stored(state, text_fields(status))

    def document(self, name: str) -> Any:
        """A key that holds JSON; None if it is absent."""
        try:
            return json.loads(self.link.call("GET", self.key(name)) or "null")
        except ValueError:
            raise InputError(f"{self.key(name)} is corrupt: it does not hold JSON") from None

    def read_events(
        self, cursor: str, count: int, with_extent: bool
    ) -> tuple[list[Received], bool, tuple[int, str] | None]:
        """The entries after `cursor`; whether more follow; if none do, the `extent` just then."""
        bounds = count, limits.EVENT_FIELDS, limits.EVENT_BYTES, int(with_extent)
        more, rows, *extent = self.link.call(
            "EVAL", script("read"), 1, self.key("events"), cursor, *bounds
        )
        entries = [Received((row[0].decode(), row[1]), row[2], row[3]) for row in rows]
        return entries, bool(more), (extent[0], extent[1].decode()) if extent else None

    def read(self, name: str, cursor: str, count: int, block_s: float = 0) -> list[Entry]:
        """The entries of a stream after `cursor`."""
        block = ("BLOCK", int(block_s * 1000)) if block_s >= 0.001 else ()
        reply = self.link.call("XREAD", "COUNT", count, *block, "STREAMS", self.key(name), cursor)
        return [(entry_id.decode(), fields) for entry_id, fields in reply[0][1]] if reply else []

    def read_all(self, name: str, cursor: str = START) -> Iterator[Entry]:
        """The entries after `cursor` that are there when the reading begins."""
        last = position(self.extent(name)[1])
        while position(cursor) < last and (entries := self.read(name, cursor, 2_000)):
            yield from (entry for entry in entries if position(entry[0]) <= last)
            cursor = entries[-1][0]

    def newest(self, name: str, count: int, after: str = START) -> list[Entry]:
        """The last entries of a stream, oldest first."""
        entries = self.link.call("XREVRANGE", self.key(name), "+", f"({after}", "COUNT", count)
        return [(entry_id.decode(), fields) for entry_id, fields in reversed(entries)]

    def latest(self, name: str, count: int) -> list[dict[str, str]]:
        """The last entries of a stream, newest first."""
        return [text_fields(fields) for _, fields in reversed(self.newest(name, count))]

    def extent(self, name: str = "events") -> tuple[int, str]:
        """How many entries a stream has ever had, and the id of the last."""
        try:
            info = pairs(self.link.call("XINFO", "STREAM", self.key(name)))
        except redis.ResponseError as error:
            if "no such key" in str(error):
                return 0, START
            raise
        return info["entries-added"], info["last-generated-id"].decode()

    def known_ids(self, marks: Sequence[str]) -> dict[str, int]:
        """Those of the marks that are in `ids`, each with the milliseconds of its entry."""
        scores = self.link.call("ZMSCORE", self.key("ids"), *marks) if marks else []
        return {mark: int(float(ms)) for mark, ms in zip(marks, scores, strict=True) if ms}

    def add_events(self, events: Sequence[dict[str, str]]) -> list[str]:
        """They reach the stream at one instant, so that the daemon plans for them together."""
        adds = [("XADD", self.key("events"), "*", *flatten(fields)) for fields in events]
        call = self.link.call_together if len(adds) > 1 else self.link.call_all
        parts = (adds[first : first + _TOGETHER] for first in range(0, len(adds), _TOGETHER))
        return [entry_id.decode() for part in parts for entry_id in call(list(part))]


def flatten(fields: dict[str, Any]) -> list[str]:
    """Names and values in turn, as a stream entry or a hash takes them."""
    texts = {
        k: v if isinstance(v, str) else json.dumps(v) for k, v in fields.items() if v is not None
    }
    return [word for pair in texts.items() for word in pair]
