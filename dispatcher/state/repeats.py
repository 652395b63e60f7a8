"""Telling an event that is sent again from another under the same `id`.

Outage systems put one ticket number on a fault, its clearance and its repair. So an event is known
by its id and its content together.

A log that is sent twice must leave the grid as it was after the first time. So the same words tell
of something new only if their sender gives them a new time. The time at which they arrive proves
nothing, and neither does the state. The two exceptions protect people: see `is_repeat`.
"""

import hashlib
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.state import events
from dispatcher.state.events import Event
from dispatcher.state.fold import apply
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Outage, OutageReport, State

_REFUSED_BEFORE = "it was rejected when it first came; if it holds now, send it under a new id"


class Marks(NamedTuple):
    """What is remembered of an event that has an id. These are stored, so they must not change."""

    content: str  # all that it says but its time
    exact: str  # with its time
    timed: bool = True  # whether its sender gave that time

    @classmethod
    def of(cls, event: Event, timed: bool = True) -> "Marks | None":
        """`event` is as it was sent, before any change to its time."""
        if event.id is None:
            return None
        said = event.model_dump(mode="json", exclude={"time"}, exclude_defaults=True)
        text = repr((event.type, sorted(said.items())))
        content = hashlib.blake2s(text.encode(errors="replace"), digest_size=12).hexdigest()
        return cls(content, f"{content} {event.time.timestamp()}", timed)

    @property
    def both(self) -> list[str]:
        return [self.content, self.exact]

    @property
    def refused(self) -> "Marks":
        """What is remembered in their place, if the event is refused."""
        return Marks(f"refused {self.content}", f"refused {self.exact}", self.timed)

    @property
    def deciding(self) -> str:
        """The mark that shows, whatever the state, that this very event has come before."""
        return self.exact if self.timed else self.content


class Repeats:
    """The marks of the events that have come, from which each later one is judged."""

    def __init__(self, seen: Iterable[str] = ()) -> None:
        self._seen = set(seen)
        self.added: list[str] = []  # for a caller that stores them, and then empties this

    def knows(self, marks: Marks | None) -> bool:
        return marks is not None and marks.content in self._seen

    def add(self, marks: Iterable[str]) -> None:
        self.added += (new := list(marks))
        self._seen.update(new)

    @contextmanager
    def judging(
        self, district: DistrictIndex, state: State, event: Event, marks: Marks | None
    ) -> Iterator[bool]:
        """Yields whether the event is a repeat, and remembers what becomes of it in the block.

        One that was refused stays refused. Otherwise a `release` that came too early would count
        the second time, and would end a trip that came after it. Only an approval may be retried.
        """
        if marks is None:
            yield False
            return
        repeat, known = is_repeat(district, state, event, marks, self._seen), self.knows(marks)
        try:
            if not repeat and marks.refused.deciding in self._seen:
                apply(district, state, event)  # this gives the cause, if that still holds
                raise Refusal(_REFUSED_BEFORE)
            yield repeat
        except Refusal:
            if not isinstance(event, events.Approve):
                self.add(marks.refused.both)
            raise
        self.add(marks.both)
        if known and not repeat and isinstance(event, events.Outage):
            self.add([_reopening(event)])


def wanted(state: State, batch: Iterable[Marks]) -> list[str]:
    """Every mark that judging these events from this state may ask about."""
    own = [mark for marks in batch for mark in (*marks.both, marks.refused.deciding)]
    outages = (*state.faults.values(), *state.lost_sources.values()) if own else ()
    reports = (each.reports[0] for each in outages if len(each.reports) == 1)
    return [*own, *(_reopening(report) for report in reports if report.id)]


def is_repeat(
    district: DistrictIndex,
    state: State,
    event: Event,
    marks: Marks | None,
    seen: Container[str],
) -> bool:
    if marks is None or marks.content not in seen:
        return False
    if marks.timed and marks.exact in seen:
        return True
    # A crew may have taken its clearance again, or called again, and to believe so harms nobody.
    if isinstance(event, events.Sos) or (isinstance(event, events.Clearance) and event.active):
        return False
    return not (marks.timed and _comes_anew(district, state, event, seen))


def _comes_anew(district: DistrictIndex, state: State, event: Event, seen: Container[str]) -> bool:
    """Whether the same words, under a new time, tell of something that has happened again."""
    if isinstance(event, events.Fault | events.Repair):
        line = named_line(district, state, event.line)[0]
        outage, back = state.faults.get(line), state.stamps.get(f"back line {line}")
        out = isinstance(event, events.Fault)
    elif isinstance(event, events.Source):
        bus = district.grid.buses.resolve(event.bus)
        outage, back = state.lost_sources.get(bus), state.stamps.get(f"back source {bus}")
        out = not event.available
    else:
        return isinstance(event, events.Tripped)
    return _begins(event, outage, back) if out else _ends(event, outage, seen)


def _begins(event: Event, outage: Outage | None, back: datetime | None) -> bool:
    return outage is None and (back is None or event.time >= back)


def _ends(event: Event, outage: Outage | None, seen: Container[str]) -> bool:
    """A repair that comes again may end its own ticket, or an outage that came again too."""
    if outage is None:
        return True  # it is back already, and an older fault must not undo that
    earlier = [report for report in outage.reports if report.time <= event.time]
    came_again = len(earlier) == len(outage.reports) == 1 and _reopening(earlier[0]) in seen
    return came_again or any(report.id == event.id for report in earlier)


def _reopening(report: events.Outage | OutageReport) -> str:
    """The mark of a report that began an outage for the second time."""
    return f"reopened {report.time.timestamp()} {report.id!a}"
