"""Which events have come before. The key `ids` holds the marks of each one that had an id."""

import contextlib
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.entries import entry_time, read_entry, states_time
from dispatcher.service.redis.keyspace import Entry, Keyspace
from dispatcher.state.events import Event
from dispatcher.state.model import State
from dispatcher.state.repeats import Marks, Repeats, wanted


class Sent(NamedTuple):
    """An entry of `events`, read as its sender wrote it."""

    entry_id: str
    entered: datetime
    event: Event
    marks: Marks | None

    @classmethod
    def of(cls, entry: Entry, district: DistrictIndex, now: datetime) -> "Sent":
        event, entered = read_entry(entry, district.conventions, now), entry_time(entry[0], now)
        return cls(entry[0], entered, event, Marks.of(event, timed=states_time(entry)))


def seen_before(
    keyspace: Keyspace, district: DistrictIndex, state: State, batch: Sequence[Sent]
) -> Repeats:
    """All that is remembered of earlier entries and bears on a batch."""
    ids = {sent.event.id: sent for sent in batch if sent.event.id}
    marks = wanted(state, (sent.marks for sent in batch if sent.marks))
    known = keyspace.known_ids([*ids, *marks])
    seen = {mark for mark in marks if mark in known}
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
    return Repeats(seen)
