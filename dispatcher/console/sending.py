"""Adding events to a district's stream, and waiting to hear what became of them."""

import time
from collections.abc import Sequence
from datetime import datetime

from dispatcher.console.chart import Json
from dispatcher.console.feed import Feed
from dispatcher.errors import InputError
from dispatcher.service.clock import SteppedClock
from dispatcher.service.ingest.outcomes import outcomes
from dispatcher.service.redis.keyspace import position
from dispatcher.state.events import Event, Snapshot, event_fields, parse_event

WAIT_S = 5


def checked(feed: Feed, fields: object, now: datetime) -> Event:
    event = parse_event(fields, default_time=now, conventions=feed.district.conventions)
    if isinstance(event, Snapshot):
        raise InputError("only a file may hold a snapshot")
    return event


def add(feed: Feed, events: Sequence[Event], now: datetime) -> list[str]:
    """An event of just `now` goes with no time, so that Redis's clock orders all senders."""
    records = [event_fields(event) for event in events]
    for event, record in zip(events, records, strict=True):
        if event.time == now and not isinstance(feed.clock, SteppedClock):
            del record["time"]
    with feed.connected() as keyspace:
        return keyspace.add_events(records)


def awaited(feed: Feed, entries: Sequence[str]) -> list[Json]:
    """For each entry, its `outcome`: `queued` if no daemon has read it within `WAIT_S`."""
    end, pause = time.monotonic() + WAIT_S, 0.005
    with feed.connected() as keyspace:
        while entries:
            cursor = position(keyspace.load().cursor)
            if cursor >= position(entries[-1]) or time.monotonic() > end:
                break
            time.sleep(pause := min(2 * pause, 0.2))
        read = [entry for entry in entries if position(entry) <= cursor]
        found = outcomes(keyspace, read) if read else {}
    feed.forget()
    pairs = (found.get(entry, ("queued", "")) for entry in entries)
    return [
        {"outcome": outcome, "entry": entry} | ({"reason": reason} if reason else {})
        for entry, (outcome, reason) in zip(entries, pairs, strict=True)
    ]
