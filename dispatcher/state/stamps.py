"""The rule that an event never overwrites a later one about the same subject."""

from datetime import datetime
from typing import Any, TypeVar

from dispatcher.state.model import Outage, State

Value = TypeVar("Value")


def outdated(state: State, subject: str, time: datetime) -> bool:
    return time < state.stamps.get(subject, time)


def revise(state: State, subject: str, time: datetime, **fields: Any) -> State:
    """Set `fields`, unless the event is outdated. It is news only if they differ."""
    if outdated(state, subject, time):
        return state
    differs = any(getattr(state, name) != value for name, value in fields.items())
    stamps = {**state.stamps, subject: time}
    return state.but(**fields, stamps=stamps, news=state.news + differs)


def put(mapping: dict[str, Value], key: str, value: Value | None) -> dict[str, Value]:
    """A copy of `mapping` with `key` set, or left out where `value` is None."""
    if value is None:
        return {name: old for name, old in mapping.items() if name != key}
    return {**mapping, key: value}


def without_the_future(state: State, latest: datetime) -> State:
    """After a clock is set back, what it dated would outrank every event until it caught up."""

    def undated(outages: dict[str, Outage]) -> dict[str, Outage]:
        return {
            name: outage.but(reports=tuple(r for r in outage.reports if r.time <= latest))
            for name, outage in outages.items()
        }

    return state.but(
        stamps={subject: time for subject, time in state.stamps.items() if time <= latest},
        faults=undated(state.faults),
        lost_sources=undated(state.lost_sources),
        suspects=tuple(each.but(time=min(each.time, latest)) for each in state.suspects),
        unsettled={
            line: step.but(
                time=min(step.time, latest), heard=step.heard and min(step.heard, latest)
            )
            for line, step in state.unsettled.items()
        },
    )
