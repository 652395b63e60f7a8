"""A live district's events as a log that `replay` takes."""

import contextlib
import json
from collections.abc import Callable, Iterator
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError, Refusal
from dispatcher.service.ingest.ids import Sent
from dispatcher.service.ingest.stream import REPEAT
from dispatcher.service.recovery.retention import kept_checkpoint
from dispatcher.service.recovery.validation import stored_state
from dispatcher.service.redis.keyspace import START, Keyspace, position, text_fields
from dispatcher.state.events import Event, event_fields
from dispatcher.state.fold import apply, redated
from dispatcher.state.grid.names import current_name
from dispatcher.state.model import State
from dispatcher.state.repeats import Repeats
from dispatcher.state.stored import carry_over


def exported(
    keyspace: Keyspace, district: DistrictIndex, now: datetime, skip: Callable[[str, str], None]
) -> Iterator[str]:
    """One JSON line an event, after the snapshot if the stream has been trimmed.

    `skip` is told the id and the reason of each entry that is left out for being rejected.
    """
    snapshot = kept_checkpoint(keyspace, "snapshot")
    if snapshot is None and keyspace.has("snapshot"):
        raise InputError(f"{keyspace.key('snapshot')} is corrupt; delete it to export the rest")
    if snapshot:
        yield json.dumps(snapshot.as_event())
    state = carry_over(district, snapshot.state if snapshot else State()).state
    rejections = (text_fields(words) for _, words in keyspace.read_all("rejected"))
    reasons = {fields.get("entry"): fields.get("reason", "") for fields in rejections}
    notes = keyspace.link.call("ZRANGE", keyspace.key("exceptions"), 0, -1)
    exceptions = dict(note.decode().split(" ", 1) for note in notes)
    stored = keyspace.load()
    repeats, unread, live = Repeats(), position(stored.cursor), State()
    with contextlib.suppress(InputError):  # the events can be exported whatever `state` holds
        live = carry_over(district, stored_state(keyspace, stored)).state
    for entry in keyspace.read_all("events", snapshot.cursor if snapshot else START):
        if entry[0] in reasons:
            skip(entry[0], reasons[entry[0]])
            continue
        if (note := exceptions.get(entry[0])) == REPEAT:
            continue
        try:
            counted = datetime.fromisoformat(note) if note else None
            _, _, event, marks = Sent.of(entry, district, counted or now)
            if counted and counted != event.time:
                event = redated(event, counted)
            event = _under_present_names(live, event)
            with repeats.judging(district, state, event, marks) as repeat:
                if repeat and position(entry[0]) > unread:
                    continue
                state = apply(district, state, event).but(doubts=())
        except Refusal:  # it depends on the commands given, so the replay judges it
            pass
        except InputError as error:
            skip(entry[0], str(error))
            continue
        yield json.dumps(event_fields(event), ensure_ascii=False)
    if kept_checkpoint(keyspace, "snapshot") != snapshot:
        raise InputError("the stream was trimmed while it was being read; export it again")


def _under_present_names(live: State, event: Event) -> Event:
    names = {kind: getattr(event, kind, None) for kind in ("line", "bus")}
    return event.model_copy(
        update={k: current_name(live, k, name) for k, name in names.items() if name}
    )
