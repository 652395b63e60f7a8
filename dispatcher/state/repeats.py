"""Telling an event that is sent again from another under the same `id`.

Outage systems put one ticket number on a fault, its clearance and its repair. So an event is known
by its id and its content together.
"""

import hashlib
from collections.abc import Container
from datetime import datetime
from typing import NamedTuple

from dispatcher.district.index import DistrictIndex
from dispatcher.state import events
from dispatcher.state.events import Event
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Outage, State


class Marks(NamedTuple):
    """What is remembered of an event that has an id. These are stored, so they must not change."""

    content: str  # all that it says but its time
    exact: str | None  # with its time, where its sender gave one

    @classmethod
    def of(cls, event: Event, timed: bool = True) -> "Marks | None":
        """`event` is as it was sent, before any change to its time."""
        if event.id is None:
            return None
        said = event.model_dump(mode="json", exclude={"time"}, exclude_defaults=True)
        text = repr((event.type, sorted(said.items())))
        content = hashlib.blake2s(text.encode(errors="replace"), digest_size=12).hexdigest()
        return cls(content, f"{content} {event.time.timestamp()}" if timed else None)

    @property
    def both(self) -> list[str]:
        return [mark for mark in self if mark]


def is_repeat(
    district: DistrictIndex,
    state: State,
    event: Event,
    marks: Marks | None,
    seen: Container[str | None],
) -> bool:
    if marks is None or marks.content not in seen:
        return False
    if isinstance(event, events.Tripped):  # a second trip is known only by a time of its own
        return marks.exact is None or marks.exact in seen
    return marks.exact in seen or not _comes_anew(district, state, event)


def _comes_anew(district: DistrictIndex, state: State, event: Event) -> bool:
    """Whether the same words, at another time, tell of something that has happened again."""
    if isinstance(event, events.Clearance):
        return event.active  # taking it again is always safe, and an older lifting must not undo it
    if isinstance(event, events.Fault | events.Repair):
        line = named_line(district, state, event.line)[0]
        outage, back = state.faults.get(line), state.stamps.get(f"back line {line}")
        return _changes(event, outage, back, out=isinstance(event, events.Fault))
    if isinstance(event, events.Source):
        bus = district.grid.buses.resolve(event.bus)
        outage, back = state.lost_sources.get(bus), state.stamps.get(f"back source {bus}")
        return _changes(event, outage, back, out=not event.available)
    return False


def _changes(event: Event, outage: Outage | None, back: datetime | None, out: bool) -> bool:
    if out:
        return outage is None and (back is None or event.time >= back)
    # It is back already, and an older fault must not undo that; or its ticket was opened again.
    return outage is None or any(
        report.id == event.id and report.time <= event.time for report in outage.reports
    )
