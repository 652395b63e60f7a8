"""Working out again which steps are outstanding, which lines are suspect and who may be live."""

import contextlib
import heapq
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import repeat

from pydantic import ValidationError

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.entries import dated
from dispatcher.service.ingest.ids import Sent
from dispatcher.service.redis.keyspace import START, Entry, Keyspace, position, text_fields
from dispatcher.state import events
from dispatcher.state.fold import apply
from dispatcher.state.grid.live import feeding_at
from dispatcher.state.grid.names import current_name
from dispatcher.state.grid.switches import published
from dispatcher.state.model import Command, State, Step
from dispatcher.state.repeats import is_repeat

_TOLD = events.OfTheGrid | events.Release | events.Answer
_TYPES = {name.encode() for name, model in events.MODELS.items() if issubclass(model, _TOLD)}
_OF_THE_GRID = (  # the parts of the state that those events and the steps decide together
    *("faults", "lost_sources", "disputed", "switched", "clearances", "ends"),
    *("step", "steps", "acknowledged", "unsettled", "attended", "paralleled"),
    *("locked", "stuck", "failed", "suspects", "failures", "dead_work", "fed_by_tie"),
)
_RENEW_EVERY = 2_000  # entries


def with_steps(state: State, entries: Iterable[Entry]) -> State:
    """Those of these steps that the state has not heard of are put in force."""
    for _, words in entries:
        with contextlib.suppress(ValidationError):
            step = Step.model_validate(text_fields(words))
            if step.step > state.step:
                state = published(state, step.but(line=current_name(state, "line", step.line)))
    return state


def retraced(keyspace: Keyspace, district: DistrictIndex, state: State, cursor: str) -> State:
    """`state`, which stands at `cursor`, with all that has since been said about the grid.

    A report means one thing if a step asked for it and another if none did, so the streams are read
    side by side. When the events are then read again, those about the grid change nothing more.
    """
    past, seen = state, set[str | None]()
    for count, (stream, entry) in enumerate(_side_by_side(keyspace, cursor)):
        if count % _RENEW_EVERY == 0:
            keyspace.take_lease()
        if stream == "switching":
            past = with_steps(past, [entry])
        elif stream == "commands":
            past = _commanded(district, past, entry)
        elif any(word.strip().lower() in _TYPES for word in entry[1]):
            with contextlib.suppress(InputError):
                past = _told(district, past, entry, seen)
    return state.but(
        **{name: getattr(past, name) for name in _OF_THE_GRID},
        step_proposals={},
        seq=past.seq,
        stamps=past.stamps,
        fleet={
            name: unit.but(live_at=past.fleet[name].live_at, command=past.fleet[name].command)
            for name, unit in state.fleet.items()
        },
    )


def _side_by_side(keyspace: Keyspace, cursor: str) -> Iterator[tuple[str, Entry]]:
    """In order of time. Within a millisecond, an order comes before what may be its answer."""
    starts = {"switching": START, "commands": START, "events": cursor}
    streams = (zip(repeat(name), keyspace.read_all(name, after)) for name, after in starts.items())
    return heapq.merge(*streams, key=lambda item: position(item[1][0])[0])


def _commanded(district: DistrictIndex, state: State, entry: Entry) -> State:
    try:
        command = Command.model_validate(text_fields(entry[1]))
    except ValidationError:
        return state
    if command.seq <= state.seq or command.mer not in state.fleet:
        return state
    unit = state.fleet[command.mer]
    live_at = live_after(district, state, command) or unit.live_at
    unit = unit.but(command=command, answer=None, live_at=live_at)
    return state.with_unit(command.mer, unit).but(seq=command.seq)


def live_after(district: DistrictIndex, state: State, command: Command) -> str | None:
    """Where a command may leave its MER feeding lines. A stand-down whose past is lost may too."""
    station = current_name(state, "station", command.station)
    if station not in district.stations.index:
        return None
    unknown = command.action == "standby" and command.seq > state.seq + 1
    action = "serve" if unknown else command.action
    return feeding_at(district, command.but(station=station, action=action))


def _told(district: DistrictIndex, state: State, entry: Entry, seen: set[str | None]) -> State:
    sent = Sent.of(entry, district, datetime.now(UTC))
    event = dated(district, state, sent.event, sent.entered)[0]
    if not isinstance(event, _TOLD):
        return state
    if is_repeat(district, state, event, sent.marks, seen):
        return state
    state = apply(district, state, event).but(doubts=())
    seen.update(sent.marks.both if sent.marks else ())
    return state
