"""Working out again which steps are outstanding, which lines are suspect and who may be live."""

import contextlib
import heapq
import math
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import repeat, takewhile

from pydantic import ValidationError

from dispatcher.bits import Bits
from dispatcher.district.index import DistrictIndex
from dispatcher.safety.exposure import Safety
from dispatcher.safety.tags import with_tags
from dispatcher.service.ingest.entries import dated
from dispatcher.service.ingest.ids import Sent
from dispatcher.service.ingest.ledger import Ledger
from dispatcher.service.redis.keyspace import Entry, Keyspace, position, text_fields
from dispatcher.state import events
from dispatcher.state.fold import apply
from dispatcher.state.grid.live import Live, feeding_at
from dispatcher.state.grid.names import current_name
from dispatcher.state.grid.switches import failed, published
from dispatcher.state.model import Command, MerState, State, Step, WorkSite
from dispatcher.state.repeats import Repeats

_TOLD = events.OfTheGrid | events.Release | events.Answer | events.MerChange
_TYPES = {name.encode() for name, model in events.MODELS.items() if issubclass(model, _TOLD)}
_OF_THE_GRID = (  # the parts of the state that those events and the orders decide together
    *("faults", "lost_sources", "disputed", "switched", "clearances", "ends", "stamps"),
    *("step", "steps", "acknowledged", "outcomes", "unsettled", "attended", "paralleled"),
    *("locked", "stuck", "failed", "suspects", "failures", "dead_work", "fed_by_tie"),
    *("seq", "aid", "left_live"),
)
_RENEW_S = 0.5


def with_steps(state: State, entries: Iterable[Entry]) -> State:
    """Those of these steps that the state has not heard of are put in force."""
    for _, words in entries:
        with contextlib.suppress(ValidationError):
            step = Step.model_validate(text_fields(words))
            if step.step > state.step:
                line = current_name(state, "line", step.line)
                opener = step.then_open and current_name(state, "line", step.then_open)
                state = published(state, step.but(line=line, then_open=opener))
    return state


def retraced(keyspace: Keyspace, district: DistrictIndex, state: State, ledger: Ledger) -> State:
    """`state`, which stands at the cursor, with all that was read about the grid after that.

    A report means one thing if a step asked for it and another if none did, so the streams are read
    side by side. When the events are then read again, each that `is_retraced` is only counted.
    """
    past, seen, renewed = state, Repeats(), -math.inf
    for stream, entry in _side_by_side(keyspace, ledger):
        if time.monotonic() - renewed > _RENEW_S:
            keyspace.take_lease()
            renewed = time.monotonic()
        # An entry that fails here is reported when it is read again, and must not wedge the start.
        with contextlib.suppress(Exception):
            if stream == "switching":
                past = _stepped(district, past, entry)
            elif stream == "commands":
                past = _commanded(district, past, entry)
            elif any(value.strip().lower() in _TYPES for value in entry[1][1::2]):
                past = _told(district, past, entry, seen)
    past = _tagged(district, past, datetime.now(UTC))
    return state.but(
        **{name: getattr(past, name) for name in _OF_THE_GRID},
        step_proposals={},
        fleet={name: _ordered(state.fleet.get(name, u), u) for name, u in past.fleet.items()},
    )


def is_retraced(district: DistrictIndex, event: events.Event) -> bool:
    """Whether `retraced` has done all that an event does, so that a second time could do harm."""
    if isinstance(event, events.Answer):
        about_the_grid = bool(event.step) or events.tells_of_trip(event.reason)
    else:
        about_the_grid = isinstance(event, events.OfTheGrid | events.Release)
    return district.settings.switching and about_the_grid


def _ordered(unit: MerState, past: MerState) -> MerState:
    """The second reading brings its crew's answers, but not the trip that ended a `serve`."""
    stopped = past.command and past.command.power_kw and past.answer == "decline"
    kept = {
        name: getattr(past, name) for name in ("command", "live_at", "served", "serves", "declined")
    }
    return unit.but(**kept, answer="decline" if stopped else None)


