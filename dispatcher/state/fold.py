"""The pure fold: `apply(district, state, event)` is the state after the event."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.reading.records import at
from dispatcher.state import alerts, events
from dispatcher.state.events import Event
from dispatcher.state.fleet import controls, positions
from dispatcher.state.grid import clearances, conditions, outages, suspects, switches
from dispatcher.state.grid.aftermath import aftermath
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over, open_state


def initial_state(district: DistrictIndex) -> State:
    return carry_over(district, State()).state


def apply(district: DistrictIndex, state: State, event: Event) -> State:
    """Raises `InputError` for an unknown name, and `Refusal` for what cannot be done just now."""
    return aftermath(district, state, _RULES[type(event)](district, state, event), event)


def in_order(log: Iterable[Event]) -> list[Event]:
    """By time; but a snapshot comes first, since the events after it may be dated before it."""
    return sorted(log, key=lambda event: (not isinstance(event, events.Snapshot), event.time))


def redated(event: Event, time: datetime) -> Event:
    """The event as if it had come at another time, with its estimate where it was."""
    eta = {"eta": event.estimate, "eta_min": None} if isinstance(event, events.Estimated) else {}
    return event.model_copy(update={"time": time, **eta})


def supposing(
    district: DistrictIndex, state: State, extra: Iterable[Event], now: datetime
) -> State:
    """The state if these events came now, so that none is too old to count."""
    for event in extra:
        state = apply(district, state, redated(event, now))
    return state


def _restore(district: DistrictIndex, state: State, event: events.Snapshot) -> State:
    with at("snapshot"):
        return carry_over(district, open_state(event.state)).state.but(news=state.news + 1)


def _answer(district: DistrictIndex, state: State, event: events.Answer) -> State:
    if event.alert:
        return alerts.acknowledge(district, state, event)
    if event.proposal:
        return controls.reject(district, state, event)
    told = (switches.answer if event.step else controls.answer)(district, state, event)
    trip = _trip_told_by(state, event)
    return apply(district, told, trip) if trip else told


def _trip_told_by(state: State, event: events.Answer) -> events.Tripped | None:
    """A `serve` or a `close` that is declined because it "tripped" is the report of a trip."""
    if event.type != "decline" or not events.tells_of_trip(event.reason):
        return None
    for mer, unit in state.fleet.items():
        if unit.command and (unit.command.seq, unit.command.action) == (event.seq, "serve"):
            return events.Tripped(time=event.time, mer=mer)
    for step in (*state.steps.values(), *state.unsettled.values()):
        if (step.step, step.action) == (event.step, "close") and step.line not in state.faults:
            return events.Tripped(time=event.time, line=step.line)
    return None


def _approve(district: DistrictIndex, state: State, event: events.Approve) -> State:
    """Proposals belong to the rolling loop, which takes an approval before the fold sees it."""
    raise Refusal(f"proposal {event.proposal} is not open")


_RULES: dict[type, Callable[[DistrictIndex, State, Any], State]] = {
    events.Fault: outages.fault,
    events.Repair: outages.repair,
    events.Switch: switches.switch,
    events.Tripped: suspects.tripped,
    events.Release: suspects.release,
    events.Source: outages.source,
    events.Load: conditions.load,
    events.Clearance: clearances.clearance,
    events.RoadChange: conditions.road,
    events.Position: positions.position,
    events.Sos: alerts.sos,
    events.MerChange: controls.mer_change,
    events.Pin: controls.pin,
    events.Forbid: controls.forbid,
    events.Hold: controls.hold,
    events.ModeChange: controls.mode,
    events.Answer: _answer,
    events.Approve: _approve,
    events.Snapshot: _restore,
}
