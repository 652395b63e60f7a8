"""Which events have come before. The key `ids` holds the marks of each one that had an id."""

import contextlib
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.entries import entry_time, read_entry
from dispatcher.service.redis.keyspace import Entry, Keyspace
from dispatcher.state.events import Event
from dispatcher.state.repeats import Marks


class Sent(NamedTuple):
    """An entry of `events`, read as its sender wrote it."""

    entry_id: str
    entered: datetime
    event: Event
    marks: Marks | None

    @classmethod
    def of(cls, entry: Entry, district: DistrictIndex, now: datetime) -> "Sent":
        event, entered = read_entry(entry, district.conventions, now), entry_time(entry[0], now)
        return cls(entry[0], entered, event, Marks.of(event, timed=event.time != entered))


def seen_before(
    keyspace: Keyspace, district: DistrictIndex, batch: Sequence[Sent]
) -> set[str | None]:
    """Those marks of a batch that earlier entries had too."""
    ids = {sent.event.id: sent for sent in batch if sent.event.id}
    marks = [mark for sent in batch if sent.marks for mark in sent.marks.both]
    known = keyspace.known_ids([*ids, *marks])
    seen: set[str | None] = {mark for mark in marks if mark in known}
    # Release 0.1 kept the bare id, so what it stood for is read from the stream.
    for name in ids.keys() & known.keys():
        for entry_id, words in keyspace.link.call(
            "XRANGE", keyspace.key("events"), *[known[name]] * 2
        ):
            with contextlib.suppress(InputError):
                old = Sent.of((entry_id.decode(), words), district, ids[name].entered)
                if old.marks and old.event.id == name:
                    seen.update(old.marks.both)
                    break
    return seen