def _side_by_side(keyspace: Keyspace, ledger: Ledger) -> Iterator[tuple[str, Entry]]:
    """In order of time. Within a millisecond, an order comes before what may be its answer."""
    told = keyspace.read_all("events", ledger.cursor)
    streams = {name: keyspace.read_all(name) for name in ("switching", "commands")}
    named = [
        *(zip(repeat(name), entries) for name, entries in streams.items()),
        zip(repeat("events"), takewhile(lambda entry: ledger.was_read(entry[0]), told)),
    ]
    return heapq.merge(*named, key=lambda item: position(item[1][0])[0])


def _stepped(district: DistrictIndex, state: State, entry: Entry) -> State:
    """A step that was overdue when it was withdrawn has failed, as it had at the time."""
    step = Step.model_validate(text_fields(entry[1]))
    line, told = current_name(state, "line", step.line), with_steps(state, [entry])
    if told is state or line not in district.grid.lines.names.index:
        return state.but(step=told.step)
    if step.withdraws and line in Live(district, state, step.time).overdue:
        return failed(district, told, state.steps[line], step.time)
    if step.action == "close" and state.clearances:
        live = Live(district, told, step.time)
        return _never_tagged(live, live.feeder.blocks(district.grid.lines.ends_of(line)))
    return told


def _commanded(district: DistrictIndex, state: State, entry: Entry) -> State:
    command = Command.model_validate(text_fields(entry[1]))
    if command.seq <= state.seq or command.mer not in state.fleet:
        return state
    unit = state.fleet[command.mer]
    live_at = live_after(district, state, command) or unit.live_at
    if command.power_kw:
        station = current_name(state, "station", command.station)
        unit = unit.put_to_work(command.but(station=station))
    unit = unit.but(command=command, answer=None, live_at=live_at)
    state = state.with_unit(command.mer, unit).but(seq=command.seq)
    if (
        state.clearances
        and command.action == "serve"
        and (at := live_after(district, state, command))
    ):
        live = Live(district, state, command.time)
        return _never_tagged(live, 1 << live.block(at))
    return state


def live_after(district: DistrictIndex, state: State, command: Command) -> str | None:
    """Where a command may leave its MER feeding lines. A stand-down whose past is lost may too."""
    station = current_name(state, "station", command.station)
    if station not in district.stations.index:
        return None
    unknown = command.action == "standby" and command.seq > state.seq + 1
    action = "serve" if unknown else command.action
    return feeding_at(district, command.but(station=station, action=action))


def _told(district: DistrictIndex, state: State, entry: Entry, seen: Repeats) -> State:
    sent = Sent.of(entry, district, datetime.now(UTC))
    event = dated(district, state, sent.event, sent.entered)[0]
    if not isinstance(event, _TOLD):
        return state
    with seen.judging(district, state, event, sent.marks) as again:
        if again:
            return state
        return apply(district, _tagged(district, state, sent.entered), event).but(doubts=())


def _tagged(district: DistrictIndex, state: State, now: datetime) -> State:
    """The streams do not say which open points a crew was given, so any that it may have is tagged.

    This is asked just before the next event, when the steps that answered the last one have been
    read. No plan opens a switch inside a tagged zone, so such a step shows that there was no tag.
    """
    if not state.clearances:
        return state
    return with_tags(Safety(Live(district, state, now)), planned=True)


def _never_tagged(live: Live, blocks: Bits) -> State:
    """A tag would have barred a `close` or a `serve` at these blocks, so what it lit had none."""
    feeder, ends_of = live.feeder, live.district.grid.lines.ends_of
    own, joined = (set(feeder.buses(b)) for b in (blocks, feeder.reach(blocks, live.conducting)))

    def trimmed(site: WorkSite) -> WorkSite:
        if site.zone is None or own.isdisjoint(site.zone.buses):
            return site
        buses = tuple(bus for bus in site.zone.buses if bus not in joined)
        points = tuple(line for line in site.zone.points if set(ends_of(line)).intersection(buses))
        return site.but(zone=site.zone.but(points=points, buses=buses) if buses else None)

    return live.state.but(clearances=tuple(map(trimmed, live.state.clearances)))
