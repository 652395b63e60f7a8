"""Between events and stream entries."""

from datetime import UTC, datetime, timedelta

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.documents import parse_json
from dispatcher.service.redis.keyspace import Entry, flatten, position
from dispatcher.state.events import Clearance, Event, Snapshot, parse_event
from dispatcher.state.fold import redated
from dispatcher.state.grid.clearances import may_be_retaken
from dispatcher.state.model import State
from dispatcher.times import clock_face, iso

FUTURE = timedelta(hours=1)
RAW = b"raw"  # the one field of a channel message that is not a flat JSON object
_EPOCH = datetime.fromtimestamp(0, UTC)


def entry_time(entry_id: str, now: datetime) -> datetime:
    """When it was added; or now, where its sender chose an id that is not a time."""
    ms = position(entry_id)[0]
    return _EPOCH + timedelta(milliseconds=ms) if 1e12 < ms < now.timestamp() * 1000 else now


def check_size(fields: int, size: int) -> None:
    limits.within(fields, limits.EVENT_FIELDS, "fields in one event")
    limits.within(size, limits.EVENT_BYTES, "bytes in one event")


def read_entry(entry: Entry, conventions: Conventions, now: datetime) -> Event:
    """The event as its sender dated it. Raises `InputError` for an entry that is not one."""
    entry_id, words = entry
    check_size(len(words) // 2, sum(map(len, words)))
    try:
        texts = [word.decode() for word in words]
    except UnicodeDecodeError:
        raise InputError("the entry is not UTF-8 text") from None
    if words[:-1] == [RAW]:
        parse_json(texts[1])
        raise InputError("a channel message is one JSON object, whose values are not nested")
    fields = dict(zip(texts[::2], texts[1::2], strict=True))
    if 2 * len(fields) < len(texts):
        twice = next(name for name in fields if texts[::2].count(name) > 1)
        raise InputError(f"the field {twice[:80]!r} is given twice")
    entered = entry_time(entry_id, now)
    return sendable(parse_event(fields, default_time=entered, conventions=conventions), entered)


def sendable(event: Event, now: datetime) -> Event:
    """A clearance is taken however wrong its date is."""
    if isinstance(event, Snapshot):
        raise InputError("a snapshot can be replayed from a file, but not sent to a live district")
    if event.time > now + FUTURE and not (isinstance(event, Clearance) and event.active):
        raise InputError(
            f"it is dated {iso(event.time)}, over an hour in the future; check the sender's clock"
        )
    return event


def dated(
    district: DistrictIndex, state: State, event: Event, entered: datetime
) -> tuple[Event, str | None]:
    """The event at the time from which it counts, and a sentence if an operator should know.

    None counts from later than its own entry, or it would outrank the entries that follow it.
    """
    if isinstance(event, Clearance) and may_be_retaken(district, state, event, entered):
        cause = "is dated just before its lifting but came after it"
    elif event.time > entered + FUTURE:
        cause = f"is dated {clock_face(event.time, district.zone, entered)}"
    else:
        return redated(event, entered) if event.time > entered else event, None
    assert isinstance(event, Clearance)  # `sendable` lets no other be dated so far ahead
    place = event.line or event.bus
    return redated(event, entered), f"The clearance at {place} {cause}. It stands; check its clock."


def holds_a_clearance(entry: Entry) -> bool:
    words = [word.strip().lower() for word in entry[1]]
    fields = dict(zip(words[::2], words[1::2], strict=False))
    return fields.get(b"type") == b"clearance" or b"clearance" in fields.get(RAW, b"")


def message_fields(message: bytes) -> list[bytes]:
    """The entry for a channel message. A bad one is copied too, so as to be rejected like any."""
    if len(message) <= limits.EVENT_BYTES:
        try:
            data = parse_json(message.decode())
            flat = isinstance(data, dict) and not any(
                isinstance(v, dict | list) for v in data.values()
            )
            if flat and len(data) <= limits.EVENT_FIELDS and (words := flatten(data)):
                return [word.encode() for word in words]
        except (InputError, UnicodeError):
            pass
    return [RAW, message[: limits.EVENT_BYTES]]


def rejection(entry: Entry, reason: str) -> list[bytes | str]:
    """The entry as received, with `reason`, and its id in `events` as `entry`."""
    entry_id, kept = entry[0], list(entry[1])
    kept[::2] = [b"event_" + name if name in (b"reason", b"entry") else name for name in kept[::2]]
    return [*kept, "reason", reason.encode(errors="backslashreplace"), "entry", entry_id]
