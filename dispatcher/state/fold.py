"""The pure fold: `apply(atlas, state, event)` is the state after the event."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from dispatcher.district.atlas import Atlas
from dispatcher.errors import Refusal
from dispatcher.reading.records import at
from dispatcher.state import clearances, events, fleet, network, outages, positions
from dispatcher.state.events import Event
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over, open_state


def initial_state(atlas: Atlas) -> State:
    return carry_over(atlas, State()).state


def apply(atlas: Atlas, state: State, event: Event) -> State:
    """Raises `InputError` for an unknown name, and `Refusal` for what cannot be done just now."""
    return _RULES[type(event)](atlas, state, event)


def in_order(log: Iterable[Event]) -> list[Event]:
    """By time; but a snapshot comes first, since the events after it may be dated before it."""
    return sorted(log, key=lambda event: (not isinstance(event, events.Snapshot), event.time))


def redated(event: Event, time: datetime) -> Event:
    """The event as if it had come at another time, with its estimate where it was."""
    eta = {"eta": event.estimate, "eta_min": None} if isinstance(event, events.Estimated) else {}
    return event.model_copy(update={"time": time, **eta})


def supposing(atlas: Atlas, state: State, extra: Iterable[Event], now: datetime) -> State:
    """The state if these events came now, so that none is too old to count."""
    for event in extra:
        state = apply(atlas, state, redated(event, now))
    return state


def _restore(atlas: Atlas, state: State, event: events.Snapshot) -> State:
    with at("snapshot"):
        return carry_over(atlas, open_state(event.state)).state.but(news=state.news + 1)


def _approve(atlas: Atlas, state: State, event: events.Approve) -> State:
    """Proposals belong to the rolling loop, which takes an approval before the fold sees it."""
    raise Refusal(f"proposal {event.proposal} is not open")


_RULES: dict[type, Callable[[Atlas, State, Any], State]] = {
    events.Fault: outages.fault,
    events.Repair: outages.repair,
    events.Switch: network.switch,
    events.Source: outages.source,
    events.Load: network.load,
    events.Clearance: clearances.clearance,
    events.RoadChange: network.road,
    events.Position: positions.position,
    events.MerChange: fleet.mer_change,
    events.Pin: fleet.pin,
    events.Forbid: fleet.forbid,
    events.Hold: fleet.hold,
    events.ModeChange: fleet.mode,
    events.Answer: fleet.answer,
    events.Approve: _approve,
    events.Snapshot: _restore,
}
