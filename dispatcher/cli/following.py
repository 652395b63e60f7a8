"""`send --follow`: sending what changes in an export of outages.

What has been sent is read back from the stream, so a restart or a lost reply sends nothing twice.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import redis

from dispatcher.cli.terminal import say
from dispatcher.cli.watching import Export
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.entries import read_entry
from dispatcher.service.leader.leadership import live_state
from dispatcher.service.redis.connection import Server
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import START, Keyspace, position
from dispatcher.state.events import Fault, Repair, event_fields
from dispatcher.state.exports.changes import LineChanges
from dispatcher.state.exports.spells import flags_of
from dispatcher.state.exports.told import Told, key_of
from dispatcher.times import clock_face

_POLL_S = 0.5


class Follower:
    def __init__(self, district: DistrictIndex, path: Path, skip: Collection[str] = ()) -> None:
        self._district, self._path, self._export = district, path, Export(path, district, skip)
        self._by = f"follow {ascii(path.name)[1:-1]}"[:200].strip()
        self._seen: dict[str, set[str]] | None = None  # by line, the rows of earlier readings
        self._remarks: list[str] = []
        self._said: set[str] = set()
        self._forget()

    def run(self, find_server: Callable[[], Server], stopped: Callable[[], bool]) -> None:
        name, away = self._district.file.name, False
        say(f"Following {self._path} for {name}, until Ctrl-C.", stderr=True)
        while not stopped():
            try:
                with find_server().connect(key(name, "events")) as link:
                    while not stopped():
                        self.turn(Keyspace(link, name), datetime.now(UTC))
                        if away:
                            say("Redis is back.", stderr=True)
                        away = False
                        time.sleep(_POLL_S)
            except (redis.exceptions.NoPermissionError, redis.AuthenticationError) as error:
                raise InputError(
                    f"Redis refused: {error}; --follow reads back what it has sent, "
                    "so it needs a user that may read the district's keys"
                ) from error
            except (redis.RedisError, OSError, InputError) as error:
                if not away:
                    say(f"Cannot use Redis, and will keep trying: {error}", "yellow", stderr=True)
                away = True
                self._forget()
                time.sleep(_POLL_S)

    def turn(self, keyspace: Keyspace, now: datetime) -> None:
        """Look at the file once, and send what is new in it."""
        self._export.look(now)
        self._catch_up(keyspace, now)
        if (rows := self._export.rows) is not None:
            changes = self._changes(now, {})
            if any(line.events for line in changes):
                faults = live_state(keyspace, self._district).faults.items()
                changes = self._changes(
                    now, {n: o.reports[-1].time for n, o in faults if o.reports}
                )
                self._send(keyspace, [event for line in changes for event in line.events], now)
            self._remarks = [remark for line in changes for remark in line.remarks]
            self._remarks += [
                f"{self._path}: {row.place} is dated ahead, and waits until then."
                for own in rows.values()
                for row in own
                if not row.cancelled and (row.restored or row.off) > now
            ]
            self._seen = self._seen or defaultdict(set)
            for line, own in rows.items():
                self._seen[line].update(map(key_of, own))
        standing = [*self._export.problems, *self._remarks]
        for text in standing:
            if text not in self._said:
                say(text, "yellow", stderr=True)
        self._said = set(standing)

    def _forget(self) -> None:
        self._told: dict[str, Told] = defaultdict(Told)
        self._cursor, self._added = START, 0

    def _catch_up(self, keyspace: Keyspace, now: datetime) -> None:
        added, last = keyspace.extent()
        if added < self._added or position(last) < position(self._cursor):  # Redis has lost some
            self._forget()
        self._added = added
        for entry in keyspace.read_all("events", self._cursor):
            self._cursor = entry[0]
            if b"line" not in entry[1]:
                continue
            with contextlib.suppress(InputError):
                event = read_entry(entry, self._district.conventions, now)
                if isinstance(event, Fault | Repair):
                    line = self._district.grid.lines.resolve(event.line)
                    told = self._told[line]
                    fold = told.after_own if event.by == self._by else told.after_another
                    self._told[line] = fold(event)
                    self._export.has_begun |= event.by == self._by

    def _changes(self, now: datetime, reported: dict[str, datetime]) -> list[LineChanges]:
        rows, seen = self._export.rows or {}, self._seen
        return [
            LineChanges(
                line,
                rows.get(line, ()),
                self._told[line],
                now,
                None if seen is None else seen[line],
                reported.get(line),
                line in self._export.unread,
            )
            for line in dict.fromkeys([*rows, *self._told])
        ]

    def _send(self, keyspace: Keyspace, events: list[Fault | Repair], now: datetime) -> None:
        events.sort(key=lambda event: event.time)
        records: list[dict[str, Any]] = [event_fields(e) | {"by": self._by} for e in events]
        keyspace.add_events(records)
        for event in events:
            if not (isinstance(event, Fault) and event.eta_min == 0):
                when = clock_face(event.time, self._district.zone, now)
                say(f"{when}  {self._told_as(event, now)}")

    def _told_as(self, event: Fault | Repair, now: datetime) -> str:
        if isinstance(event, Repair):
            return f"repair {event.line}" + ", since its outage is cancelled" * bool(event.note)
        due = "with no estimate"
        if event.eta:
            due = f"expected back {clock_face(event.eta, self._district.zone, now)}"
        flags = ("not " * (not is_so) + flag for flag, is_so in flags_of(event).items())
        return ", ".join((f"fault {event.line}", due, *(flag.replace("_", " ") for flag in flags)))
