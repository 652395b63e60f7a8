"""Between events and stream entries."""

from datetime import UTC, datetime, timedelta

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.documents import parse_json
from dispatcher.reading.shapes import is_blank, squash
from dispatcher.service.redis.keyspace import Entry, flatten, position
from dispatcher.state.events import Clearance, Event, Snapshot, Tripped, parse_event, tells_of_trip
from dispatcher.state.fleet.controls import resolve_mer
from dispatcher.state.fold import redated
from dispatcher.state.grid.clearances import may_be_retaken
from dispatcher.state.grid.names import named_line
from dispatcher.state.grid.switches import is_open
from dispatcher.state.model import Doubt, State
from dispatcher.state.stamps import outdated
from dispatcher.times import clock_face, iso

FUTURE = timedelta(hours=1)
RAW = b"raw"  # the one field of a channel message that is not a flat JSON object
_VITAL = {
    "clearance": "A clearance, or its lifting,",
    "tripped": "The report of a trip",
    "sos": "A crew's SOS",
}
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


def states_time(entry: Entry) -> bool:
    """Whether an entry that can be read has a `time` of its own, however that is spelt."""
    texts = [word.decode() for word in entry[1]]
    pairs = zip(texts[::2], texts[1::2], strict=True)
    return any(squash(name) == "time" and not is_blank(value) for name, value in pairs)


def sendable(event: Event, now: datetime) -> Event:
    """A clearance or a trip is taken however far ahead it is dated."""
    if isinstance(event, Snapshot):
        raise InputError("a snapshot can be replayed from a file, but not sent to a live district")
    protects = isinstance(event, Tripped) or (isinstance(event, Clearance) and event.active)
    if event.time > now + FUTURE and not protects:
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
    if isinstance(event, Tripped):
        what = f"trip of {event.line or event.mer}"
    else:
        assert isinstance(event, Clearance)  # `sendable` lets no other be dated so far ahead
        what = f"clearance at {event.line or event.bus}"
    return redated(event, entered), f"The {what} {cause}. It stands; check its clock."


def retaken(clearance: Clearance) -> str:
    """A sentence about a clearance that stands again, though it may only have been sent twice."""
    return (
        f"The clearance at {clearance.line or clearance.bus} came again under the id "
        f"{clearance.id} after it was lifted. It stands, since its crew may have taken it again. "
        "Ask the crew, and if they are clear, lift it under a new id."
    )


def overruled(district: DistrictIndex, state: State, trip: Tripped) -> str | None:
    """A sentence if a later report outranks a trip, which a slow clock would make happen too."""
    if trip.mer:
        name = resolve_mer(state, trip.mer)
        later = "its release" * outdated(state, f"release mer {name}", trip.time)
    else:
        name = named_line(district, state, trip.line or "")[0]
        later = "its release" * outdated(state, f"release line {name}", trip.time)
        if outdated(state, f"switch {name}", trip.time) and not is_open(district, state, name):
            later = "the report that it is closed"
    advice = "If it has tripped since then, send that again with no time."
    message = f"A trip of {name} is dated before {later}, and was passed over. {advice}"
    return message if later else None


def doubts_of_rejection(entry: Entry, reason: str) -> list[Doubt]:
    """Whoever sent a clearance, a trip or an SOS counts on it, and may never read `rejected`."""
    words = [word.strip().lower() for word in entry[1]]
    fields = dict(zip(words[::2], words[1::2], strict=False))
    why = reason.encode(errors="replace").decode()
    given = fields.get(b"reason", b"").decode(errors="replace")
    if fields.get(b"type") == b"decline" and tells_of_trip(given):
        fields[b"type"], why = b"tripped", f"{why}. Send it as a `tripped` event"
    return [
        Doubt(subject=kind, message=f"{what} was rejected and has no effect: {why}.")
        for kind, what in _VITAL.items()
        if fields.get(b"type") == kind.encode() or kind.encode() in fields.get(RAW, b"")
    ]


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
