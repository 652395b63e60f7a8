"""The events that `dispatcher send` is given, and what became of them."""

import time
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import redis

from dispatcher.cli.terminal import say
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.reading.clocks import last_time, next_time, time_of_day
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.instants import read_instant
from dispatcher.reading.records import at
from dispatcher.service.ingest.entries import sendable
from dispatcher.service.ingest.outcomes import Outcome, outcomes
from dispatcher.service.redis.keyspace import Keyspace, position
from dispatcher.state.events import Event, event_fields, parse_event
from dispatcher.state.log import read_rows

_VERDICT_S = 5
_SHOWN = 5


def events_given(
    district: DistrictIndex, words: list[str], file: Path | None, shift: bool, now: datetime
) -> list[Event]:
    if bool(file) == bool(words):
        raise InputError(
            "give an event's type and fields, such as `fault --line 713-704`, or --file or --follow"
        )
    if not file:
        fields = _with_days(_fields(words), now, district.conventions)
        return [parse_event(fields, default_time=now, conventions=district.conventions)]
    events = [event for _, event in read_rows(file, district.file, default_time=now)]
    return _ending_at(events, now) if shift else events


def record_of(event: Event, now: datetime, shift: bool) -> dict[str, Any]:
    record = event_fields(sendable(event, now))
    if event.time == now and not shift:
        del record["time"]  # Redis's clock orders the events of all senders
    return record


def show_outcomes(events: list[Event], found: list[Outcome] | None) -> None:
    if found is None:
        them = "it" if len(events) == 1 else "them"
        say(f"Sent {len(events)}; no daemon has been seen to read {them} yet.")
        return

    count = Counter(outcome for outcome, _ in found)
    unchanged = f", {count['unchanged']} changed nothing" * bool(count["unchanged"])
    say(f"Sent {len(found)}: {count['applied']} applied, {count['rejected']} rejected{unchanged}.")
    remarks = [
        f"The {event.type} {'changed nothing' if outcome == 'unchanged' else 'was applied'}: {why}"
        for event, (outcome, why) in zip(events, found, strict=True)
        if why and outcome != "rejected"
    ]
    for remark in remarks[:_SHOWN]:
        say(remark, "yellow")
    if reasons := [why for outcome, why in found if outcome == "rejected"]:
        raise InputError("rejected: " + "; ".join(reasons[:_SHOWN]))


def _fields(words: list[str]) -> dict[str, str]:
    """`TYPE --name value --other=value --flag`, where a flag with no value is true."""
    fields, name = {}, "type"
    for word in words:
        if word.startswith("--"):
            name, equals, value = word[2:].partition("=")
            name = name.replace("-", "_")
            fields[name] = value if equals else "true"
            name = "" if equals else name
        elif name:
            fields[name], name = word, ""
        else:
            raise InputError(f"{word!r} follows no flag; write each field as --name value")
    return fields


def _with_days(fields: dict[str, str], now: datetime, conventions: Conventions) -> dict[str, Any]:
    """A `time` of 17:30 is the last 17:30, and an `eta` or `until` the next after the event."""
    dated: dict[str, Any] = dict(fields)
    if (clock := time_of_day(fields.get("time", "").strip())) is not None:
        with at("time"):
            dated["time"] = last_time(clock, now, conventions)
    for name in ("eta", "until"):
        if (clock := time_of_day(fields.get(name, "").strip())) is not None:
            with at("time"):
                since = read_instant(dated.get("time") or now, conventions)
            with at(name):
                dated[name] = next_time(clock, since, conventions)
    return dated


def _ending_at(events: list[Event], now: datetime) -> list[Event]:
    shift = now - max((event.time for event in events), default=now)
    moved = [{k: v + shift for k, v in event if isinstance(v, datetime)} for event in events]
    return [event.model_copy(update=times) for event, times in zip(events, moved, strict=True)]


def await_outcomes(keyspace: Keyspace, ids: list[str]) -> list[Outcome] | None:
    """What became of each entry; None if that cannot be known."""
    end = time.monotonic() + _VERDICT_S
    try:
        while position(keyspace.load().cursor) < position(ids[-1]):
            if time.monotonic() > end or not keyspace.has("lease"):
                return None
            time.sleep(0.02)
        return list(outcomes(keyspace, ids).values())
    except redis.ResponseError:  # an event source may not read
        return None
